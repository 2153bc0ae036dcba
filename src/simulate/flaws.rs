//! What real inputs do to a test: a population that is known only in part, blank answers, sorted files.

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
    pub glimpse: Option<Glimpse>,
    /// The chance that each answer of each report is left blank.
    pub blank: f64,
    pub sorting: Option<Sorting>,
}

/// What the test is given in place of the true population.
pub struct Glimpse {
    /// The true population.
    pub people: Vec<(Cell, f64)>,
    /// Whether it gets each feature's shares alone, and no cells.
    pub marginals: bool,
    /// The size of a sample, drawn afresh for each stream.
    pub sample: Option<u64>,
    /// What the test is told about that.
    pub sampling: Option<Sampling>,
}

impl Glimpse {
    /// The model with its groups formed from this glimpse.
    pub(super) fn model(&self, model: &Model, rng: &mut ChaCha8Rng) -> Result<Model, Invalid> {
        let (schema, mut builder) = (&model.schema, PopulationBuilder::default());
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
    /// Its reports are dated evenly over this many days, or not at all.
    pub days: Option<u32>,
    /// Whether it is sorted by date first.
    pub within_days: bool,
    pub order: RowOrder,
}

impl Sorting {
    /// The reports as `analyze` and `import` would take them from that file.
    pub(super) fn taken(&self, schema: &Schema, reports: Vec<Cell>) -> Vec<Cell> {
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
    pub(super) fn blanked(&self, schema: &Schema, cell: Cell, rng: &mut ChaCha8Rng) -> Cell {
        Cell(schema.masks().iter().filter(|_| !rng.random_bool(self.blank)).map(|mask| cell.0 & mask).sum())
    }
}
