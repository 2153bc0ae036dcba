//! What a report's place in the log says about when it was made.
//!
//! The tests look for an excess over any stretch of the log, so they trust its order. A file's rows
//! may not deserve that trust, and the log remembers which did not.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::stats::Detector;

/// The order in which a file's rows are taken.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum RowOrder {
    /// By date if the rows are plainly sorted by a feature or run newest first; otherwise in the order of the file.
    #[default]
    Auto,
    /// In the order of the file.
    File,
    /// Oldest first; rows of one date, and undated ones, in a seeded shuffle.
    Date,
    /// In a seeded shuffle.
    Shuffle,
}

impl fmt::Display for RowOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Why a report stands where it does, if that is not the order of time. The log stores these numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Placement {
    /// The report came in a file whose order no dates vouch for.
    Undated = 0,
    /// The report came in a file that is sorted by a feature, and was left so.
    Sorted = 1,
    /// The report's place was drawn at random.
    Shuffled = 2,
}

impl Placement {
    pub const ALL: [Self; 3] = [Self::Undated, Self::Sorted, Self::Shuffled];
}

/// Which placements an engine's reports have had, as far as its caveats need to know.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Placements {
    /// For each placement, the last report that had it, or 0.
    latest: [u64; 3],
    /// For each flagged group and placement: whether a report from its onset to its alarm had it.
    behind_alarms: BTreeMap<u32, [bool; 3]>,
}

impl Placements {
    pub fn place_next(&mut self, detector: &Detector, placement: Placement) {
        self.latest[placement as usize] = detector.reports() + 1;
    }

    pub fn place_all(&mut self, detector: &Detector, placement: Placement) {
        self.latest[placement as usize] = detector.reports();
        self.behind_alarms.values_mut().for_each(|placements| placements[placement as usize] = true);
    }

    /// Records which placements lie behind each group that the last report flagged. Call this after any such report.
    #[cold]
    pub fn note_alarms(&mut self, detector: &Detector) {
        for &group in detector.crossed() {
            let onset = detector.flag(group).expect("it has just crossed").onset_report;
            let mut behind = self.latest.map(|latest| latest >= onset);
            // Shuffled rows may be what was left of a sorted file, after an import in its own order broke off.
            behind[Placement::Undated as usize] |= behind[Placement::Shuffled as usize] && self.any(Placement::Undated);
            self.behind_alarms.insert(group, behind);
        }
    }

    pub fn any(&self, placement: Placement) -> bool {
        self.latest[placement as usize] > 0
    }

    pub fn is_behind_alarm(&self, group: u32, placement: Placement) -> bool {
        self.behind_alarms.get(&group).is_some_and(|placements| placements[placement as usize])
    }

    /// A flagged group's onset; `None` if shuffled rows came between it and the alarm, since their order means nothing.
    pub fn onset(&self, detector: &Detector, group: u32) -> Option<u64> {
        Some(detector.flag(group).filter(|_| !self.is_behind_alarm(group, Placement::Shuffled))?.onset_report)
    }
}
