//! One stream, shown to every arm.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{Experiment, Phase, Scenario};
use crate::stats::{Detector, Settings};

/// An arm is watched until its first true alarm, or where none is possible, its first alarm.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// The report and the group.
    pub first_alarm: Option<(u64, u32)>,
    pub first_true_alarm: Option<u64>,
    pub false_alarm: bool,
    done: bool,
}

pub struct Trial {
    pub outcomes: Vec<Outcome>,
    pub bound_failed: bool,
}

pub fn run(experiment: &Experiment, scenario: &Scenario, fresh: &[Detector], number: u64) -> Trial {
    let mut rng = ChaCha8Rng::seed_from_u64(experiment.seed);
    rng.set_stream(number);
    let (model, mut scratch) = (experiment.model, Vec::new());
    let can_be_true =
        |beta| scenario.phases.iter().any(|phase| (0..phase.shares.len()).any(|group| phase.exceeds(group, beta)));
    let mut arms: Vec<_> = fresh
        .iter()
        .map(|detector| (detector.clone(), Outcome::default(), can_be_true(detector.settings().beta)))
        .collect();
    // The bound is the same under every test, so one detector serves.
    let bounds = || {
        Detector::new(Settings::new(model.settings.alpha, model.settings.beta), &model.baseline.shares)
            .expect("the model is valid")
    };
    let (mut witness, mut bound_failed, mut t) = (experiment.coverage.then(bounds), false, 0);

    for (index, phase) in scenario.phases.iter().enumerate() {
        let (so_far, detectors) =
            (&scenario.phases[..=index], arms.iter_mut().map(|arm| &mut arm.0).chain(&mut witness));
        detectors
            .filter(|_| index > 0)
            .for_each(|detector| detector.set_shares(&phase.shares).expect("a phase has a share for each group"));
        for cell in scenario.reports(index, &mut rng) {
            t += 1;
            let (members, mut watching) = (model.index.members(cell, &mut scratch), false);
            for (detector, outcome, can_be_true) in arms.iter_mut().filter(|arm| !arm.1.done) {
                let beta = detector.settings().beta;
                for &group in detector.observe(members) {
                    let is_true = so_far.iter().any(|phase| phase.exceeds(group as usize, beta));
                    outcome.first_alarm.get_or_insert((t, group));
                    outcome.false_alarm |= !is_true;
                    outcome.first_true_alarm = outcome.first_true_alarm.or(is_true.then_some(t));
                    outcome.done |= is_true || !*can_be_true;
                }
                watching = true;
            }
            if let Some(witness) = witness.as_mut().filter(|_| !bound_failed) {
                witness.observe(members);
                bound_failed = members.iter().any(|&group| bound_is_wrong(witness, so_far, group));
            } else if !watching {
                break;
            }
        }
    }
    Trial { outcomes: arms.into_iter().map(|arm| arm.1).collect(), bound_failed }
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
