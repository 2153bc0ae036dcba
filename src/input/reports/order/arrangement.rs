//! The choice of an order for one file's reports, and the sort keys that produce it.

use anyhow::Result;
use chrono::{DateTime, Utc};

use super::survey::{DateTrend, Survey};
use crate::engine::{Entry, Placement, RowOrder};
use crate::input::reports::file::ReportFile;
use crate::input::reports::row::Parsed;

/// The column of an export with the [`Placement`] of each report that has one.
pub const PLACEMENT_COLUMN: &str = "groundswell_order";

/// An export's placements, run-length encoded: each with the index of the first report that has it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Placements(Vec<(u64, Option<Placement>)>);

impl Placements {
    pub fn of(&self, index: u64) -> Option<Placement> {
        self.0[..self.0.partition_point(|&(first, _)| first <= index)].last()?.1
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Method {
    FileOrder(Option<Placement>),
    /// In file order, which is that of the log that the reports were exported from, even if it looks sorted.
    Exported(Placements),
    ByDate,
    Shuffled,
}

/// How one file's reports are taken.
#[derive(Debug, Clone, PartialEq)]
pub struct Arrangement {
    pub(super) method: Method,
    /// For a file that is not taken as the user would expect, the words that follow its name in a warning.
    warning: Option<String>,
}

impl Arrangement {
    pub fn new(order: RowOrder, survey: &Survey) -> Self {
        let sorted_by = survey.sorted_by();
        let dates = survey.dates();
        let (by_date, taken) = match dates {
            DateTrend::Constant => (Method::Shuffled, "in a seeded shuffle, as they have no dates to tell them apart"),
            _ => (Method::ByDate, "oldest first, and those of one date in a seeded shuffle"),
        };
        let because = |cause: &str| {
            Some(format!(
                "{cause}, so its rows were taken {taken}. Use order \"file\" only if they really arrived as they stand."
            ))
        };
        let (method, warning) = match (order, sorted_by) {
            (RowOrder::Shuffle, _) => (Method::Shuffled, None),
            (RowOrder::Date, _) if dates == DateTrend::Constant => {
                (by_date, Some(format!("has its rows taken {taken}.")))
            }
            (RowOrder::Date, _) => (by_date, None),
            (RowOrder::File, Some(_)) => (Method::FileOrder(Some(Placement::Sorted)), None),
            (RowOrder::Auto, Some(feature)) => {
                (by_date, because(&format!("is sorted by {feature}, which would raise false alarms")))
            }
            (RowOrder::Auto, None) if dates == DateTrend::NewestFirst => {
                (by_date, because("runs newest first, which would misdate alarms"))
            }
            (_, None) => (Method::FileOrder((dates != DateTrend::OldestFirst).then_some(Placement::Undated)), None),
        };
        Self { method, warning }
    }

    /// The arrangement of an export whose reports are still in the order of their numbers.
    /// `None` for any other file, or if `order` asks for dates or a shuffle.
    pub(super) fn of_export(file: &ReportFile, order: RowOrder) -> Result<Option<Self>> {
        let find = |name| file.table.find(&[name]);
        if !matches!(order, RowOrder::Auto | RowOrder::File) || find("report_state")?.is_none() {
            return Ok(None);
        }
        let (Some(number), placement) = (find("report")?, find(PLACEMENT_COLUMN)?) else { return Ok(None) };
        let mut placements = Placements::default();
        let mut index = 0;
        let mut last = Some(0u64);
        file.read(|row, parsed| {
            if let Parsed::Entry(Entry::Report(_)) = parsed {
                last = last.and_then(|last| row.get(number).trim().parse().ok().filter(|&number| number > last));
                let named = placement.map_or("", |column| row.get(column).trim());
                // A word that is no placement does not vouch for the order either.
                let placement =
                    (!named.is_empty()).then(|| serde_json::from_value(named.into()).unwrap_or(Placement::Undated));
                placements.0.extend((placements.of(index) != placement).then_some((index, placement)));
                index += 1;
            }
            Ok(())
        })?;
        Ok(last.map(|_| Self { method: Method::Exported(placements), warning: None }))
    }

    pub fn keeps_order(&self) -> bool {
        matches!(self.method, Method::FileOrder(_) | Method::Exported(_))
    }

    /// The sort key of the report with this index and date, for an arrangement that does not keep the file's order.
    pub fn key(&self, index: u64, date: Option<DateTime<Utc>>) -> [u64; 2] {
        // The flipped sign bit keeps dates before 1970 in order. Undated rows go last.
        let date = date.filter(|_| self.method == Method::ByDate);
        [date.map_or(u64::MAX, |date| date.timestamp_micros() as u64 ^ 1 << 63), split_mix(index)]
    }

    /// The placement that the log records for the report with this index and date.
    pub(super) fn placement(&self, index: u64, date: Option<DateTime<Utc>>) -> Option<Placement> {
        match &self.method {
            Method::FileOrder(placement) => *placement,
            Method::Exported(placements) => placements.of(index),
            Method::ByDate => date.is_none().then_some(Placement::Undated),
            Method::Shuffled => Some(Placement::Shuffled),
        }
    }

    /// A sentence about the file with this name, if it is not taken as the user would expect.
    pub fn warning(&self, file: &str) -> Option<String> {
        self.warning.as_ref().map(|warning| format!("{file} {warning}"))
    }

    /// How the reports were taken, as in "tested …".
    pub fn describe(&self) -> &'static str {
        match self.method {
            Method::FileOrder(_) | Method::Exported(_) => "in file order",
            Method::ByDate => "in the order of their dates",
            Method::Shuffled => "in a seeded shuffle",
        }
    }
}

/// The `index`-th number of a SplitMix64 stream with a fixed seed. No two indices give the same.
fn split_mix(index: u64) -> u64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, TimeDelta};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::input::reports::order::survey::Leading;
    use crate::population::Cell;
    use crate::population::tests::schema;

    /// The levels of `a` and `b`, and the day.
    type Row = ([usize; 2], Option<i64>);

    fn arrange(order: RowOrder, rows: &[Row]) -> Arrangement {
        let schema = schema(&[2, 7]);
        let mut survey = Survey::new(&schema);
        for &([a, b], day) in rows {
            let cell = schema.with(schema.with(Cell::default(), 0, Some(a)), 1, Some(b));
            survey.push(cell, Leading::default(), day.map(|day| DateTime::UNIX_EPOCH + TimeDelta::days(day)));
        }
        Arrangement::new(order, &survey)
    }

    fn stream(seed: u64, rows: i64, per_day: i64) -> Vec<Row> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        (0..rows).map(|row| ([rng.random_range(0..2), rng.random_range(0..7)], Some(row / per_day))).collect()
    }

    fn why(rows: &[Row]) -> String {
        arrange(RowOrder::Auto, rows).warning("It").unwrap_or_default()
    }

    #[test]
    fn rows_in_the_order_of_time_keep_it_whatever_their_number_and_drift() {
        for seed in 0..300 {
            let rows = stream(seed, [12, 30, 100, 1_000][seed as usize % 4], [1, 3, 5][seed as usize % 3]);
            assert_eq!(arrange(RowOrder::Auto, &rows).method, Method::FileOrder(None), "seed {seed}");
        }
        // A group that goes from a tenth of the reports to nine tenths, and a few dates out of place.
        let mut rows = stream(1, 4_000, 20);
        for (index, row) in rows.iter_mut().enumerate() {
            row.0[0] = usize::from((split_mix(index as u64).is_multiple_of(10)) == (index < 2_000));
            row.1 = if index % 50 == 0 { Some(-20_000) } else { row.1 };
        }
        assert_eq!(arrange(RowOrder::Auto, &rows).method, Method::FileOrder(None));
    }

    #[test]
    fn sorted_rows_are_told_by_any_key_and_within_dates() {
        let sorted = |key: &dyn Fn(usize, &Row) -> (i64, usize)| {
            let mut rows: Vec<_> = stream(2, 2_000, 25).into_iter().enumerate().collect();
            rows.sort_by_key(|(index, row)| key(*index, row));
            rows.into_iter().map(|(_, row)| row).collect::<Vec<_>>()
        };
        assert!(why(&sorted(&|_, row| (0, row.0[1]))).starts_with("It is sorted by b, "));
        assert!(why(&sorted(&|_, row| (row.1.unwrap(), row.0[1]))).starts_with("It is sorted by b within each date, "));
        // By one of 40 unseen counties, and then by the feature.
        assert!(why(&sorted(&|index, row| (index as i64 % 40, row.0[0]))).starts_with("It is sorted by a, "));
        assert!(why(&sorted(&|_, row| (-row.1.unwrap(), 0))).starts_with("It runs newest first, "));

        let by_a = sorted(&|_, row| (0, row.0[0]));
        let undated: Vec<_> = by_a.iter().map(|row| (row.0, None)).collect();
        assert_eq!(
            [&by_a, &undated].map(|rows| arrange(RowOrder::Auto, rows).method),
            [Method::ByDate, Method::Shuffled]
        );
        assert_eq!(arrange(RowOrder::File, &by_a).method, Method::FileOrder(Some(Placement::Sorted)));
        // The dates of each county start again, so they vouch for nothing.
        let by_county = sorted(&|index, _| (index as i64 % 7, 0));
        assert_eq!(arrange(RowOrder::Auto, &by_county).method, Method::FileOrder(Some(Placement::Undated)));
    }

    #[test]
    fn keys_put_the_oldest_first_and_the_undated_last() {
        let by_date = Arrangement { method: Method::ByDate, warning: None };
        let keys = [Some(-9), Some(0), Some(9), None]
            .map(|day| by_date.key(7, day.map(|day| DateTime::UNIX_EPOCH + TimeDelta::days(day))));
        assert!(keys.is_sorted_by(|a, b| a < b));
    }
}
