//! Charts as HTML and SVG, with no script. They know nothing of reports.
//!
//! An [`Axis`] maps values to positions and chooses ticks. A [`Plot`] draws lines against two axes, and is shown in a
//! page as a [`Figure`] or in an SVG file as a panel of a [`Sheet`]. [`Bars`] and [`Ranges`] have a row for each item,
//! and [`HeatMap`] is a shaded table. Each renders a template in `templates/chart`, and needs [`STYLE`].
//!
//! Every chart also says in text what it shows, for readers who cannot see it. Positions are percentages, so a chart
//! fills any width while its text keeps its size.

mod axis;
mod bars;
mod heat;
mod plot;

pub use axis::Axis;
pub use bars::{Bars, Range, Ranges};
pub use heat::{HeatMap, Tile};
pub use plot::{Figure, Plot, STYLE, Sheet, Stroke};
