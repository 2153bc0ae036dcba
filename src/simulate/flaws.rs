//! Simulates the flaws of real inputs: a population that is known only in part, blank answers, and sorted files.

use chrono::{DateTime, TimeDelta};
use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand_chacha::ChaCha8Rng;

use crate::engine::{Model, RowOrder};
use crate::input::{Arrangement, Leading, Survey};
use crate::invalid::Invalid;
use crate::population::{Cell, PopulationBuilder, Rules, Sampling, Schema, Weights};

#[derive(Default)]
pub struct Flaws {
    pub population_view: Option<PopulationView>,
    /// The chance that each answer of each report is left blank.
    pub blank: f64,
    pub sorting: Option<Sorting>,
}

/// A partial view of the true population, which the test is given in its place.
pub struct PopulationView {
    /// The true population.
    pub people: Vec<(Cell, f64)>,
    /// Whether the test gets only each feature's own shares, and none for combinations of features.
    pub marginals: bool,
    /// The size of the sample that the test gets, which is drawn afresh for each trial. `None` for exact shares.
    pub sample: Option<u64>,
    /// What the test is told about the sample. With `None`, it takes the shares as exact.
    pub sampling: Option<Sampling>,
}

impl PopulationView {
    /// A copy of `model` whose groups and shares come from this view of the population.
    pub(super) fn model(&self, model: &Model, rng: &mut ChaCha8Rng) -> Result<Model, Invalid> {
        let schema = &model.schema;
        let mut builder = PopulationBuilder::default();
        let mut weights: Vec<_> = self.people.iter().map(|&(_, share)| share).collect();
        if let Some(size) = self.sample {
            let sampler = WeightedIndex::new(&weights).expect("a population holds somebody");
            weights.fill(0.0);
            (0..size).for_each(|_| weights[sampler.sample(rng)] += 1.0);
        }
        let all = [schema.masks().iter().sum()];
        for &mask in if self.marginals { schema.masks() } else { &all } {
            let mut rows = std::collections::BTreeMap::<Cell, f64>::new();
            self.people
                .iter()
                .zip(&weights)
                .for_each(|((cell, _), weight)| *rows.entry(Cell(cell.0 & mask)).or_default() += weight);
            rows.into_iter().for_each(|(cell, weight)| builder.add(0, mask, cell, weight));
        }
        let kind = if self.sample.is_some() { Weights::Counts } else { Weights::Shares };
        let population = builder.finish(schema, kind).map_err(|why| Invalid::new("population", why))?;
        model.formed_anew(Rules { sampling: self.sampling, ..model.groups.rules }, &population)
    }
}

/// A stream that arrives as a file sorted by a feature.
pub struct Sorting {
    pub feature: usize,
    /// The number of days over which the reports' dates are spread evenly. `None` if they have no dates.
    pub days: Option<u32>,
    /// Whether the file is sorted by date first, and by the feature within each day.
    pub within_days: bool,
    pub order: RowOrder,
}

impl Sorting {
    /// Sorts `reports` as the file would be, and returns them in the order in which `analyze` and `import` would read
    /// that file.
    pub(super) fn reorder(&self, schema: &Schema, reports: Vec<Cell>) -> Vec<Cell> {
        let count = reports.len() as i64;
        let date = |index| Some(DateTime::UNIX_EPOCH + TimeDelta::days(index * i64::from(self.days?) / count));
        let mut rows: Vec<_> = (0..).zip(reports).map(|(index, cell)| (cell, date(index))).collect();
        rows.sort_by_key(|&(cell, date)| (date.filter(|_| self.within_days), schema.level(cell, self.feature)));
        let mut survey = Survey::new(schema);
        rows.iter().for_each(|&(cell, date)| survey.push(cell, Leading::default(), date));
        let arrangement = Arrangement::new(self.order, &survey);
        let mut rows: Vec<_> =
            (0..).zip(rows).map(|(index, (cell, date))| (arrangement.key(index, date), cell)).collect();
        if !arrangement.keeps_order() {
            rows.sort_unstable();
        }
        rows.into_iter().map(|(_, cell)| cell).collect()
    }
}

impl Flaws {
    /// `cell` with each answer made unknown with the chance `blank`.
    pub(super) fn blanked(&self, schema: &Schema, cell: Cell, rng: &mut ChaCha8Rng) -> Cell {
        Cell(schema.masks().iter().filter(|_| !rng.random_bool(self.blank)).map(|mask| cell.0 & mask).sum())
    }
}
