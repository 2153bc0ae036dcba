//! Trials stopped against reports, as an SVG with a panel for each scenario and beta.

use askama::Template;

use super::Summary;
use crate::stats::{Correction, Test};
use crate::text::thousands;

/// A panel's plot is 400 by 200, in a tile of this size.
const TILE: (usize, usize) = (700, 300);

struct Curve {
    label: String,
    colour: &'static str,
    dashes: &'static str,
    path: String,
}

struct Panel {
    title: String,
    origin: (usize, usize),
    ticks: Vec<(String, String)>,
    curves: Vec<Curve>,
}

#[derive(Template)]
#[template(path = "stopping.svg")]
pub struct StoppingChart {
    size: (usize, usize),
    panels: Vec<Panel>,
}

impl StoppingChart {
    pub fn new(summaries: &[Summary]) -> Self {
        let groups: Vec<_> = summaries.chunk_by(|a, b| a.scenario == b.scenario && a.beta == b.beta).collect();
        let across = groups.len().min(2);
        let panels = groups
            .iter()
            .enumerate()
            .map(|(index, arms)| panel(arms, (index % across * TILE.0 + 60, index / across * TILE.1 + 40)));
        Self { size: (across * TILE.0, groups.len().div_ceil(across) * TILE.1), panels: panels.collect() }
    }
}

/// Reports run on a log scale, since the tests differ by orders of magnitude.
fn panel(arms: &[Summary], origin: (usize, usize)) -> Panel {
    let times = || arms.iter().flat_map(|arm| &arm.stopping_times);
    let low = times().min().map_or(0, |time| time.ilog10());
    let high = times().max().map_or(3, |time| time.ilog10() + 1);
    let x =
        |reports: u64| format!("{:.1}", 400.0 * ((reports as f64).log10() - f64::from(low)) / f64::from(high - low));
    let curve = |arm: &Summary| {
        let steps = (1..).zip(&arm.stopping_times).map(|(stopped, &time)| {
            format!("H{}V{:.1}", x(time), 200.0 - 200.0 * f64::from(stopped) / arm.trials as f64)
        });
        let corrected = arm.correction == Correction::Bonferroni;
        Curve {
            label: format!("{}{}", arm.test, if corrected { "" } else { ", no correction" }),
            colour: match arm.test {
                Test::Mixture => "#14568c",
                Test::Betting => "#b46b00",
                Test::ZFinite => "#1b8a7a",
                Test::ZAsymptotic => "#a8261c",
            },
            dashes: if corrected { "none" } else { "5 3" },
            path: format!("M0,200{}H400", steps.collect::<String>()),
        }
    };
    Panel {
        title: format!("{}, β = {}", arms[0].scenario, arms[0].beta),
        origin,
        ticks: (low..=high).map(|power| (x(10u64.pow(power)), thousands(10u64.pow(power)))).collect(),
        curves: arms.iter().map(curve).collect(),
    }
}
