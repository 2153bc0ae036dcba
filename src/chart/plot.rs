//! Lines against two axes: as a figure in a page, or as panels of a file of their own.

use askama::Template;

use super::{Axis, STYLE};

/// What lines are drawn in, and the size of a [`Sheet`]'s panel.
const SIZE: (f64, f64) = (400.0, 200.0);
/// A panel with its labels and legend.
const TILE: (usize, usize) = (700, 300);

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

    /// What leaves the axes is cut off.
    pub fn line(&mut self, stroke: Stroke, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let place = |(x, y)| format!("{:.1},{:.1} ", SIZE.0 * self.x.fraction(x), SIZE.1 * (1.0 - self.y.fraction(y)));
        let points = points.into_iter().map(place).collect();
        self.lines.push(Line { stroke, label: label.into(), points });
    }

    /// An upright line, if `x` is on the axis.
    pub fn mark(&mut self, stroke: Stroke, label: &str, x: f64) {
        if (0.0..=1.0).contains(&self.x.fraction(x)) {
            let at = SIZE.0 * self.x.fraction(x);
            self.lines.push(Line { stroke, label: label.into(), points: format!("{at:.1},0 {at:.1},{}", SIZE.1) });
        }
    }

    /// Neighbouring lines with one label have one entry.
    fn legend(&self) -> impl Iterator<Item = &Line> {
        self.lines.chunk_by(|a, b| a.label == b.label).map(|alike| &alike[0])
    }
}

#[derive(Template)]
#[template(path = "chart/figure.html")]
pub struct Figure {
    pub title: String,
    /// What it shows, in a sentence.
    pub description: String,
    pub plot: Plot,
    /// Its figures as a table.
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// Titled plots, two abreast, as an SVG file.
#[derive(Template)]
#[template(path = "chart/sheet.svg")]
pub struct Sheet {
    pub title: &'static str,
    /// What it shows, for those who cannot see it.
    pub description: String,
    pub panels: Vec<(String, Plot)>,
}

impl Sheet {
    fn size(&self) -> (usize, usize) {
        (self.panels.len().min(2) * TILE.0, self.panels.len().div_ceil(2) * TILE.1)
    }

    fn origin(&self, panel: &usize) -> String {
        format!("{} {}", panel % 2 * TILE.0 + 60, panel / 2 * TILE.1 + 40)
    }
}
