//! Seeded experiments: many streams of reports, each shown to several tests.

mod chart;
mod reporting;
mod scenario;
mod summary;
mod trial;

use rayon::prelude::*;

pub use chart::StoppingChart;
pub use reporting::{ReportingModel, first_number};
pub use scenario::{Phase, Scenario, with_excess};
pub use summary::Summary;

use crate::engine::Model;
use crate::invalid::Invalid;
use crate::stats::{Detector, Settings};

pub struct Experiment<'a> {
    pub model: &'a Model,
    /// The ways of testing that are compared.
    pub arms: Vec<Settings>,
    pub trials: u64,
    pub seed: u64,
    /// Also run each stream to its end, to see whether any lower bound ever passes the truth.
    pub coverage: bool,
}

impl Experiment<'_> {
    /// One summary for each arm. A trial's stream depends only on the seed and its number, so the
    /// results do not depend on the number of threads.
    pub fn run(&self, scenario: &Scenario, finished_one: impl Fn() + Sync) -> Result<Vec<Summary>, Invalid> {
        let fresh = self
            .arms
            .iter()
            .map(|&settings| Detector::new(settings, &self.model.baseline.shares))
            .collect::<Result<Vec<_>, _>>()?;
        let run = |number| {
            let trial = trial::run(self, scenario, &fresh, number as u64);
            finished_one();
            trial
        };
        // One at a time, so that no thread is left with a long list while the others are idle.
        let trials: Vec<_> = (0..self.trials as usize).into_par_iter().with_max_len(1).map(run).collect();
        Ok((0..self.arms.len()).map(|arm| Summary::new(self, scenario, arm, &trials)).collect())
    }
}
