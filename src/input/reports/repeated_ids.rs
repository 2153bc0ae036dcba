//! The rows that share an id, and which of them counts. Sorting by id keeps memory flat however many repeat.

use anyhow::{Result, ensure};

use super::row::{Parsed, ReportColumns};
use crate::engine::Entry;
use crate::input::sorter::{NO_DATE, Sorter, pack_date};
use crate::input::spill_file::SpillFile;
use crate::input::values::report_fields::{fingerprint, read_id};
use crate::table::{Remarks, Source};
use crate::text::{counted, quoted};

/// Marks an excluded row's record, in place of its cell. No cell has this value, since cells have 63 bits.
const EXCLUDED: u64 = u64::MAX;

/// Refuses a request's body once it has given this many reports.
pub fn check_batch_size(reports: usize) -> Result<()> {
    ensure!(
        reports <= 100_000,
        "the body has more than the limit of 100,000 rows; split it, or use `groundswell import`"
    );
    Ok(())
}

/// A row with an id. `row` counts all rows of the table from 0, and `date` is in microseconds.
#[derive(Clone, Copy)]
pub struct IdRow {
    pub row: u64,
    pub cell: u64,
    pub date: u64,
    /// The word from [`SpillFile::push_details`], or 0 if the scan was given no spill file.
    pub details: u64,
    version: f64,
}

/// The result of a pass over a file's ids: the rows to leave out, and counts for the file's remarks.
#[derive(Default)]
pub struct RepeatedIds {
    /// A bit for each row that must not count.
    dropped: Vec<u64>,
    /// Rows left out because the version column shows a newer one.
    outdated: u64,
    /// Reports left out because their last row is excluded.
    last_excluded: u64,
    /// Follow-ups that win although a column named like a version shows them to be older.
    lower_versions: u64,
    /// Follow-ups that win although their date is earlier.
    earlier_dates: u64,
    /// Ids that equal another but for leading zeros.
    zero_padded: u64,
    /// Follow-ups with the same answers and date as the row that they amend.
    unchanged: u64,
    /// All rows of the table.
    rows: u64,
}

impl RepeatedIds {
    /// Reads the whole table. `amended` gets the rows of each report that has follow-ups, in file order.
    /// With a version column it is never called, since only the newest row of an id is kept.
    pub fn scan(
        mut columns: ReportColumns,
        mut spill: Option<&mut SpillFile>,
        mut amended: impl FnMut(&[IdRow]) -> Result<()>,
    ) -> Result<Self> {
        let mut found = Self::default();
        let mut by_id = Sorter::default();
        let mut rows = 0;
        let Some(id_column) = columns.id else { return Ok(found) };
        let table = columns.table;
        let mut reports = 0;
        let is_upload = table.sources().any(Source::is_upload);
        table.rows_and_annotations(&columns.used(), |row| {
            rows += 1;
            let mut details = 0;
            let (id, cell, date) = match columns.parse(row)? {
                Parsed::Entry(Entry::Report(report)) => {
                    let serious = report.serious == Some(true);
                    details = spill.as_mut().map_or(Ok(0), |spill| spill.push_details(&report.names, serious))?;
                    (report.external_id, report.cell.0, report.occurred_at)
                }
                Parsed::Excluded if !row.is_annotation => {
                    (read_id(row.get(id_column)).unwrap_or_default(), EXCLUDED, None)
                }
                _ => return Ok(()),
            };
            reports += usize::from(is_upload && cell != EXCLUDED);
            check_batch_size(reports)?;
            let Some(id) = id else { return Ok(()) };
            // The key's lowest 9 bits count the leading zeros, so that ids that differ only in those sort side by side.
            let digits = id.trim_start_matches('0');
            let [high, low] = fingerprint(columns.source(row), digits);
            let version = columns.version(row)?.unwrap_or(f64::NEG_INFINITY).to_bits();
            let date = pack_date(date);
            by_id.push([high, low << 9 | (id.len() - digits.len()) as u64, rows - 1, cell, date, details, version])
        })?;

        found.rows = rows;
        let by_version = columns.versions.as_ref().is_some_and(|versions| versions.is_configured);
        let mut by_id = by_id.finish()?;
        let mut kept = Vec::new();
        let mut next = by_id.next()?;
        while let Some([high, low, ..]) = next {
            let mut latest = None::<IdRow>;
            while let Some([.., row, cell, date, details, version]) = next.filter(|record| record[..2] == [high, low]) {
                let this = IdRow { row, cell, date, details, version: f64::from_bits(version) };
                let is_older = latest.is_some_and(|earlier| this.version < earlier.version);
                if is_older && by_version {
                    found.outdated += u64::from(cell != EXCLUDED);
                    found.drop_row(row);
                } else {
                    let goes_back = |earlier: IdRow| date != NO_DATE && (date as i64) < earlier.date as i64;
                    found.unchanged += u64::from(
                        latest.is_some_and(|earlier| (earlier.cell, earlier.date) == (cell, date) && cell != EXCLUDED),
                    );
                    found.lower_versions += u64::from(is_older);
                    found.earlier_dates += u64::from(!by_version && latest.is_some_and(goes_back));
                    kept.extend((cell != EXCLUDED).then_some(this));
                    latest = Some(this);
                }
                next = by_id.next()?;
            }
            if latest.is_some_and(|last| last.cell == EXCLUDED) {
                found.last_excluded += u64::from(!kept.is_empty());
                kept.iter().for_each(|version| found.drop_row(version.row));
            } else if by_version {
                // An outdated row must not be stored even for a moment, since an import may hold the newer one already.
                kept.pop();
                found.outdated += kept.len() as u64;
                kept.iter().for_each(|version| found.drop_row(version.row));
            } else if kept.len() > 1 {
                amended(&kept)?;
            }
            kept.clear();
            found.zero_padded += u64::from(next.is_some_and(|record| record[0] == high && record[1] >> 9 == low >> 9));
        }
        Ok(found)
    }

