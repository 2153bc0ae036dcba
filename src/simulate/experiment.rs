//! An experiment on the tests of groups: runs the trials, and summarizes each arm's outcomes.

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::scenario::Scenario;
use super::truth::{Rates, Truth};
use crate::engine::{Engine, Model};
use crate::findings::Assessment;
use crate::findings::Caveat;
use crate::invalid::Invalid;
use crate::stats::{Basis, Correction, Detector, Settings, Test};

pub struct Experiment<'a> {
    pub model: &'a Arc<Model>,
    /// The test settings that are compared, one for each arm.
    pub arms: Vec<Settings>,
    pub trials: u64,
    pub seed: u64,
    /// Whether to run each stream to its end, to see if any lower bound ever exceeds the true ratio.
    pub coverage: bool,
}

impl Experiment<'_> {
    /// Runs the trials in parallel, and returns one summary for each arm. `finished_one` is called after each trial.
    pub fn run(&self, scenario: &Scenario, finished_one: impl Fn() + Sync) -> Result<Vec<Summary>, Invalid> {
        let first = Setup::new(self, scenario, 0)?;
        let is_sampled =
            scenario.flaws.population_view.as_ref().is_some_and(|population_view| population_view.sample.is_some());
        let run = |number: usize| {
            let resampled = is_sampled.then(|| Setup::new(self, scenario, number as u64)).transpose()?;
            let trial = run_trial(self, scenario, resampled.as_ref().unwrap_or(&first), number as u64);
            finished_one();
            Ok(trial)
        };
        // Hand out one trial at a time, so that no thread is left with a long list while the others are idle.
        let trials = (0..self.trials as usize).into_par_iter().with_max_len(1).map(run);
        let trials = trials.collect::<Result<Vec<_>, Invalid>>()?;
        let summary = |arm: usize| {
            let fresh = Engine::with_settings(first.truth.model.clone(), self.arms[arm])?;
            let guarantee = Assessment::of(&fresh).guarantee();
            Ok(Summary::new(self, scenario, arm, guarantee.caveats, &trials))
        };
        (0..self.arms.len()).map(summary).collect()
    }
}

/// One arm's results over all trials.
#[derive(Debug, Serialize)]
pub struct Summary {
    pub scenario: String,
    pub test: Test,
    pub correction: Correction,
    pub beta: f64,
    pub trials: u64,
    /// The number of trials that *stopped*, which is to say that they raised any alarm.
    pub stopped: usize,
    /// The share of trials with a false alarm anywhere in the stream.
    pub false_alarm_rate: f64,
    /// The mean number of reports until the first alarm, over the trials that stopped.
    pub mean_reports: Option<f64>,
    /// The median number of reports until the first alarm, over all trials. `None` unless more than half stopped.
    pub median_reports: Option<f64>,
    /// The median number of reports from the onset to the first true alarm.
    pub median_delay: Option<f64>,
    /// The mean of the true relative risk of the first group flagged.
    pub mean_relative_risk: Option<f64>,
    /// The share of trials in which no lower bound ever passed its group's true ratio.
    pub bound_coverage: Option<f64>,
    /// The caveats that the evidence has before any report.
    pub caveats: Vec<Caveat>,
    /// The report of the first alarm in each trial that stopped, ascending.
    pub stopping_times: Vec<u64>,
}

