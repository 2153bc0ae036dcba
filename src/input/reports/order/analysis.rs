//! Gives a file's reports, in their arranged order, to an engine or another caller that stores nothing.

use anyhow::Result;

use super::arrangement::{Arrangement, Method};
use super::survey::{Leading, Survey};
use crate::engine::{Engine, Placement, RowOrder};
use crate::input::rejects::Rejects;
use crate::input::reports::file::ReportFile;
use crate::input::reports::follow_ups::{Step, visit_in_effect};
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
    let take = |engine: &mut Engine, step, placement: Option<Placement>| {
        placement.inspect(|&placement| engine.place_next(placement));
        match step {
            Step::Report(cell, date, names) => engine.observe_dated(cell, &names, date),
            Step::Baseline(baseline) => engine.rebase(baseline)?,
        }
        Ok(())
    };
    let arrangement = match Arrangement::of_export(file, order)? {
        Some(arrangement) => arrangement,
        None => {
            // Most files keep their order, so they are tested while they are surveyed, and read once.
            let mut survey = Survey::of(file)?;
            let mut engine = fresh.clone();
            let (remarks, rejects) = visit_in_effect(file, |step| {
                tick();
                if let Step::Report(cell, date, ref names) = step {
                    survey.push(cell, Leading::of(names), date);
                }
                take(&mut engine, step, None)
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
    let (remarks, rejects) = arrangement.visit(file, |step, placement| {
        tick();
        take(&mut engine, step, placement)
    })?;
    Ok(Analyzed { engine, arrangement, remarks, rejects })
}

impl Arrangement {
    /// Like [`visit_in_effect`], in this arrangement's order and with placements. No report moves across a baseline.
    pub fn visit(
        &self,
        file: &ReportFile,
        mut visit: impl FnMut(Step, Option<Placement>) -> Result<()>,
    ) -> Result<(Remarks, Rejects)> {
        let mut waiting = Sorter::default();
        let mut spill = SpillFile::default();
        let mut reports = 0..;
        let read = visit_in_effect(file, |step| {
            let Step::Report(cell, date, ref names) = step else {
                self.visit_sorted(std::mem::take(&mut waiting), &mut spill, &mut visit)?;
                return visit(step, None);
            };
            let index = reports.next().expect("the range has no end");
            if self.keeps_order() {
                return visit(step, self.placement(index, date));
            }
            let [first, second] = self.key(index, date);
            waiting.push([first, second, index, cell.0, pack_date(date), spill.push_names(names)?])
        })?;
        self.visit_sorted(waiting, &mut spill, &mut visit)?;
        Ok(read)
    }

    /// Each record is two words of sort key, and then a report's index, cell, date and handle of names.
    fn visit_sorted(
        &self,
        reports: Sorter<6>,
        spill: &mut SpillFile,
        visit: &mut impl FnMut(Step, Option<Placement>) -> Result<()>,
    ) -> Result<()> {
        let mut reports = reports.finish()?;
        while let Some([.., index, cell, date, names]) = reports.next()? {
            visit(
                Step::Report(Cell(cell), unpack_date(date), spill.names(names)?),
                self.placement(index, unpack_date(date)),
            )?;
        }
        Ok(())
    }
}
