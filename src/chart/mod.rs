//! Charts as markup, with no script. They know nothing of reports, and each says in text what it shows.
//!
//! Places are percentages, so a chart fills any width while its words keep their size.

mod axis;
mod heat;
mod plot;
mod strips;

pub use axis::Axis;
pub use heat::{Heat, Tile};
pub use plot::{Figure, Plot, Sheet, Stroke};
pub use strips::{Bars, Range, Ranges};

pub const STYLE: &str = include_str!("../../templates/chart/chart.css");
