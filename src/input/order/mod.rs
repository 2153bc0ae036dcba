//! The order in which a file's reports are taken.
//!
//! A [`Survey`] of the reports as they come settles an [`Arrangement`], which gives each a key to
//! sort by and a [`Placement`] for the log. Keys depend only on a report's place and date, so every
//! command takes one file in one order.

mod analysis;
mod exports;
mod sequence;
mod survey;
#[cfg(test)]
mod tests;

use chrono::{DateTime, Utc};

pub use analysis::{Analyzed, analyze_in_order};
pub use exports::PLACEMENT_COLUMN;
pub use sequence::{Sequence, Sequencer};
pub use survey::{Leading, Survey};

use crate::engine::{Placement, RowOrder};
use exports::Placements;
use survey::Dates;

#[derive(Debug, Clone, PartialEq)]
enum Way {
    AsTheyCome(Option<Placement>),
    /// As they come, in the order of the log that they were exported from.
    Exported(Placements),
    ByDate,
    Shuffled,
}

/// How one file's reports are taken.
#[derive(Debug, Clone, PartialEq)]
pub struct Arrangement {
    way: Way,
    /// What to say of a file that is not taken as the user would expect, after its name.
    surprise: Option<String>,
}

impl Arrangement {
    pub fn new(order: RowOrder, survey: &Survey) -> Self {
        let (sorted_by, dates) = (survey.sorted_by(), survey.dates());
        let (by_date, taken) = match dates {
            Dates::Alike => (Way::Shuffled, "in a seeded shuffle, as they have no dates to tell them apart"),
            _ => (Way::ByDate, "oldest first, and those of one date in a seeded shuffle"),
        };
        let because = |cause: &str| {
            Some(format!(
                "{cause}, so its rows were taken {taken}. Use order \"file\" only if they really arrived as they stand."
            ))
        };
        let (way, surprise) = match (order, sorted_by) {
            (RowOrder::Shuffle, _) => (Way::Shuffled, None),
            (RowOrder::Date, _) if dates == Dates::Alike => (by_date, Some(format!("has its rows taken {taken}."))),
            (RowOrder::Date, _) => (by_date, None),
            (RowOrder::File, Some(_)) => (Way::AsTheyCome(Some(Placement::Sorted)), None),
            (RowOrder::Auto, Some(feature)) => {
                (by_date, because(&format!("is sorted by {feature}, which would raise false alarms")))
            }
            (RowOrder::Auto, None) if dates == Dates::NewestFirst => {
                (by_date, because("runs newest first, which would misdate alarms"))
            }
            (_, None) => (Way::AsTheyCome((dates != Dates::OldestFirst).then_some(Placement::Undated)), None),
        };
        Self { way, surprise }
    }

    pub fn keeps_order(&self) -> bool {
        matches!(self.way, Way::AsTheyCome(_) | Way::Exported(_))
    }

    /// Where the order is not kept: what the file's report with this index and date sorts by.
    pub fn key(&self, index: u64, date: Option<DateTime<Utc>>) -> [u64; 2] {
        // The flipped sign bit keeps dates before 1970 in order. Undated rows go last.
        let date = date.filter(|_| self.way == Way::ByDate);
        [date.map_or(u64::MAX, |date| date.timestamp_micros() as u64 ^ 1 << 63), scrambled(index)]
    }

    fn placement(&self, index: u64, date: Option<DateTime<Utc>>) -> Option<Placement> {
        match &self.way {
            Way::AsTheyCome(placement) => *placement,
            Way::Exported(placements) => placements.of(index),
            Way::ByDate => date.is_none().then_some(Placement::Undated),
            Way::Shuffled => Some(Placement::Shuffled),
        }
    }

    /// A sentence about the file with this name, if it is not taken as the user would expect.
    pub fn warning(&self, file: &str) -> Option<String> {
        self.surprise.as_ref().map(|surprise| format!("{file} {surprise}"))
    }

    /// How the reports were taken, as in "tested …".
    pub fn describe(&self) -> &'static str {
        match self.way {
            Way::AsTheyCome(_) | Way::Exported(_) => "in file order",
            Way::ByDate => "in the order of their dates",
            Way::Shuffled => "in a seeded shuffle",
        }
    }
}

/// The `index`-th number of a SplitMix64 stream with a fixed seed. No two indices give the same.
fn scrambled(index: u64) -> u64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// A date as one word of a record that is sorted on disk.
fn date_word(date: Option<DateTime<Utc>>) -> u64 {
    date.map_or(i64::MIN, |date| date.timestamp_micros()) as u64
}

fn word_date(word: u64) -> Option<DateTime<Utc>> {
    DateTime::from_timestamp_micros(word as i64)
}
