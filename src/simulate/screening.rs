//! Seeded experiments on the screen: how often it raises a false signal or blames a product that does nothing, and how
//! soon it finds a planted harm.

use std::collections::BTreeSet;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::NamedStream;
use crate::engine::{Engine, Flagged, Model, Observation};
use crate::invalid::{Invalid, require};
use crate::screen::{ADJUSTED_TARGET, Against, Key, Kind, Names, Plan, Question, Screen};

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
    /// The number of trials with a false signal about a harm that was not planted. `None` if the stream links harms
    /// to features, since its signals may then be true patterns.
    pub with_false_signal: Option<u64>,
    pub false_signal_rate: Option<f64>,
    /// The number of trials that flagged the planted harm with its product or group. `None` if no harm was planted.
    pub found: Option<u64>,
    /// The median number of reports until the planted harm was found, over all trials. `None` unless more than half
    /// found it.
    pub median_reports: Option<u64>,
    /// Like `median_reports`, but counting only *cases*: reports with both the planted harm and its product or group.
    pub median_cases: Option<u64>,
    /// The number of trials with a finding about a product and a harm that was not planted. No product causes such a harm.
    pub with_product_finding: u64,
    /// The mean number of those findings in a trial. A finding is one harm and product, in however many scopes.
    pub mean_product_findings: f64,
    /// The number of trials in which another product has a signal for the planted harm. A name that covers the right
    /// one, or that it covers, is not another. `None` unless the harm was planted on a product.
    pub with_wrong_product: Option<u64>,
    pub mean_wrong_products: Option<f64>,
    /// `None` unless the stream is [confounded](super::Mix::Confounded).
    pub linked: Option<LinkedCounts>,
}

/// What became of the questions whose harm and product only the first feature links, summed over all trials.
#[derive(Debug, Serialize)]
pub struct LinkedCounts {
    /// The number that were opened.
    pub questions: u64,
    /// The number whose first test crossed.
    pub crossed: u64,
    /// The number whose adjusted e-value was at its target after any report, whether or not the first test had crossed.
    /// `None` without `adjust_for`.
    pub passed_adjusted: Option<u64>,
}

#[derive(Default)]
struct Trial {
    questions: u64,
    has_false_signal: bool,
    /// The numbers of reports and of cases when the planted harm was found.
    found: Option<(u64, u64)>,
    /// Each harm that was not planted, with a product that has a signal for it.
    product_findings: BTreeSet<(Key, Key)>,
    wrong_products: BTreeSet<Key>,
    linked_opened: usize,
    linked_crossed: usize,
    linked_passed: BTreeSet<Question>,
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
        let total = |count: fn(&Trial) -> usize| trials.iter().map(count).sum::<usize>() as u64;
        let mean = |total: u64| total as f64 / self.trials as f64;
        let with_false_signal =
            (!self.stream.links_harms_to_features()).then(|| total(|trial| trial.has_false_signal.into()));
        let is_on_product = self.planted_product().is_some();
        Ok(ScreenSummary {
            scenario: self.stream.name(&self.model.schema),
            beta: plan.rules.beta,
            trials: self.trials,
            mean_questions: mean(total(|trial| trial.questions as usize)),
            with_false_signal,
            false_signal_rate: with_false_signal.map(mean),
            found: self.plant.map(|_| total(|trial| trial.found.is_some().into())),
            median_reports: median(|(reports, _)| reports),
            median_cases: median(|(_, cases)| cases),
            with_product_finding: total(|trial| trial.product_findings.len().min(1)),
            mean_product_findings: mean(total(|trial| trial.product_findings.len())),
            with_wrong_product: is_on_product.then(|| total(|trial| trial.wrong_products.len().min(1))),
            mean_wrong_products: is_on_product.then(|| mean(total(|trial| trial.wrong_products.len()))),
            linked: (!self.stream.linked_questions().is_empty()).then(|| LinkedCounts {
                questions: total(|trial| trial.linked_opened),
                crossed: total(|trial| trial.linked_crossed),
                passed_adjusted: plan.adjusts().then(|| total(|trial| trial.linked_passed.len())),
            }),
        })
    }

    fn planted_product(&self) -> Option<Key> {
        match self.plant?.exposure {
            Exposure::Product(product) => Some(product),
            Exposure::Group(_) => None,
        }
    }

    fn trial(&self, plan: &Arc<Plan>, number: u64) -> Result<Trial, Invalid> {
        let [mut rng, mut planting] = [0, 1].map(|purpose| {
            let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
            rng.set_stream(2 * number + purpose);
            rng
        });
        let mut engine = Engine::new(self.model.clone()).screening(Some(plan.clone()));
        let planted = Key::of(Kind::Harm, PLANTED);
        let exposed_products = self.planted_product().map_or(Vec::new(), |product| plan.covered_by(product));
        let is_wrong = |product: &Key| {
            self.planted_product()
                .is_some_and(|right| !exposed_products.contains(product) && !plan.covers(*product, right))
        };
        let linked = self.stream.linked_questions();
        let mut trial = Trial::default();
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
                    trial.product_findings.extend(question.product().map(|product| (question.harm, product)));
                } else if self.plant.is_some_and(|plant| plant.exposure.is_subject_of(question)) {
                    trial.found.get_or_insert((engine.detector().reports(), cases));
                } else {
                    trial.wrong_products.extend(question.product().filter(is_wrong));
                }
            }
            let (_, screen) = engine.screen().expect("the engine was given a plan");
            trial
                .linked_passed
                .extend(linked.iter().filter(|&&question| passes_adjusted_test(screen, plan, question, &names)));
            Ok(())
        })?;
        require!(
            self.plant.is_none() || exposed > 0,
            "--plant",
            "no report has this group or product; without a file, the products are called \"product 1\" to \"product 8\""
        );
        let (_, screen) = engine.screen().expect("the engine was given a plan");
        for figures in linked.iter().filter_map(|&question| screen.figures(plan, question)) {
            trial.linked_opened += 1;
            trial.linked_crossed += usize::from(figures.flagged || figures.held_since.is_some());
        }
        Ok(Trial { questions: engine.questions(), ..trial })
    }

    /// Whether the question's null is true in this stream, so that a signal is false. Shuffling harms does not make a
    /// file's reporters resemble the population, so a question against the population may have a true signal.
    fn is_null(&self, question: Question) -> bool {
        question.against() == Against::OtherReports || matches!(self.stream, NamedStream::Generated { .. })
    }
}

/// Whether the latest report, which has these `names`, left a question's adjusted e-value at its target. Only a report with
/// the question's harm and product can raise that e-value, so others are not looked at.
fn passes_adjusted_test(screen: &Screen, plan: &Plan, question: Question, names: &Names) -> bool {
    let has = |key: Key| names.keys(key.kind()).any(|named| named == key);
    let adjusted = || screen.figures(plan, question)?.adjusted;
    has(question.harm)
        && question.product().is_some_and(has)
        && adjusted().is_some_and(|adjusted| adjusted.statistic >= libm::log(ADJUSTED_TARGET))
}

impl Exposure {
    fn is_subject_of(self, question: Question) -> bool {
        match self {
            Self::Product(product) => question.product() == Some(product),
            Self::Group(group) => question.product().is_none() && question.group() == Some(group),
        }
    }
}