    fn drop_row(&mut self, row: u64) {
        let word = row as usize / 64;
        self.dropped.resize(self.dropped.len().max(word + 1), 0);
        self.dropped[word] |= 1 << (row % 64);
    }

    pub fn drops(&self, row: u64) -> bool {
        self.dropped.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
    }

    pub fn remarks(&self, columns: &ReportColumns) -> Remarks {
        let table = columns.table;
        let mut remarks = Remarks::default();
        let name = &table.name;
        if self.outdated > 0 {
            remarks
                .notes
                .push(format!("{name} has {} of an outdated version, left out.", counted(self.outdated, "row")));
        }
        if self.last_excluded > 0 {
            remarks.notes.push(format!(
                "{name} has {} whose last version no longer meets the conditions, left out. If the rows of one id are parts of a report and not its versions, choose reports with report_query.",
                counted(self.last_excluded, "report")
            ));
        }
        if let Some(versions) = columns.versions.as_ref().filter(|_| self.lower_versions > 0) {
            remarks.doubts.push(format!(
                "Of rows with one id the last wins, which in {} is an older version. Set version_column = {} in the config.",
                counted(self.lower_versions, "case"),
                quoted(table.column_name(versions.dates.column))
            ));
        } else if self.earlier_dates > 0 {
            remarks.notes.push(format!(
                "{name} has {} dated before the row that it amends. The last row of an id wins; for the latest to win, set version_column to the date column.",
                counted(self.earlier_dates, "follow-up")
            ));
        }
        let has_versions = columns.versions.as_ref().is_some_and(|versions| versions.is_configured);
        if columns.names.is_some() && !has_versions && self.unchanged * 10 > self.rows {
            remarks.doubts.push(format!(
                "{name} has {} with the id, answers and date of an earlier one, whose harms and products are then lost. If a report has a row for each, join them with group_concat in report_query.",
                counted(self.unchanged, "row")
            ));
        }
        if let Some(column) = columns.id.filter(|_| self.zero_padded > 0) {
            remarks.doubts.push(format!(
                "Ids that differ only in leading zeros count as different reports, here in {}. If they are the same, take ltrim({}, '0') as the id in report_query.",
                counted(self.zero_padded, "case"),
                quoted(table.column_name(column))
            ));
        }
        remarks
    }
}
