//! A file's reports, in their order, for something that stores nothing.

use anyhow::Result;

use super::{Arrangement, Leading, Survey, Way, date_word, word_date};
use crate::engine::{Engine, Placement, RowOrder};
use crate::input::shelf::Shelf;
use crate::input::sorter::Sorter;
use crate::input::{Rejects, ReportFile, Step, visit_in_effect};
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
            let (mut survey, mut engine) = (Survey::of(file)?, fresh.clone());
            let (remarks, rejects) = visit_in_effect(file, |step| {
                tick();
                if let Step::Report(cell, date, ref names) = step {
                    survey.push(cell, Leading::of(names), date);
                }
                take(&mut engine, step, None)
            })?;
            let arrangement = Arrangement::new(order, &survey);
            if let Way::AsTheyCome(placement) = arrangement.way {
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
    /// [`visit_in_effect`] in this order. No report passes a change of population.
    pub fn visit(
        &self,
        file: &ReportFile,
        mut visit: impl FnMut(Step, Option<Placement>) -> Result<()>,
    ) -> Result<(Remarks, Rejects)> {
        let (mut waiting, mut shelf, mut reports) = (Sorter::default(), Shelf::default(), 0..);
        let read = visit_in_effect(file, |step| {
            let Step::Report(cell, date, ref names) = step else {
                self.visit_sorted(std::mem::take(&mut waiting), &shelf, &mut visit)?;
                return visit(step, None);
            };
            let index = reports.next().expect("the range has no end");
            if self.keeps_order() {
                return visit(step, self.placement(index, date));
            }
            let [first, second] = self.key(index, date);
            waiting.push([first, second, index, cell.0, date_word(date), shelf.put(names)?])
        })?;
        self.visit_sorted(waiting, &shelf, &mut visit)?;
        Ok(read)
    }

    fn visit_sorted(
        &self,
        reports: Sorter<6>,
        shelf: &Shelf,
        visit: &mut impl FnMut(Step, Option<Placement>) -> Result<()>,
    ) -> Result<()> {
        let mut reports = reports.finish()?;
        while let Some([.., index, cell, date, names]) = reports.next()? {
            visit(
                Step::Report(Cell(cell), word_date(date), shelf.get(names)?),
                self.placement(index, word_date(date)),
            )?;
        }
        Ok(())
    }
}
