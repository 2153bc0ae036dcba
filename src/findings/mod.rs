//! From an engine's facts to what readers are told: the evidence documents, the findings, and every sentence about them.
//!
//! The API, the pages, the terminal, events and digests all get their figures, order and words from here.
//!
//! - [`Assessment`] reads an engine's groups. It gives the [`Evidence`] document, the caveats, warnings and notes, and
//!   the findings. [`ScreenAssessment`] does the same for the screen, and gives [`ScreenEvidence`].
//! - A [`Finding`] is the flagged groups, or the signals, that say the same thing. It holds only their indices, so
//!   listing thousands is cheap. Its [`Wording`] is worked out when it is shown.
//! - A finding's [`Rank`] is its size and seriousness, by which a [`FindingOrder`] sorts it. [`Priority`] is the same for readers.
//! - A [`Guarantee`] says whether alpha holds, with a [`Caveat`] for each known reason why not.
//!
//! What must stay true:
//!
//! - Nothing here changes an engine, does I/O or reads a clock.
//! - Every flagged group and every signal is in exactly one finding.
//! - No sentence claims a cause, and none claims the guarantee while a caveat stands.
//! - The documents' field names are the API's. Alarms and queued events store them too, so a new field needs a default.

pub mod alarms;
mod assessment;
mod caveats;
mod evidence;
mod finding;
mod guarantee;
mod nesting;
mod priority;
pub mod profile;
mod published;
mod ranking;
mod screen_caveats;
mod signals;
#[cfg(test)]
mod tests;
mod warnings;
mod wording;

pub use assessment::{Assessment, ScreenAssessment};
pub use caveats::new_levels_caveat;
pub use evidence::{AlarmEvidence, Evidence, GroupEvidence, Progress};
pub use finding::{About, Finding, FindingKind};
pub use guarantee::{Caveat, Guarantee};
pub use priority::{FindingOrder, Priority, Rank};
pub use published::PublishedGroup;
pub use ranking::{Order, Selection, select_groups};
pub use screen_caveats::adjustment_warning;
pub use signals::{QuestionKind, ScreenEvidence, ScreenFinding, Signal, SignalSelection};
pub use wording::{Wording, group_title};
