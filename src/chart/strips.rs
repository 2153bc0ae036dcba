//! Charts with a row for each thing: bars, and estimates with their lower bounds.

use askama::Template;

use super::Axis;

/// For each bar: a label, a size, and the size in words. The last is the one to notice.
#[derive(Template)]
#[template(path = "chart/bars.html")]
pub struct Bars<'a>(pub &'a [(String, f64, String)]);

impl Bars<'_> {
    fn rows(&self) -> impl Iterator<Item = (&str, &str, String)> {
        let axis = Axis::linear("", 0.0, self.0.iter().map(|(_, size, _)| *size).fold(0.0, f64::max), "");
        self.0.iter().map(move |(label, size, words)| (label.as_str(), words.as_str(), axis.place(*size)))
    }
}

pub struct Range {
    pub label: String,
    /// Empty where there is no page to link to.
    pub href: String,
    /// Its figures in words.
    pub text: String,
    pub estimate: f64,
    pub lower_bound: Option<f64>,
    pub flagged: bool,
}

/// Ratios against 1 and against a limit.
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
        // One very large ratio would press all the others against the limit.
        let axis = match most > 12.0 * limit && least >= 0.1 {
            true => Axis::logarithmic("", least, most, "×"),
            false => Axis::linear("", 0.0, 1.1 * most, "×"),
        };
        Self { title: title.into(), description, limit, axis, rows }
    }
}
