//! Line charts: as a figure in a page, or as panels of an SVG file.

use askama::Template;

use super::axis::Axis;

/// The CSS of all charts. Pages have it in their style sheet, and a [`Sheet`] embeds it.
pub const STYLE: &str = include_str!("../../templates/chart/chart.css");

/// The width and height of the coordinate space of lines, which is also the size of a plot in a [`Sheet`]. `plot.svg`
/// and `sheet.svg` repeat these numbers.
const PLOT_SIZE: (f64, f64) = (400.0, 200.0);
/// The width and height of one panel of a [`Sheet`], including its labels and legend.
const PANEL_SIZE: (usize, usize) = (700, 300);

/// How a line is drawn: the names of classes in `chart.css`.
pub type Stroke = &'static str;

struct Line {
    stroke: Stroke,
    label: String,
    points: String,
}

#[derive(Template)]
#[template(path = "chart/plot.svg")]
pub struct Plot {
    x: Axis,
    y: Axis,
    lines: Vec<Line>,
}

impl Plot {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, lines: Vec::new() }
    }

    /// Adds a line through `points`. Any part of it outside the axes is clipped.
    pub fn line(&mut self, stroke: Stroke, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let place = |(x, y)| {
            format!("{:.1},{:.1} ", PLOT_SIZE.0 * self.x.fraction(x), PLOT_SIZE.1 * (1.0 - self.y.fraction(y)))
        };
        let points = points.into_iter().map(place).collect();
        self.lines.push(Line { stroke, label: label.into(), points });
    }

    /// Adds a vertical line at `x`, unless `x` is outside the axis.
    pub fn mark(&mut self, stroke: Stroke, label: &str, x: f64) {
        if (0.0..=1.0).contains(&self.x.fraction(x)) {
            let at = PLOT_SIZE.0 * self.x.fraction(x);
            self.lines.push(Line { stroke, label: label.into(), points: format!("{at:.1},0 {at:.1},{}", PLOT_SIZE.1) });
        }
    }

    /// The lines to list in the legend. Consecutive lines with the same label share an entry.
    fn legend(&self) -> impl Iterator<Item = &Line> {
        self.lines.chunk_by(|a, b| a.label == b.label).map(|alike| &alike[0])
    }
}

/// A plot in a page, with its caption, its legend and a table of its data.
#[derive(Template)]
#[template(path = "chart/figure.html")]
pub struct Figure {
    pub title: String,
    /// What the plot shows, in a sentence.
    pub description: String,
    pub plot: Plot,
    /// The header of the table that gives the plot's data as text.
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// Titled plots in two columns, as an SVG file.
#[derive(Template)]
#[template(path = "chart/sheet.svg")]
pub struct Sheet {
    pub title: &'static str,
    /// What the plots show, for readers who cannot see them.
    pub description: String,
    pub panels: Vec<(String, Plot)>,
}

impl Sheet {
    fn size(&self) -> (usize, usize) {
        (self.panels.len().min(2) * PANEL_SIZE.0, self.panels.len().div_ceil(2) * PANEL_SIZE.1)
    }

    fn origin(&self, panel: &usize) -> String {
        format!("{} {}", panel % 2 * PANEL_SIZE.0 + 60, panel / 2 * PANEL_SIZE.1 + 40)
    }
}
