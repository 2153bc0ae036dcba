//! Reports and baselines in, evidence and alarms out. Free of I/O and clocks: the same entries
//! always give the same bits.

mod burst;
mod definition;
mod evidence;
mod history;
mod model;
mod nesting;
mod ranking;
mod sentence;
mod state;
#[cfg(test)]
mod tests;
mod warnings;

pub use burst::{Arrival, Burst, Clock};
pub use definition::Definition;
pub use evidence::{Evidence, GroupEvidence};
pub use history::{History, Point, Recorder};
pub use model::Model;
pub use ranking::{Order, Selection};
pub use state::Engine;
