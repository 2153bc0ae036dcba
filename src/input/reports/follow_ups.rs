//! A report file as a monitor would count it: a repeated id amends its first row and is not a report.

use anyhow::Result;
use chrono::{DateTime, Utc};

use super::file::ReportFile;
use super::row::Parsed;
use crate::engine::{Entry, Observation};
use crate::input::rejects::Rejects;
use crate::input::sorter::{Sorter, unpack_date};
use crate::input::spill_file::SpillFile;
use crate::population::Cell;
use crate::screen::Names;
use crate::table::Remarks;
use crate::text::counted;

/// Marks a follow-up's record, in place of its cell. No cell has this value, since cells have 63 bits.
const FOLLOW_UP: u64 = u64::MAX;

/// Visits the reports and baselines in file order, and returns the file's remarks and bad rows.
/// An amended report is visited at its first row, with the content of its last.
pub fn visit_in_effect(
    file: &ReportFile,
    mut visit: impl FnMut(Entry<Observation>) -> Result<()>,
) -> Result<(Remarks, Rejects)> {
    // A record for each follow-up and each amended report: its row, and its final cell, date and details.
    let mut changes = Sorter::default();
    let mut spill = SpillFile::default();
    file.scan_ids(Some(&mut spill), |versions| {
        let [first, .., last] = versions else { return Ok(()) };
        versions[1..].iter().try_for_each(|version| changes.push([version.row, FOLLOW_UP, 0, 0]))?;
        changes.push([first.row, last.cell, last.date, last.details])
    })?;
    let mut changes = changes.finish()?;
    let mut change = changes.next()?;
    let mut rejects = Rejects::new(&file.table);
    let mut rows = 0;
    let mut follow_ups = 0;
    let mut remarks = file.read_rows(|row, parsed, count| {
        rows += 1;
        match parsed {
            Parsed::Entry(Entry::Report(report)) => {
                match change.take_if(|[changed, ..]| *changed == rows - 1) {
                    None => {
                        return report.times(count).try_for_each(|one| {
                            visit(entry(one.cell, one.occurred_at, &one.names, one.serious == Some(true)))
                        });
                    }
                    Some([_, FOLLOW_UP, ..]) => follow_ups += 1,
                    Some([_, cell, date, details]) => {
                        let (names, serious) = spill.details(details)?;
                        visit(entry(Cell(cell), unpack_date(date), &names, serious))?;
                    }
                }
                change = changes.next()?;
            }
            Parsed::Entry(Entry::Baseline(baseline)) => visit(Entry::Baseline(baseline))?,
            Parsed::Bad(faults) => rejects.add(row.line, &faults),
            Parsed::Excluded => {}
        }
        Ok(())
    })?;
    if follow_ups > 0 {
        remarks.notes.push(format!(
            "{} has {} with an earlier row's id, read as amending that report.",
            file.table.name,
            counted(follow_ups, "row")
        ));
    }
    Ok((remarks, rejects))
}

fn entry(cell: Cell, date: Option<DateTime<Utc>>, names: &Names, serious: bool) -> Entry<Observation<'_>> {
    Entry::Report(Observation { cell, names, serious, date, placement: None })
}
