//! Seeded experiments on the screen: how often it raises a false signal, and how soon it finds a planted one.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::NamedStream;
use crate::engine::{Engine, Flagged, Model, Observation};
use crate::invalid::{Invalid, require};
use crate::screen::{Against, Key, Kind, Plan, Question};

const PLANTED: &str = "planted harm";

/// The exposure that a planted harm is associated with.
#[derive(Clone, Copy)]
pub enum Exposure {
    Product(Key),
    Group(u32),
}

/// An artificial harm, which is added at random to reports that already name a harm.
#[derive(Clone, Copy)]
pub struct Plant {
    pub exposure: Exposure,
    /// The chance that the harm is added to a report without the exposure.
    pub chance: f64,
    /// The factor by which the exposure multiplies the odds of the harm.
    pub odds_ratio: f64,
}

/// An experiment on the screen.
pub struct ScreenExperiment<'a> {
    pub model: &'a Arc<Model>,
    pub stream: &'a NamedStream,
    pub plant: Option<Plant>,
    pub trials: u64,
    pub seed: u64,
}

#[derive(Debug, Serialize)]
pub struct ScreenSummary {
    pub scenario: String,
    pub beta: f64,
    pub trials: u64,
    pub mean_questions: f64,
    /// The number of trials with a false signal about a harm that was not planted.
    pub with_false_signal: u64,
    pub false_signal_rate: f64,
    /// The number of trials that flagged the planted harm with its product or group. `None` if no harm was planted.
    pub found: Option<u64>,
    /// The median number of reports until the planted harm was found, over all trials. `None` unless more than half
    /// found it.
    pub median_reports: Option<u64>,
    /// Like `median_reports`, but counting only *cases*: reports with both the planted harm and its product or group.
    pub median_cases: Option<u64>,
}

struct Trial {
    questions: u64,
    has_false_signal: bool,
    /// The numbers of reports and of cases when the planted harm was found.
    found: Option<(u64, u64)>,
}

impl ScreenExperiment<'_> {
    /// Runs the trials in parallel. `finished_one` is called after each trial.
    pub fn run(&self, plan: &Arc<Plan>, finished_one: impl Fn() + Sync) -> Result<ScreenSummary, Invalid> {
        let trial = |number| self.trial(plan, number as u64).inspect(|_| finished_one());
        let trials =
            (0..self.trials as usize).into_par_iter().with_max_len(1).map(trial).collect::<Result<Vec<_>, _>>()?;
        let median = |figure: fn((u64, u64)) -> u64| {
            let mut figures = Vec::from_iter(trials.iter().filter_map(|trial| trial.found).map(figure));
            figures.sort_unstable();
            figures.get(trials.len() / 2).copied()
        };
        let with_false_signal = trials.iter().filter(|trial| trial.has_false_signal).count() as u64;
        Ok(ScreenSummary {
            scenario: self.stream.name(),
            beta: plan.rules.beta,
            trials: self.trials,
            mean_questions: trials.iter().map(|trial| trial.questions as f64).sum::<f64>() / self.trials as f64,
            with_false_signal,
            false_signal_rate: with_false_signal as f64 / self.trials as f64,
            found: self.plant.map(|_| trials.iter().filter(|trial| trial.found.is_some()).count() as u64),
            median_reports: median(|(reports, _)| reports),
            median_cases: median(|(_, cases)| cases),
        })
    }

    fn trial(&self, plan: &Arc<Plan>, number: u64) -> Result<Trial, Invalid> {
        let [mut rng, mut planting] = [0, 1].map(|purpose| {
            let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
            rng.set_stream(2 * number + purpose);
            rng
        });
        let mut engine = Engine::new(self.model.clone()).screening(Some(plan.clone()));
        let planted = Key::of(Kind::Harm, PLANTED);
        let exposed_products = match self.plant.map(|plant| plant.exposure) {
            Some(Exposure::Product(product)) => plan.covered_by(product),
            _ => Vec::new(),
        };
        let mut trial = Trial { questions: 0, has_false_signal: false, found: None };
        let mut flagged = Vec::new();
        let mut exposed = 0;
        let mut cases = 0;
        self.stream.visit(&self.model.schema, &mut rng, |cell, mut names| {
            if let Some(plant) = self.plant.filter(|_| names.keys(Kind::Harm).next().is_some()) {
                let is_exposed = match plant.exposure {
                    Exposure::Product(_) => {
                        names.keys(Kind::Product).any(|product| exposed_products.contains(&product))
                    }
                    Exposure::Group(group) => self.model.group(group).contains(cell),
                };
                let odds = plant.chance / (1.0 - plant.chance) * if is_exposed { plant.odds_ratio } else { 1.0 };
                exposed += u64::from(is_exposed);
                if planting.random_bool(odds / (1.0 + odds)) {
                    names.add(planted, PLANTED)?;
                    cases += u64::from(is_exposed);
                }
            }
            engine.take_report(&Observation { names: &names, ..Observation::of(cell) }, &mut flagged);
            for question in flagged.drain(..).filter_map(Flagged::signal) {
                if question.harm != planted {
                    trial.has_false_signal |= self.is_null(question);
                } else if self.plant.is_some_and(|plant| plant.exposure.is_subject_of(question)) {
                    trial.found.get_or_insert((engine.detector().reports(), cases));
                }
            }
            Ok(())
        })?;
        require!(
            self.plant.is_none() || exposed > 0,
            "--plant",
            "no report has this group or product; without a file, the products are called \"product 1\" to \"product 8\""
        );
        Ok(Trial { questions: engine.questions(), ..trial })
    }

    /// Whether the question's null is true in this stream, so that a signal is false. Shuffling harms does not make a
    /// file's reporters resemble the population, so a question against the population may have a true signal.
    fn is_null(&self, question: Question) -> bool {
        question.against() == Against::OtherReports || matches!(self.stream, NamedStream::Generated { .. })
    }
}

impl Exposure {
    fn is_subject_of(self, question: Question) -> bool {
        match self {
            Self::Product(product) => question.product() == Some(product),
            Self::Group(group) => question.product().is_none() && question.group() == Some(group),
        }
    }
}
