//! Charts the share of trials that have raised an alarm against the number of reports, with a panel for each scenario
//! and β.

use super::Summary;
use crate::chart::{Axis, Plot, Sheet, Stroke};
use crate::stats::{Correction, Test};

pub fn stopping_chart(summaries: &[Summary]) -> Sheet {
    let heading = |arm: &Summary| format!("{}, β = {}", arm.scenario, arm.beta);
    let panels = summaries.chunk_by(|a, b| a.scenario == b.scenario && a.beta == b.beta);
    let in_words = |arm| {
        format!("{}, {}: {} of {} trials stopped.", heading(arm), label(arm), arm.stopping_times.len(), arm.trials)
    };
    Sheet {
        title: "Trials stopped against reports",
        description: Vec::from_iter(summaries.iter().map(in_words)).join(" "),
        panels: panels.map(|arms| (heading(&arms[0]), panel(arms))).collect(),
    }
}

fn label(arm: &Summary) -> String {
    format!("{}{}", arm.test, if arm.correction == Correction::Bonferroni { "" } else { ", no correction" })
}

fn stroke(arm: &Summary) -> Stroke {
    let [corrected, uncorrected] = match arm.test {
        Test::Mixture => ["main solid", "main dashed"],
        Test::Betting => ["limit solid", "limit dashed"],
        Test::ZFinite => ["bound solid", "bound dashed"],
        Test::ZAsymptotic => ["alarm solid", "alarm dashed"],
    };
    if arm.correction == Correction::Bonferroni { corrected } else { uncorrected }
}

/// Plots one line for each arm. The axis of reports is logarithmic, since the tests differ by orders of magnitude.
fn panel(arms: &[Summary]) -> Plot {
    let times = || arms.iter().flat_map(|arm| arm.stopping_times.iter().copied());
    let first = times().min().unwrap_or(1) as f64;
    let last = times().max().map_or(1_000, |time| time + 1) as f64;
    let mut plot =
        Plot::new(Axis::logarithmic("Reports", first, last, ""), Axis::linear("Trials stopped", 0.0, 100.0, "%"));
    for arm in arms {
        let stopped = |trials: usize| 100.0 * trials as f64 / arm.trials as f64;
        let steps = arm
            .stopping_times
            .iter()
            .enumerate()
            .flat_map(|(before, &time)| [before, before + 1].map(|trials| (time as f64, stopped(trials))));
        let ends = [(first / 10.0, 0.0), (10.0 * last, stopped(arm.stopping_times.len()))];
        plot.line(stroke(arm), &label(arm), [ends[0]].into_iter().chain(steps).chain([ends[1]]));
    }
    plot
}
