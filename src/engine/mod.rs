//! Reports and baselines in, evidence and alarms out. Free of I/O and clocks: the same entries
//! always give the same bits.

mod brief;
mod burst;
mod calendar;
mod caveats;
mod definition;
mod evidence;
mod families;
mod flagged;
mod guarantee;
mod history;
mod model;
mod nesting;
mod nulls;
mod placement;
mod populations;
mod ranking;
mod redefinition;
mod sentence;
mod signals;
mod state;
#[cfg(test)]
mod tests;
mod unknowns;
mod warnings;

pub use brief::{Brief, FindingKind, Topic};
pub use burst::{Arrival, Burst, Clock};
pub use calendar::{Calendar, Timeline, Turn};
pub use definition::Definition;
pub use evidence::{Evidence, GroupEvidence, Progress};
pub use flagged::{Described, Flagged};
pub use guarantee::{Caveat, Guarantee};
pub use history::{History, Point, Recorder};
pub use model::Model;
pub use placement::{Placement, RowOrder};
pub use ranking::{Order, Selection};
pub use redefinition::{Redefinition, TestsFrom};
pub use signals::{
    ScreenEvidence, ScreenFinding, Screening, Signal, SignalHistory, SignalPoint, SignalRecorder, SignalSelection,
};
pub use state::Engine;
