//! Horizontal charts with a row for each item: bars, and estimates with their lower bounds.

use askama::Template;

use super::axis::Axis;

/// A bar chart. Each bar is a label, a size, and that size as text. The last bar is highlighted.
#[derive(Template)]
#[template(path = "chart/bars.html")]
pub struct Bars<'a>(pub &'a [(String, f64, String)]);

impl Bars<'_> {
    fn rows(&self) -> impl Iterator<Item = (&str, &str, String)> {
        let axis = Axis::linear("", 0.0, self.0.iter().map(|(_, size, _)| *size).fold(0.0, f64::max), "");
        self.0.iter().map(move |(label, size, words)| (label.as_str(), words.as_str(), axis.place(*size)))
    }
}

/// One row of [`Ranges`]: a dot at the estimate, and a line down to its lower bound.
pub struct Range {
    pub label: String,
    /// The label's link, or an empty string for none.
    pub href: String,
    /// The row's figures as text, shown beside the label.
    pub text: String,
    pub estimate: f64,
    pub lower_bound: Option<f64>,
    pub flagged: bool,
}

/// A chart of ratios, with reference lines at 1 and at `limit`.
#[derive(Template)]
#[template(path = "chart/ranges.html")]
pub struct Ranges {
    title: String,
    description: String,
    limit: f64,
    axis: Axis,
    rows: Vec<Range>,
}

impl Ranges {
    pub fn new(title: &str, description: String, limit: f64, rows: Vec<Range>) -> Self {
        let (least, most) =
            rows.iter().fold((1.0, limit), |(least, most), row| (row.estimate.min(least), row.estimate.max(most)));
        // On a linear axis, one very large ratio would squeeze all the others together.
        let axis = match most > 12.0 * limit && least >= 0.1 {
            true => Axis::logarithmic("", least, most, "×"),
            false => Axis::linear("", 0.0, 1.1 * most, "×"),
        };
        Self { title: title.into(), description, limit, axis, rows }
    }
}
