//! A heat map: a table whose cells are shaded by their values. Being a table, it needs no separate text alternative.

use askama::Template;

/// One cell of a [`HeatMap`].
#[derive(Default)]
pub struct Tile {
    /// The value that picks the cell's shade. `None` leaves the cell unshaded.
    pub value: Option<f64>,
    pub text: String,
    /// A second line, in small print.
    pub detail: String,
    pub flagged: bool,
    /// The cell's link, or an empty string for none.
    pub href: String,
}

#[derive(Template)]
#[template(path = "chart/heat.html")]
pub struct HeatMap {
    pub title: String,
    pub description: String,
    /// Classes of `chart.css`, each with the lowest value that gets it, in ascending order.
    pub shades: Vec<(f64, &'static str)>,
    /// The heading of the column of row labels.
    pub corner: String,
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<Option<Tile>>)>,
}

impl HeatMap {
    fn shade(&self, tile: &Tile) -> &'static str {
        self.shades.iter().rfind(|&&(from, _)| tile.value >= Some(from)).map_or("", |&(_, class)| class)
    }
}
