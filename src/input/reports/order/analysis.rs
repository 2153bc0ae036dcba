//! Gives a file's reports, in their arranged order, to an engine or another caller that stores nothing.

use anyhow::Result;

use super::arrangement::{Arrangement, Method};
use super::survey::{Leading, Survey};
use crate::engine::{Engine, Entry, Observation, RowOrder};
use crate::input::rejects::Rejects;
use crate::input::reports::file::ReportFile;
use crate::input::reports::follow_ups::visit_in_effect;
use crate::input::sorter::{Sorter, pack_date, unpack_date};
use crate::input::spill_file::SpillFile;
use crate::population::Cell;
use crate::table::Remarks;

pub struct Analyzed {
    pub engine: Engine,
    pub arrangement: Arrangement,
    pub remarks: Remarks,
    pub rejects: Rejects,
}

/// Runs a copy of a `fresh` engine over the file, and calls `tick` for each report that it reads.
pub fn analyze_in_order(
    file: &ReportFile,
    order: RowOrder,
    fresh: &Engine,
    mut tick: impl FnMut(),
) -> Result<Analyzed> {
    let take = |engine: &mut Engine, entry: &Entry<Observation>| Ok(engine.take(entry, &mut Vec::new())?);
    let arrangement = match Arrangement::of_export(file, order)? {
        Some(arrangement) => arrangement,
        None => {
            // Most files keep their order, so they are tested while they are surveyed, and read once.
            let mut survey = Survey::of(file)?;
            let mut engine = fresh.clone();
            let (remarks, rejects) = visit_in_effect(file, |entry| {
                tick();
                if let Entry::Report(report) = entry {
                    survey.push(report.cell, Leading::of(report.names), report.date);
                }
                take(&mut engine, &entry)
            })?;
            let arrangement = Arrangement::new(order, &survey);
            if let Method::FileOrder(placement) = arrangement.method {
                placement.inspect(|&placement| engine.place_all(placement));
                return Ok(Analyzed { engine, arrangement, remarks, rejects });
            }
            arrangement
        }
    };
    let mut engine = fresh.clone();
    let (remarks, rejects) = arrangement.visit(file, |entry| {
        tick();
        take(&mut engine, &entry)
    })?;
    Ok(Analyzed { engine, arrangement, remarks, rejects })
}

impl Arrangement {
    /// Like [`visit_in_effect`], in this arrangement's order and with placements. No report moves across a baseline.
    pub fn visit(
        &self,
        file: &ReportFile,
        mut visit: impl FnMut(Entry<Observation>) -> Result<()>,
    ) -> Result<(Remarks, Rejects)> {
        let mut waiting = Sorter::default();
        let mut spill = SpillFile::default();
        let mut reports = 0..;
        let read = visit_in_effect(file, |entry| {
            let Entry::Report(report @ Observation { cell, date, names, serious, .. }) = entry else {
                self.visit_sorted(std::mem::take(&mut waiting), &mut spill, &mut visit)?;
                return visit(entry);
            };
            let index = reports.next().expect("the range has no end");
            if self.keeps_order() {
                return visit(Entry::Report(Observation { placement: self.placement(index, date), ..report }));
            }
            let [first, second] = self.key(index, date);
            waiting.push([first, second, index, cell.0, pack_date(date), spill.push_details(names, serious)?])
        })?;
        self.visit_sorted(waiting, &mut spill, &mut visit)?;
        Ok(read)
    }

    /// Each record is two words of sort key, and then a report's index, cell, date and details.
    fn visit_sorted(
        &self,
        reports: Sorter<6>,
        spill: &mut SpillFile,
        visit: &mut impl FnMut(Entry<Observation>) -> Result<()>,
    ) -> Result<()> {
        let mut reports = reports.finish()?;
        while let Some([.., index, cell, date, details]) = reports.next()? {
            let date = unpack_date(date);
            let (names, serious) = spill.details(details)?;
            visit(Entry::Report(Observation {
                cell: Cell(cell),
                names: &names,
                serious,
                date,
                placement: self.placement(index, date),
            }))?;
        }
        Ok(())
    }
}
