//! What the trials say about one arm.

use serde::Serialize;

use super::trial::Outcome;
use super::{Experiment, Scenario};
use crate::engine::Caveat;
use crate::stats::{Correction, Test};

#[derive(Debug, Serialize)]
pub struct Summary {
    pub scenario: String,
    pub test: Test,
    pub correction: Correction,
    pub beta: f64,
    pub trials: u64,
    /// The trials with any alarm.
    pub stopped: usize,
    /// The share of trials with a false alarm anywhere in the stream.
    pub false_alarm_rate: f64,
    /// To the first alarm, over the trials that stopped.
    pub mean_reports: Option<f64>,
    /// Over all trials, so `None` unless more than half stopped.
    pub median_reports: Option<f64>,
    /// From the onset to the first true alarm.
    pub median_delay: Option<f64>,
    /// Of the first group flagged.
    pub mean_relative_risk: Option<f64>,
    /// The share of trials in which no lower bound ever passed its group's true ratio.
    pub bound_coverage: Option<f64>,
    /// Those that the evidence has before any report.
    pub caveats: Vec<Caveat>,
    /// Ascending.
    pub stopping_times: Vec<u64>,
}

impl Summary {
    pub(super) fn new(
        experiment: &Experiment,
        scenario: &Scenario,
        arm: usize,
        caveats: Vec<Caveat>,
        trials: &[Vec<Outcome>],
    ) -> Self {
        let (settings, outcomes) = (experiment.arms[arm], || trials.iter().map(|trial| &trial[arm]));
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
