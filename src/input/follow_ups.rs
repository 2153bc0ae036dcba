//! A report file as a monitor would count it: a repeated id amends its first row and is not a report.

use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Utc};

use super::ids::fingerprint;
use super::rejects::Rejects;
use super::reports::{Parsed, ReportFile};
use super::sorter::{Sorted, Sorter};
use crate::population::{Baseline, Cell};
use crate::text::counted;

/// In place of a cell, which has only 63 bits: the row is a follow-up.
const FOLLOW_UP: u64 = u64::MAX;

pub enum Step {
    Report(Cell, Option<DateTime<Utc>>),
    Baseline(Arc<Baseline>),
}

/// Visits the file's reports and baselines in order, and returns its notes and bad rows.
pub fn visit_in_effect(file: &ReportFile, mut visit: impl FnMut(Step) -> Result<()>) -> Result<(Vec<String>, Rejects)> {
    let mut changes = find_follow_ups(file)?;
    let mut change = changes.next()?;
    let (mut rejects, mut reports, mut follow_ups) = (Rejects::new(&file.table), 0, 0);
    let mut notes = file.read(|row, parsed| {
        match parsed {
            Parsed::Report(report) => {
                reports += 1;
                match change.take_if(|[position, ..]| *position == reports) {
                    None => return visit(Step::Report(report.cell, report.occurred_at)),
                    Some([_, FOLLOW_UP, _]) => follow_ups += 1,
                    Some([_, cell, date]) => {
                        visit(Step::Report(Cell(cell), DateTime::from_timestamp_micros(date as i64)))?
                    }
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
        notes.push(format!(
            "{} has {} with an earlier row's id, read as amending that report.",
            file.table.source.name,
            counted(follow_ups, "row")
        ));
    }
    Ok((notes, rejects))
}

/// Each follow-up and each amended report, as its position among the reports and its final cell and
/// date. Sorting by id and then by position keeps memory flat however many ids repeat.
fn find_follow_ups(file: &ReportFile) -> Result<Sorted<3>> {
    let (mut by_id, mut changes, mut position) = (Sorter::default(), Sorter::default(), 0);
    if file.has_ids()? {
        file.read(|_, parsed| {
            let Parsed::Report(report) = parsed else { return Ok(()) };
            position += 1;
            let Some([high, low]) = report.external_id.map(fingerprint) else { return Ok(()) };
            let date = report.occurred_at.map_or(i64::MIN, |date| date.timestamp_micros());
            by_id.push([high, low, position, report.cell.0, date as u64])
        })?;
    }
    let mut by_id = by_id.finish()?;
    let mut next = by_id.next()?;
    while let Some([high, low, first, ..]) = next {
        let mut amended = None;
        next = by_id.next()?;
        while let Some([.., position, cell, date]) = next.filter(|record| record[..2] == [high, low]) {
            changes.push([position, FOLLOW_UP, 0])?;
            amended = Some([first, cell, date]);
            next = by_id.next()?;
        }
        amended.map_or(Ok(()), |amended| changes.push(amended))?;
    }
    changes.finish()
}
