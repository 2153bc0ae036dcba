//! The distributions from which a trial's reports are drawn.

use std::sync::Arc;

use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Flaws;
use crate::invalid::{Invalid, require};
use crate::population::{Baseline, Cell, Group};

/// A part of a stream in which the population and the chances of reporting do not change.
pub struct Phase {
    /// The number of reports before the phase.
    pub(super) start: u64,
    pub(super) baseline: Arc<Baseline>,
    /// The cells that reports are drawn from, each with its weight.
    pub(super) people: Vec<(Cell, f64)>,
    sampler: WeightedIndex<f64>,
}

impl Phase {
    pub fn new(start: u64, baseline: Arc<Baseline>, people: Vec<(Cell, f64)>) -> Result<Self, Invalid> {
        let nobody =
            |_| Invalid::new("reports", "nobody has a chance of reporting; check the file, --where and --model");
        let sampler = WeightedIndex::new(people.iter().map(|&(_, weight)| weight)).map_err(nobody)?;
        Ok(Self { start, baseline, people, sampler })
    }

    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Cell {
        self.people[self.sampler.sample(rng)].0
    }
}

/// Reweights `people` so that the group's chance of making a report is multiplied by `ratio`. The other weights are
/// scaled to keep the total.
pub fn with_excess(people: &[(Cell, f64)], group: &Group, ratio: f64) -> Result<Vec<(Cell, f64)>, Invalid> {
    let sum = |inside| {
        people.iter().filter(|(cell, _)| group.contains(*cell) == inside).map(|(_, weight)| weight).sum::<f64>()
    };
    let share = sum(true) / (sum(true) + sum(false));
    require!(
        ratio > 0.0 && ratio * share < 1.0 && share < 1.0,
        "--ratio",
        "{ratio} is out of range; for {} use a factor above 0 and below {:.2}",
        group.id,
        1.0 / share
    );
    let others = (1.0 - ratio * share) / (1.0 - share);
    Ok(people
        .iter()
        .map(|&(cell, weight)| (cell, weight * if group.contains(cell) { ratio } else { others }))
        .collect())
}

/// A recipe for random streams of reports.
pub struct Scenario {
    pub name: String,
    /// The phases in order. The first starts at 0.
    pub phases: Vec<Phase>,
    /// Whether reports are drawn without replacement. There is then one phase, and each of its `people` is one
    /// person, who reports once with their weight as the chance.
    pub shuffled: bool,
    pub max_reports: u64,
    /// The number of reports before the excess begins, if it begins late.
    pub onset: Option<u64>,
    /// The cells of the people who are harmed, with weights. `None` if they are distributed like the last phase's
    /// reporters.
    pub harmed: Option<Vec<(Cell, f64)>>,
    pub flaws: Flaws,
}

impl Scenario {
    /// A scenario without flaws, whose reports are drawn independently.
    pub fn drawn(name: &str, phases: Vec<Phase>, max_reports: u64) -> Self {
        Self {
            name: name.into(),
            phases,
            shuffled: false,
            max_reports,
            onset: None,
            harmed: None,
            flaws: Flaws::default(),
        }
    }

    /// Draws the reports of the phase at `index`.
    pub(super) fn reports<'a>(&'a self, index: usize, rng: &'a mut ChaCha8Rng) -> Box<dyn Iterator<Item = Cell> + 'a> {
        let phase = &self.phases[index];
        let end = self.phases.get(index + 1).map_or(self.max_reports, |next| next.start);
        if !self.shuffled {
            return Box::new((phase.start..end).map(move |_| phase.draw(rng)));
        }
        let mut cells: Vec<_> =
            phase.people.iter().filter(|(_, chance)| rng.random_bool(*chance)).map(|&(cell, _)| cell).collect();
        cells.shuffle(rng);
        Box::new(cells.into_iter().take(end as usize))
    }
}
