//! The order in which a file's rows go into a log, worked out on disk.
//!
//! Follow-ups stay rows of their own there. A report takes its place by its latest version, as it
//! does in an analysis, and its follow-ups come after it in the order of the file.

use anyhow::Result;

use super::{Arrangement, Leading, Survey, date_word, word_date};
use crate::engine::{Placement, RowOrder};
use crate::input::ids::fingerprint;
use crate::input::sorter::{Sorted, Sorter};
use crate::input::{Report, ReportFile};
use crate::population::Cell;

/// In place of a cell, which has only 63 bits.
const FOLLOW_UP: u64 = u64::MAX;
const BASELINE: u64 = u64::MAX - 1;

/// Takes a file's good rows as they come, each under a `handle` of the caller's that rises from row to row.
#[derive(Default)]
pub struct Sequencer {
    /// Handle, cell, date and leading names.
    rows: Sorter<4>,
    /// The same after an id's fingerprint, for the rows that have one.
    with_ids: Sorter<6>,
}

impl Sequencer {
    pub fn report(&mut self, handle: u64, report: &Report) -> Result<()> {
        let (cell, date, Leading(names)) = (report.cell.0, date_word(report.occurred_at), Leading::of(&report.names));
        match report.external_id.map(|id| fingerprint(report.source, id)) {
            Some([high, low]) => self.with_ids.push([high, low, handle, cell, date, names]),
            None => self.rows.push([handle, cell, date, names]),
        }
    }

    pub fn baseline(&mut self, handle: u64) -> Result<()> {
        self.rows.push([handle, BASELINE, 0, 0])
    }

    pub fn finish(self, file: &ReportFile, order: RowOrder) -> Result<Sequence> {
        let (mut rows, mut survey, mut surveyed) = (self.in_effect()?, Survey::of(file)?, Sorter::default());
        while let Some([handle, cell, date, names]) = rows.next()? {
            if cell < BASELINE {
                survey.push(Cell(cell), Leading(names), word_date(date));
            }
            surveyed.push([handle, cell, date])?;
        }
        let arrangement = Arrangement::of_export(file, order)?.unwrap_or_else(|| Arrangement::new(order, &survey));

        let (mut rows, mut keyed, mut baselines, mut index) = (surveyed.finish()?, Sorter::default(), 0, 0);
        while let Some([handle, cell, date]) = rows.next()? {
            baselines += u64::from(cell == BASELINE);
            let ([first, second], placement) = match cell {
                BASELINE => ([0, 0], None),
                FOLLOW_UP => ([u64::MAX, u64::MAX], None),
                _ => (arrangement.key(index, word_date(date)), arrangement.placement(index, word_date(date))),
            };
            index += u64::from(cell < BASELINE);
            let placement = placement.map_or(u64::MAX, |placement| placement as u64);
            keyed.push(if arrangement.keeps_order() {
                [0, 0, 0, handle, placement]
            } else {
                [baselines, first, second, handle, placement]
            })?;
        }
        Ok(Sequence { rows: keyed.finish()?, arrangement })
    }

    /// Each id's first row gets the cell, date and names of its last, and the others are marked.
    fn in_effect(mut self) -> Result<Sorted<4>> {
        let mut with_ids = self.with_ids.finish()?;
        let mut next = with_ids.next()?;
        while let Some([high, low, first, mut cell, mut date, mut names]) = next {
            next = with_ids.next()?;
            while let Some([.., handle, later_cell, later_date, later_names]) =
                next.filter(|row| row[..2] == [high, low])
            {
                self.rows.push([handle, FOLLOW_UP, 0, 0])?;
                (cell, date, names, next) = (later_cell, later_date, later_names, with_ids.next()?);
            }
            self.rows.push([first, cell, date, names])?;
        }
        self.rows.finish()
    }
}

pub struct Sequence {
    pub arrangement: Arrangement,
    rows: Sorted<5>,
}

impl Sequence {
    /// The next row's handle, and its placement.
    pub fn next(&mut self) -> Result<Option<(u64, Option<Placement>)>> {
        Ok(self.rows.next()?.map(|[.., handle, placement]| (handle, Placement::ALL.get(placement as usize).copied())))
    }
}
