//! A table whose cells are shaded by their values. It is its own text equivalent.

use askama::Template;

#[derive(Default)]
pub struct Tile {
    /// `None` leaves it unshaded.
    pub value: Option<f64>,
    pub text: String,
    pub detail: String,
    pub flagged: bool,
    /// Empty where there is no page to link to.
    pub href: String,
}

#[derive(Template)]
#[template(path = "chart/heat.html")]
pub struct Heat {
    pub title: String,
    pub description: String,
    /// Ascending: the value from which each class of `chart.css` applies.
    pub shades: Vec<(f64, &'static str)>,
    pub corner: String,
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<Option<Tile>>)>,
}

impl Heat {
    fn shade(&self, tile: &Tile) -> &'static str {
        self.shades.iter().rfind(|&&(from, _)| tile.value >= Some(from)).map_or("", |&(_, class)| class)
    }
}
