//! One stream, shown to every arm.

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::truth::{Rates, Truth};
use super::{Experiment, Scenario};
use crate::invalid::Invalid;
use crate::stats::{Basis, Detector};

/// What one arm made of one stream.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// The report, and the group's true relative risk.
    pub first_alarm: Option<(u64, f64)>,
    pub first_true_alarm: Option<u64>,
    pub false_alarm: bool,
    /// Whether some group's lower bound passed its true ratio.
    pub bound_failed: bool,
}

/// What a trial draws. Each has its own numbers, so that a flaw leaves the same reports to be drawn.
#[derive(Clone, Copy)]
enum Draws {
    Reports,
    Sample,
    Blanks,
}

impl Draws {
    fn generator(self, experiment: &Experiment, trial: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(experiment.seed);
        rng.set_stream(trial | (self as u64) << 32);
        rng
    }
}

/// What a trial tests, before any report.
pub struct Setup {
    pub truth: Truth,
    /// One for each arm.
    fresh: Vec<Detector>,
}

impl Setup {
    pub fn new(experiment: &Experiment, scenario: &Scenario, trial: u64) -> Result<Self, Invalid> {
        let model = match &scenario.flaws.glimpse {
            Some(glimpse) => {
                Arc::new(glimpse.model(experiment.model, &mut Draws::Sample.generator(experiment, trial))?)
            }
            None => experiment.model.clone(),
        };
        let fresh = experiment.arms.iter().map(|&settings| model.detector(settings, model.all_groups()));
        Ok(Self { fresh: fresh.collect::<Result<_, _>>()?, truth: Truth::new(model, scenario) })
    }
}

struct Arm {
    detector: Detector,
    outcome: Outcome,
    /// Whether a true alarm is possible and has yet to come, and the same for a false one.
    awaits_true: bool,
    awaits_false: bool,
}

impl Arm {
    fn new(fresh: &Detector, phases: &[Rates]) -> Self {
        let exceeds = |phase: &Rates, group| phase.exceeds(group, fresh.settings().beta);
        let mut groups = 0..phases[0].shares.len();
        Self {
            detector: fresh.clone(),
            outcome: Outcome::default(),
            awaits_true: groups.clone().any(|group| phases.iter().any(|phase| exceeds(phase, group))),
            awaits_false: groups.any(|group| !exceeds(&phases[0], group)),
        }
    }

    fn is_watching(&self) -> bool {
        self.awaits_true || self.awaits_false
    }

    fn observe(&mut self, answered: u64, members: &[u32], truth: &Truth, phase: usize) {
        let (beta, t) = (self.detector.settings().beta, self.detector.reports() + 1);
        for &group in self.detector.observe_answering(|| answered, members) {
            self.outcome.first_alarm.get_or_insert((t, truth.relative_risks[group as usize]));
            if truth.phases[..=phase].iter().any(|phase| phase.exceeds(group as usize, beta)) {
                self.outcome.first_true_alarm.get_or_insert(t);
                self.awaits_true = false;
            } else {
                (self.outcome.false_alarm, self.awaits_false) = (true, false);
            }
        }
    }
}

/// Each arm's outcome. The stream ends early once nothing more can be learned from it.
pub fn run(experiment: &Experiment, scenario: &Scenario, setup: &Setup, number: u64) -> Vec<Outcome> {
    let Setup { truth: truth @ Truth { model, .. }, fresh } = setup;
    let [mut rng, mut blanks] = [Draws::Reports, Draws::Blanks].map(|draws| draws.generator(experiment, number));
    let mut scratch = Vec::new();
    let mut arms: Vec<_> = fresh.iter().map(|fresh| Arm::new(fresh, &truth.phases)).collect();
    // The bound depends on the correction alone, so one detector for each serves until its bound fails.
    let mut witnesses: Vec<Detector> = Vec::new();
    for detector in fresh.iter().filter(|_| experiment.coverage) {
        if !witnesses.iter().any(|witness| same_bounds(witness, detector)) {
            witnesses.push(detector.clone());
        }
    }

    for (index, phase) in scenario.phases.iter().enumerate() {
        for detector in arms.iter_mut().map(|arm| &mut arm.detector).chain(&mut witnesses).filter(|_| index > 0) {
            model.rebase(detector, model.all_groups(), &phase.baseline).expect("a phase has a share for each group");
        }
        let mut reports = scenario.reports(index, &mut rng);
        if scenario.flaws.blank > 0.0 {
            reports = Box::new(reports.map(|cell| scenario.flaws.blanked(&model.schema, cell, &mut blanks)));
        }
        if let Some(sorting) = &scenario.flaws.sorting {
            reports = Box::new(sorting.taken(&model.schema, reports.collect()).into_iter());
        }
        for cell in reports {
            if witnesses.is_empty() && !arms.iter().any(Arm::is_watching) {
                break;
            }
            let (answered, members) = (model.schema.mask_of(cell), model.index.members(cell, &mut scratch));
            arms.iter_mut()
                .filter(|arm| arm.is_watching())
                .for_each(|arm| arm.observe(answered, members, truth, index));
            witnesses.retain_mut(|witness| {
                witness.observe_answering(|| answered, members);
                !members.iter().any(|&group| bound_is_wrong(witness, truth, index, group))
            });
        }
    }
    let outcome = |Arm { detector, outcome, .. }| Outcome {
        bound_failed: experiment.coverage && !witnesses.iter().any(|witness| same_bounds(witness, &detector)),
        ..outcome
    };
    arms.into_iter().map(outcome).collect()
}

fn same_bounds(a: &Detector, b: &Detector) -> bool {
    a.settings().correction == b.settings().correction
}

/// Whether the group's bound is above its true ratio so far. The bound rises only on a hit.
fn bound_is_wrong(detector: &Detector, truth: &Truth, phase: usize, group: u32) -> bool {
    let phases = &truth.phases[..=phase];
    let ends = phases.iter().skip(1).map(|next| next.start).chain([detector.reports()]);
    let seen = detector.reports_seen(group) as f64 / detector.reports() as f64;
    let (mut mean, mut variance, mut expected) = (0.0, 0.0, 0.0);
    for (phase, end) in phases.iter().zip(ends) {
        let (reports, chance) = (seen * (end - phase.start) as f64, phase.chances[group as usize]);
        mean += reports * chance;
        variance += reports * chance * (1.0 - chance);
        expected += reports * phase.shares[group as usize];
    }
    // No likelihood ratio exceeds exp(χ²), so well below ln(1/δ) the costly bound need not be solved,
    // unless the test was given too small a share.
    let excess = detector.hits(group) as f64 - mean;
    let needed = truth.model.family(detector.settings()).inverse_level.ln() / 2.0;
    let understated = detector.expected(Basis::Tested, group) < expected * (1.0 - 1e-9);
    (understated || (excess > 0.0 && excess * excess > needed * variance))
        && detector.ratio_lower_bound(group) > mean / expected
}
