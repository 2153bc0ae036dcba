//! A report file as a monitor would count it: a repeated id amends its first row and is not a report.

use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Utc};

use super::rejects::Rejects;
use super::report_row::Parsed;
use super::reports::ReportFile;
use super::shelf::Shelf;
use super::sorter::Sorter;
use crate::population::{Baseline, Cell};
use crate::screen::Names;
use crate::table::Remarks;
use crate::text::counted;

/// In place of a cell, which has only 63 bits: the row is a follow-up.
const FOLLOW_UP: u64 = u64::MAX;

pub enum Step {
    Report(Cell, Option<DateTime<Utc>>, Names),
    Baseline(Arc<Baseline>),
}

/// Visits the file's reports and baselines in order, and returns its remarks and bad rows.
pub fn visit_in_effect(file: &ReportFile, mut visit: impl FnMut(Step) -> Result<()>) -> Result<(Remarks, Rejects)> {
    // Each follow-up and each amended report, as its row and its final cell, date and names.
    let (mut changes, mut shelf) = (Sorter::default(), Shelf::default());
    file.trace_ids(Some(&mut shelf), |versions| {
        let [first, .., last] = versions else { return Ok(()) };
        versions[1..].iter().try_for_each(|version| changes.push([version.row, FOLLOW_UP, 0, 0]))?;
        changes.push([first.row, last.cell, last.date, last.names])
    })?;
    let mut changes = changes.finish()?;
    let mut change = changes.next()?;
    let (mut rejects, mut rows, mut follow_ups) = (Rejects::new(&file.table), 0, 0);
    let mut remarks = file.read_rows(|row, parsed, count| {
        rows += 1;
        match parsed {
            Parsed::Report(report) => {
                match change.take_if(|[changed, ..]| *changed == rows - 1) {
                    None => {
                        return report
                            .times(count)
                            .try_for_each(|one| visit(Step::Report(one.cell, one.occurred_at, one.names)));
                    }
                    Some([_, FOLLOW_UP, ..]) => follow_ups += 1,
                    Some([_, cell, date, names]) => visit(Step::Report(
                        Cell(cell),
                        DateTime::from_timestamp_micros(date as i64),
                        shelf.get(names)?,
                    ))?,
                }
                change = changes.next()?;
            }
            Parsed::Baseline(baseline) => visit(Step::Baseline(baseline))?,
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
