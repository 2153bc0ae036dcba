//! The order in which a file's rows go into a log, worked out on disk.
//!
//! A log keeps follow-ups as entries of their own. A report takes its place by its latest version, as it
//! does in an analysis, and its follow-ups come after it in the order of the file.

use anyhow::Result;

use super::arrangement::Arrangement;
use super::survey::{Leading, Survey};
use crate::engine::{Placement, RowOrder};
use crate::input::reports::file::ReportFile;
use crate::input::reports::row::Report;
use crate::input::sorter::{Sorted, Sorter, pack_date, unpack_date};
use crate::input::values::report_fields::fingerprint;
use crate::population::Cell;

/// Marks of the records that are not reports, in place of a cell. No cell has these values, since cells have 63 bits.
const FOLLOW_UP: u64 = u64::MAX;
const BASELINE: u64 = u64::MAX - 1;

/// Builds a [`Sequence`] from a file's good rows. The caller gives each row a `handle`, higher than the one before.
#[derive(Default)]
pub struct Sequencer {
    /// The rows with no id, each as its handle, cell, date and [`Leading`] names.
    rows: Sorter<4>,
    /// The rows with an id, each as the two words of its fingerprint and then as in `rows`.
    with_ids: Sorter<6>,
}

impl Sequencer {
    pub fn report(&mut self, handle: u64, report: &Report) -> Result<()> {
        let cell = report.cell.0;
        let date = pack_date(report.occurred_at);
        let Leading(names) = Leading::of(&report.names);
        match report.external_id.map(|id| fingerprint(report.source, id)) {
            Some([high, low]) => self.with_ids.push([high, low, handle, cell, date, names]),
            None => self.rows.push([handle, cell, date, names]),
        }
    }

    pub fn baseline(&mut self, handle: u64) -> Result<()> {
        self.rows.push([handle, BASELINE, 0, 0])
    }

    pub fn finish(self, file: &ReportFile, order: RowOrder) -> Result<Sequence> {
        let mut rows = self.in_effect()?;
        let mut survey = Survey::of(file)?;
        let mut surveyed = Sorter::default();
        while let Some([handle, cell, date, names]) = rows.next()? {
            if cell < BASELINE {
                survey.push(Cell(cell), Leading(names), unpack_date(date));
            }
            surveyed.push([handle, cell, date])?;
        }
        let arrangement = Arrangement::of_export(file, order)?.unwrap_or_else(|| Arrangement::new(order, &survey));

        let mut rows = surveyed.finish()?;
        let mut keyed = Sorter::default();
        let mut baselines = 0;
        let mut index = 0;
        while let Some([handle, cell, date]) = rows.next()? {
            baselines += u64::from(cell == BASELINE);
            let ([first, second], placement) = match cell {
                BASELINE => ([0, 0], None),
                FOLLOW_UP => ([u64::MAX, u64::MAX], None),
                _ => (arrangement.key(index, unpack_date(date)), arrangement.placement(index, unpack_date(date))),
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

    /// All rows in file order. Each id's first row has the content of its last, and its others are [`FOLLOW_UP`].
    fn in_effect(mut self) -> Result<Sorted<4>> {
        let mut with_ids = self.with_ids.finish()?;
        let mut next = with_ids.next()?;
        while let Some([high, low, first, mut cell, mut date, mut names]) = next {
            next = with_ids.next()?;
            while let Some([.., handle, later_cell, later_date, later_names]) =
                next.filter(|row| row[..2] == [high, low])
            {
                self.rows.push([handle, FOLLOW_UP, 0, 0])?;
                cell = later_cell;
                date = later_date;
                names = later_names;
                next = with_ids.next()?;
            }
            self.rows.push([first, cell, date, names])?;
        }
        self.rows.finish()
    }
}

/// The handles of a file's rows, in the order in which the rows go into a log.
pub struct Sequence {
    pub arrangement: Arrangement,
    /// Each row as the number of baselines up to it, two words of sort key, its handle and its placement.
    rows: Sorted<5>,
}

impl Sequence {
    /// The next row's handle, and its placement.
    pub fn next(&mut self) -> Result<Option<(u64, Option<Placement>)>> {
        Ok(self.rows.next()?.map(|[.., handle, placement]| (handle, Placement::ALL.get(placement as usize).copied())))
    }
}
