//! One stream, shown to every arm.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{Experiment, Phase, Scenario};
use crate::stats::Detector;

/// What one arm made of one stream.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// The report and the group.
    pub first_alarm: Option<(u64, u32)>,
    pub first_true_alarm: Option<u64>,
    pub false_alarm: bool,
    /// Whether some group's lower bound passed its true ratio.
    pub bound_failed: bool,
}

struct Arm {
    detector: Detector,
    outcome: Outcome,
    /// Whether a true alarm is possible and has yet to come, and the same for a false one.
    awaits_true: bool,
    awaits_false: bool,
}

impl Arm {
    fn new(fresh: &Detector, phases: &[Phase]) -> Self {
        let exceeds = |phase: &Phase, group| phase.exceeds(group, fresh.settings().beta);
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

    fn observe(&mut self, members: &[u32], phases_so_far: &[Phase]) {
        let (beta, t) = (self.detector.settings().beta, self.detector.reports() + 1);
        for &group in self.detector.observe(members) {
            self.outcome.first_alarm.get_or_insert((t, group));
            if phases_so_far.iter().any(|phase| phase.exceeds(group as usize, beta)) {
                self.outcome.first_true_alarm.get_or_insert(t);
                self.awaits_true = false;
            } else {
                (self.outcome.false_alarm, self.awaits_false) = (true, false);
            }
        }
    }
}

/// Each arm's outcome. The stream ends early once nothing more can be learned from it.
pub fn run(experiment: &Experiment, scenario: &Scenario, fresh: &[Detector], number: u64) -> Vec<Outcome> {
    let mut rng = ChaCha8Rng::seed_from_u64(experiment.seed);
    rng.set_stream(number);
    let mut scratch = Vec::new();
    let mut arms: Vec<_> = fresh.iter().map(|fresh| Arm::new(fresh, &scenario.phases)).collect();
    // The bound depends on the correction alone, so one detector for each serves until its bound fails.
    let mut witnesses: Vec<Detector> = Vec::new();
    for detector in fresh.iter().filter(|_| experiment.coverage) {
        if !witnesses.iter().any(|witness| same_bounds(witness, detector)) {
            witnesses.push(detector.clone());
        }
    }

    for (index, phase) in scenario.phases.iter().enumerate() {
        let so_far = &scenario.phases[..=index];
        for detector in arms.iter_mut().map(|arm| &mut arm.detector).chain(&mut witnesses).filter(|_| index > 0) {
            detector.set_shares(&phase.shares).expect("a phase has a share for each group");
        }
        for cell in scenario.reports(index, &mut rng) {
            if witnesses.is_empty() && !arms.iter().any(Arm::is_watching) {
                break;
            }
            let members = experiment.model.index.members(cell, &mut scratch);
            arms.iter_mut().filter(|arm| arm.is_watching()).for_each(|arm| arm.observe(members, so_far));
            witnesses.retain_mut(|witness| {
                witness.observe(members);
                !members.iter().any(|&group| bound_is_wrong(witness, so_far, group))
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
fn bound_is_wrong(detector: &Detector, phases: &[Phase], group: u32) -> bool {
    let ends = phases.iter().skip(1).map(|next| next.start).chain([detector.reports()]);
    let (mean, variance) = phases.iter().zip(ends).fold((0.0, 0.0), |(mean, variance), (phase, end)| {
        let (reports, chance) = ((end - phase.start) as f64, phase.chances[group as usize]);
        (mean + reports * chance, variance + reports * chance * (1.0 - chance))
    });
    // No likelihood ratio exceeds exp(χ²), so well below ln(1/δ) the costly bound need not be solved.
    let excess = detector.hits(group) as f64 - mean;
    let needed = detector.settings().inverse_level(phases[0].shares.len()).ln() / 2.0;
    excess > 0.0
        && excess * excess > needed * variance
        && detector.ratio_lower_bound(group) > mean / detector.expected(group)
}
