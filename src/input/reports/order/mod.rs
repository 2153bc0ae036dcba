//! The order in which a file's reports are taken.
//!
//! The tests look for an excess over any stretch of reports, so a file that is sorted by a feature would raise false
//! alarms. A [`Survey`] of the reports in file order detects that. An [`Arrangement`] is chosen from it, and gives each
//! report a sort key and a [`Placement`](crate::engine::Placement) for the log. [`analyze_in_order`] applies the
//! arrangement for an analysis, and [`Sequencer`] for an import or a batch.
//!
//! What must stay true:
//! - A key depends only on a report's index and date, so every command takes one file in one order.
//! - No report moves across a baseline.

mod analysis;
mod arrangement;
mod sequence;
mod survey;

pub use analysis::{Analyzed, analyze_in_order};
pub use arrangement::{Arrangement, PLACEMENT_COLUMN};
pub use sequence::{Sequence, Sequencer};
pub use survey::{Leading, Survey};
