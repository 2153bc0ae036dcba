//! What readers are told around the findings.
//!
//! - A [`HeldPair`] is a harm and a product whose questions are held.
//! - A [`Name`] is a harm or a product that a reader can look up, whether or not it has a finding.
//! - A [`ReportSummary`] says what a finding's reports have in common, and how they arrived.
//!
//! What must stay true:
//!
//! - A harm and a product that have a finding are never listed as held, or as near a threshold.
//! - No sentence says that a product is safe, or names a sender that was not recorded.
//! - Nothing here holds a report's text, so all of it may be printed.

mod held;
mod names;
mod reports;

pub use held::HeldPair;
pub use names::Name;
pub use reports::{ReportFacts, ReportSummary, largest_upload, seriousness};
