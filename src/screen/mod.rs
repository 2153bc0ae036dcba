//! The screen: a test of every harm against every product and group, under one alpha. Free of I/O.
//!
//! A report of a harm is compared with its controls, the reports since the last one of that harm. These
//! sets never overlap and need no estimate of any share, so each gives a fair bet.

mod bit_ring;
mod companions;
mod line;
mod lines;
mod lists;
mod names;
mod plan;
mod question;
mod rules;
mod scope;
mod sharing;
mod state;
mod test;

pub use lists::{Choice, Lists};
pub use names::{Key, Kind, Names};
pub use plan::Plan;
pub use question::{Against, Question, Standing};
pub use rules::{ScreenRules, Wider};
pub use state::Screen;