impl Summary {
    fn new(
        experiment: &Experiment,
        scenario: &Scenario,
        arm: usize,
        caveats: Vec<Caveat>,
        trials: &[Vec<Outcome>],
    ) -> Self {
        let settings = experiment.arms[arm];
        let outcomes = || trials.iter().map(|trial| &trial[arm]);
        let rate = |count: usize| count as f64 / trials.len() as f64;
        let alarms: Vec<_> = outcomes().filter_map(|outcome| outcome.first_alarm).collect();
        let mean = |value: &dyn Fn(&(u64, f64)) -> f64| {
            (!alarms.is_empty()).then(|| alarms.iter().map(value).sum::<f64>() / alarms.len() as f64)
        };
        let sorted = |mut times: Vec<u64>| {
            times.sort_unstable();
            times
        };
        // Trials that never stop count as the longest.
        let median =
            |times: &[u64]| Some((times.get((trials.len() - 1) / 2)? + times.get(trials.len() / 2)?) as f64 / 2.0);
        let stopping_times = sorted(alarms.iter().map(|&(report, _)| report).collect());
        let true_times = sorted(outcomes().filter_map(|outcome| outcome.first_true_alarm).collect());
        Self {
            scenario: scenario.name.clone(),
            test: settings.test,
            correction: settings.correction,
            beta: settings.beta,
            trials: experiment.trials,
            stopped: alarms.len(),
            false_alarm_rate: rate(outcomes().filter(|outcome| outcome.false_alarm).count()),
            mean_reports: mean(&|&(report, _)| report as f64),
            median_reports: median(&stopping_times),
            median_delay: scenario.onset.and_then(|onset| Some(median(&true_times)? - onset as f64)),
            mean_relative_risk: mean(&|&(_, risk)| risk),
            bound_coverage: experiment
                .coverage
                .then(|| rate(outcomes().filter(|outcome| !outcome.bound_failed).count())),
            caveats,
            stopping_times,
        }
    }
}

/// One arm's result in one trial.
#[derive(Debug, Clone, Default)]
struct Outcome {
    /// The report that raised the first alarm, and the flagged group's true relative risk.
    first_alarm: Option<(u64, f64)>,
    first_true_alarm: Option<u64>,
    false_alarm: bool,
    /// Whether some group's lower bound passed its true ratio.
    bound_failed: bool,
}

/// A trial's independent streams of random numbers. With one for each purpose, adding a flaw does not change which
/// reports are drawn.
#[derive(Clone, Copy)]
enum RandomStream {
    Reports,
    Sample,
    Blanks,
}

impl RandomStream {
    fn generator(self, experiment: &Experiment, trial: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(experiment.seed);
        rng.set_stream(trial | (self as u64) << 32);
        rng
    }
}

/// A trial's starting point. Trials share one, unless each draws its own sample of the population.
struct Setup {
    truth: Truth,
    /// Each arm's detector before any report.
    initial: Vec<Detector>,
}

impl Setup {
    fn new(experiment: &Experiment, scenario: &Scenario, trial: u64) -> Result<Self, Invalid> {
        let model = match &scenario.flaws.population_view {
            Some(population_view) => Arc::new(
                population_view.model(experiment.model, &mut RandomStream::Sample.generator(experiment, trial))?,
            ),
            None => experiment.model.clone(),
        };
        let initial = experiment.arms.iter().map(|&settings| model.detector(settings, model.all_groups()));
        Ok(Self { initial: initial.collect::<Result<_, _>>()?, truth: Truth::new(model, scenario) })
    }
}

/// One arm's progress through a trial.
struct Arm {
    detector: Detector,
    outcome: Outcome,
    /// Whether a true alarm is possible and has not come yet.
    awaits_true: bool,
    /// Whether a false alarm is possible and has not come yet.
    awaits_false: bool,
}

impl Arm {
    fn new(initial: &Detector, phases: &[Rates]) -> Self {
        let exceeds = |phase: &Rates, group| phase.exceeds(group, initial.settings().beta);
        let mut groups = 0..phases[0].shares.len();
        Self {
            detector: initial.clone(),
            outcome: Outcome::default(),
            awaits_true: groups.clone().any(|group| phases.iter().any(|phase| exceeds(phase, group))),
            awaits_false: groups.any(|group| !exceeds(&phases[0], group)),
        }
    }

    /// Whether further reports could change the arm's outcome.
    fn is_undecided(&self) -> bool {
        self.awaits_true || self.awaits_false
    }

    fn observe(&mut self, answered: u64, members: &[u32], truth: &Truth, phase: usize) {
        let beta = self.detector.settings().beta;
        let t = self.detector.reports() + 1;
        for &group in self.detector.observe_answering(|| answered, members) {
            self.outcome.first_alarm.get_or_insert((t, truth.relative_risks[group as usize]));
            if truth.phases[..=phase].iter().any(|phase| phase.exceeds(group as usize, beta)) {
                self.outcome.first_true_alarm.get_or_insert(t);
                self.awaits_true = false;
            } else {
                self.outcome.false_alarm = true;
                self.awaits_false = false;
            }
        }
    }
}

