//! Log entries in, evidence as data out. The `findings` layer orders that evidence and words it.
//!
//! - A [`Model`] is what a monitor tests: its features, groups, first population and screen. It never changes, and a
//!   [`Definition`] is the part of it that is stored.
//! - An [`Engine`] is a model with the reports that it has seen. It owns a `stats::Detector` for the groups, and a
//!   `screen::Screen`. What it has [`Flagged`] is a group or a question.
//! - An [`Entry`] is a report or a baseline. A replay of the log, a file and `analyze` all give a stream of them.
//! - A [`Recorder`] or a [`SignalRecorder`] takes the same stream, and keeps the history of one group or one question.
//!
//! What must stay true:
//!
//! - There is no I/O and no clock, so the same entries always give the same bits.
//! - An engine only goes forward. To change an earlier entry, start from a saved engine and take the stream again.
//! - [`Engine::SAVED_VERSION`] rises whenever the saved state, or the arithmetic that leads to it, changes.

mod burst;
mod calendar;
mod definition;
mod entry;
mod facts;
mod flagged;
mod history;
mod model;
mod nulls;
mod placement;
mod populations;
mod redefinition;
mod signal_history;
mod state;
#[cfg(test)]
pub mod tests;
mod thinning;

pub use burst::{Arrival, Burst, Clock};
pub use calendar::{Calendar, Timeline, Turn};
pub use definition::Definition;
pub use entry::{Entry, Observation};
pub use flagged::Flagged;
pub use history::{History, Point, Recorder};
pub use model::Model;
pub use placement::{Placement, RowOrder};
pub use redefinition::{Redefinition, TestsFrom};
pub use signal_history::{Adjusted, SignalHistory, SignalPoint, SignalRecorder};
pub use state::Engine;
pub use thinning::{close_up_length, stride};
