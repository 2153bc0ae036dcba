//! The rows that share an id, and which of them stands. Sorting by id keeps memory flat however many repeat.

use anyhow::{Result, ensure};

use super::ids::{fingerprint, read_id};
use super::report_row::{Parsed, ReportColumns};
use super::shelf::Shelf;
use super::sorter::Sorter;
use crate::table::{Remarks, Source};
use crate::text::{counted, quoted};

/// In place of a cell, which has only 63 bits: the row does not meet the conditions.
const LEFT_OUT: u64 = u64::MAX;
const NO_DATE: u64 = i64::MIN as u64;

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
pub struct Version {
    pub row: u64,
    pub cell: u64,
    pub date: u64,
    /// On the shelf, if one was given.
    pub names: u64,
    version: f64,
}

#[derive(Default)]
pub struct Histories {
    /// A bit for each row that must not count.
    dropped: Vec<u64>,
    outdated: u64,
    departed: u64,
    /// Follow-ups that win although their version, or else their date, is the older.
    lower_versions: u64,
    earlier_dates: u64,
    /// Ids that equal another but for leading zeros.
    twins: u64,
    /// Rows with the answers and the date of the one that they amend, and all rows.
    alike: u64,
    rows: u64,
}

impl Histories {
    /// `amended` gets the rows of each report that has follow-ups, in order.
    pub fn trace(
        mut columns: ReportColumns,
        mut shelf: Option<&mut Shelf>,
        mut amended: impl FnMut(&[Version]) -> Result<()>,
    ) -> Result<Self> {
        let (mut histories, mut by_id, mut rows) = (Self::default(), Sorter::default(), 0);
        let Some(id_column) = columns.id else { return Ok(histories) };
        let (table, mut reports) = (columns.table, 0);
        let is_body = table.sources().any(Source::is_upload);
        table.rows_and_asides(&columns.used(), |row| {
            rows += 1;
            let mut names = 0;
            let (id, cell, date) = match columns.parse(row)? {
                Parsed::Report(report) => {
                    names = shelf.as_mut().map_or(Ok(0), |shelf| shelf.put(&report.names))?;
                    (report.external_id, report.cell.0, report.occurred_at)
                }
                Parsed::Excluded if !row.is_aside => (read_id(row.get(id_column)).unwrap_or_default(), LEFT_OUT, None),
                _ => return Ok(()),
            };
            reports += usize::from(is_body && cell != LEFT_OUT);
            check_batch_size(reports)?;
            let Some(id) = id else { return Ok(()) };
            // Ids that differ only in leading zeros sort side by side.
            let digits = id.trim_start_matches('0');
            let [high, low] = fingerprint(columns.source(row), digits);
            let version = columns.version(row)?.unwrap_or(f64::NEG_INFINITY).to_bits();
            let date = date.map_or(NO_DATE, |date| date.timestamp_micros() as u64);
            by_id.push([high, low << 9 | (id.len() - digits.len()) as u64, rows - 1, cell, date, names, version])
        })?;

        histories.rows = rows;
        let by_version = columns.versions.as_ref().is_some_and(|versions| versions.is_configured);
        let (mut by_id, mut kept) = (by_id.finish()?, Vec::new());
        let mut next = by_id.next()?;
        while let Some([high, low, ..]) = next {
            let mut standing = None::<Version>;
            while let Some([.., row, cell, date, names, version]) = next.filter(|record| record[..2] == [high, low]) {
                let this = Version { row, cell, date, names, version: f64::from_bits(version) };
                let is_older = standing.is_some_and(|earlier| this.version < earlier.version);
                if is_older && by_version {
                    histories.outdated += u64::from(cell != LEFT_OUT);
                    histories.drop_row(row);
                } else {
                    let goes_back = |earlier: Version| date != NO_DATE && (date as i64) < earlier.date as i64;
                    histories.alike += u64::from(
                        standing
                            .is_some_and(|earlier| (earlier.cell, earlier.date) == (cell, date) && cell != LEFT_OUT),
                    );
                    histories.lower_versions += u64::from(is_older);
                    histories.earlier_dates += u64::from(!by_version && standing.is_some_and(goes_back));
                    kept.extend((cell != LEFT_OUT).then_some(this));
                    standing = Some(this);
                }
                next = by_id.next()?;
            }
            if standing.is_some_and(|last| last.cell == LEFT_OUT) {
                histories.departed += u64::from(!kept.is_empty());
                kept.iter().for_each(|version| histories.drop_row(version.row));
            } else if by_version {
                // An outdated row must not be stored even for a moment, since an import may hold the newer one already.
                kept.pop();
                histories.outdated += kept.len() as u64;
                kept.iter().for_each(|version| histories.drop_row(version.row));
            } else if kept.len() > 1 {
                amended(&kept)?;
            }
            kept.clear();
            histories.twins += u64::from(next.is_some_and(|record| record[0] == high && record[1] >> 9 == low >> 9));
        }
        Ok(histories)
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
        let (table, mut remarks) = (columns.table, Remarks::default());
        let name = &table.name;
        if self.outdated > 0 {
            remarks
                .notes
                .push(format!("{name} has {} of an outdated version, left out.", counted(self.outdated, "row")));
        }
        if self.departed > 0 {
            remarks.notes.push(format!(
                "{name} has {} whose last version no longer meets the conditions, left out. If the rows of one id are parts of a report and not its versions, choose reports with report_query.",
                counted(self.departed, "report")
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
        if columns.names.is_some() && !has_versions && self.alike * 10 > self.rows {
            remarks.doubts.push(format!(
                "{name} has {} with the id, answers and date of an earlier one, whose harms and products are then lost. If a report has a row for each, join them with group_concat in report_query.",
                counted(self.alike, "row")
            ));
        }
        if let Some(column) = columns.id.filter(|_| self.twins > 0) {
            remarks.doubts.push(format!(
                "Ids that differ only in leading zeros count as different reports, here in {}. If they are the same, take ltrim({}, '0') as the id in report_query.",
                counted(self.twins, "case"),
                quoted(table.column_name(column))
            ));
        }
        remarks
    }
}
