//! Seeded experiments: many streams of reports, each shown to several tests.

mod chart;
mod flaws;
mod named;
mod reporting;
mod scenario;
mod screening;
mod summary;
mod trial;
mod truth;

use std::sync::Arc;

use rayon::prelude::*;

pub use chart::stopping_chart;
pub use flaws::{Flaws, Glimpse, Sorting};
pub use named::{Among, Mix, NamedReport, NamedStream};
pub use reporting::{ReportingModel, first_number};
pub use scenario::{Phase, Scenario, with_excess};
pub use screening::{Carrier, Plant, ScreenSummary, Screenings};
pub use summary::Summary;
pub use truth::Truth;

use crate::engine::{Engine, Model};
use crate::invalid::Invalid;
use crate::stats::Settings;
use trial::Setup;

pub struct Experiment<'a> {
    pub model: &'a Arc<Model>,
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
        let first = Setup::new(self, scenario, 0)?;
        let is_sampled = scenario.flaws.glimpse.as_ref().is_some_and(|glimpse| glimpse.sample.is_some());
        let run = |number: usize| {
            let own = is_sampled.then(|| Setup::new(self, scenario, number as u64)).transpose()?;
            let trial = trial::run(self, scenario, own.as_ref().unwrap_or(&first), number as u64);
            finished_one();
            Ok(trial)
        };
        // One at a time, so that no thread is left with a long list while the others are idle.
        let trials = (0..self.trials as usize).into_par_iter().with_max_len(1).map(run);
        let trials = trials.collect::<Result<Vec<_>, Invalid>>()?;
        let summary = |arm: usize| {
            let guarantee = Engine::with_settings(first.truth.model.clone(), self.arms[arm])?.guarantee();
            Ok(Summary::new(self, scenario, arm, guarantee.caveats, &trials))
        };
        (0..self.arms.len()).map(summary).collect()
    }
}