/// Runs trial `number`, and returns each arm's outcome. The stream ends early once no outcome can change.
fn run_trial(experiment: &Experiment, scenario: &Scenario, setup: &Setup, number: u64) -> Vec<Outcome> {
    let Setup { truth: truth @ Truth { model, .. }, initial } = setup;
    let [mut rng, mut blanks] =
        [RandomStream::Reports, RandomStream::Blanks].map(|stream| stream.generator(experiment, number));
    let mut scratch = Vec::new();
    let mut arms: Vec<_> = initial.iter().map(|detector| Arm::new(detector, &truth.phases)).collect();
    // Of the arms' settings, only the correction affects the lower bound. So coverage needs one more detector for
    // each correction, which is dropped when its bound fails.
    let mut bound_detectors: Vec<Detector> = Vec::new();
    for detector in initial.iter().filter(|_| experiment.coverage) {
        if !bound_detectors.iter().any(|other| same_bounds(other, detector)) {
            bound_detectors.push(detector.clone());
        }
    }

    for (index, phase) in scenario.phases.iter().enumerate() {
        for detector in arms.iter_mut().map(|arm| &mut arm.detector).chain(&mut bound_detectors).filter(|_| index > 0) {
            model.rebase(detector, model.all_groups(), &phase.baseline).expect("a phase has a share for each group");
        }
        let mut reports = scenario.reports(index, &mut rng);
        if scenario.flaws.blank > 0.0 {
            reports = Box::new(reports.map(|cell| scenario.flaws.blanked(&model.schema, cell, &mut blanks)));
        }
        if let Some(sorting) = &scenario.flaws.sorting {
            reports = Box::new(sorting.reorder(&model.schema, reports.collect()).into_iter());
        }
        for cell in reports {
            if bound_detectors.is_empty() && !arms.iter().any(Arm::is_undecided) {
                break;
            }
            let answered = model.schema.mask_of(cell);
            let members = model.index.members(cell, &mut scratch);
            arms.iter_mut()
                .filter(|arm| arm.is_undecided())
                .for_each(|arm| arm.observe(answered, members, truth, index));
            bound_detectors.retain_mut(|detector| {
                detector.observe_answering(|| answered, members);
                !members.iter().any(|&group| bound_is_wrong(detector, truth, index, group))
            });
        }
    }
    let outcome = |Arm { detector, outcome, .. }| Outcome {
        bound_failed: experiment.coverage && !bound_detectors.iter().any(|other| same_bounds(other, &detector)),
        ..outcome
    };
    arms.into_iter().map(outcome).collect()
}

fn same_bounds(a: &Detector, b: &Detector) -> bool {
    a.settings().correction == b.settings().correction
}

/// Whether the group's lower bound is above its true ratio so far. The bound rises only on a hit, so only the groups
/// of the last report need checking.
fn bound_is_wrong(detector: &Detector, truth: &Truth, phase: usize, group: u32) -> bool {
    let phases = &truth.phases[..=phase];
    let ends = phases.iter().skip(1).map(|next| next.start).chain([detector.reports()]);
    let seen = detector.reports_seen(group) as f64 / detector.reports() as f64;
    let mut mean = 0.0;
    let mut variance = 0.0;
    let mut expected = 0.0;
    for (phase, end) in phases.iter().zip(ends) {
        let reports = seen * (end - phase.start) as f64;
        let chance = phase.chances[group as usize];
        mean += reports * chance;
        variance += reports * chance * (1.0 - chance);
        expected += reports * phase.shares[group as usize];
    }
    // Solving for the bound is costly. No likelihood ratio exceeds exp(χ²), where χ² = excess²/variance, so the bound
    // cannot be wrong while χ² is well below ln(1/δ), unless the test was given too small a share.
    let excess = detector.hits(group) as f64 - mean;
    let needed = truth.model.family(detector.settings()).inverse_level.ln() / 2.0;
    let understated = detector.expected(Basis::Tested, group) < expected * (1.0 - 1e-9);
    (understated || (excess > 0.0 && excess * excess > needed * variance))
        && detector.ratio_lower_bound(group) > mean / expected
}
