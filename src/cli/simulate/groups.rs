//! `simulate` without `--screen`: the tests of groups, compared on the same seeded streams.

use std::io::Write;

use anyhow::{Context, Result};
use askama::Template;
use serde_json::json;

use super::args::{Args, given_or};
use crate::cli::atomic_file::AtomicFile;
use crate::cli::output::{self, Format, figure};
use crate::cli::progress;
use crate::config::MonitorConfig;
use crate::simulate::{Experiment, Summary, stopping_chart};
use crate::stats::{Settings, Test};
use crate::text::{listed, percent, thousands};

pub fn run(monitor: MonitorConfig, args: &Args, pool: &rayon::ThreadPool) -> Result<()> {
    monitor.require_population().context("without --screen, this simulates the tests of groups")?;
    let monitor = args.flaws.override_rules(monitor)?;
    let configured = monitor.model.settings;
    let mut arms = Vec::new();
    for beta in given_or(&args.beta, &[configured.beta]) {
        for correction in given_or(&args.correction, &[configured.correction]) {
            arms.extend(given_or(&args.test, &Test::ALL).into_iter().map(|test| Settings {
                beta,
                correction,
                test,
                ..configured
            }));
        }
    }
    let scenarios =
        args.streams.scenarios(&monitor)?.into_iter().map(|scenario| args.flaws.add_flaws(&monitor, scenario));
    let scenarios = scenarios.collect::<Result<Vec<_>>>()?;
    let svg = args.svg.as_deref().map(AtomicFile::ordinary).transpose()?;
    let experiment =
        Experiment { model: &monitor.model, arms, trials: args.trials, seed: args.seed, coverage: args.coverage };
    let bar = progress::bar("simulating", args.trials * scenarios.len() as u64);
    let mut summaries = Vec::new();
    for scenario in &scenarios {
        summaries.extend(pool.install(|| experiment.run(scenario, || bar.inc(1)))?);
    }
    drop(bar);

    if let Some(mut svg) = svg {
        svg.write_all(stopping_chart(&summaries).render()?.as_bytes())?;
        svg.finish()?;
    }
    const COLUMNS: [&str; 12] = [
        "scenario",
        "test",
        "correction",
        "beta",
        "trials",
        "stopped",
        "false_alarm_rate",
        "mean_reports",
        "median_reports",
        "median_delay",
        "mean_relative_risk",
        "bound_coverage",
    ];
    let mut out = output::stdout();
    match args.format {
        Format::Json => output::json(
            &mut out,
            &json!({"monitor": monitor.name(), "alpha": configured.alpha, "groups": monitor.model.group_count(), "seed": args.seed, "results": summaries}),
        ),
        Format::Csv => output::csv(&mut out, &COLUMNS, &summaries),
        Format::Table => {
            let header = [
                "scenario",
                "test",
                "correction",
                "beta",
                "stopped",
                "false alarms",
                "mean reports",
                "median",
                "median delay",
                "relative risk",
                "coverage",
                "caveats",
            ];
            output::table(&mut out, &header, 3, summaries.iter().map(row))
        }
    }
}

fn row(summary: &Summary) -> Vec<String> {
    let reports = |value: Option<f64>| value.map_or("-".into(), |value| thousands(value.round() as u64));
    vec![
        summary.scenario.clone(),
        summary.test.to_string(),
        summary.correction.to_string(),
        summary.beta.to_string(),
        format!("{}/{}", summary.stopped, summary.trials),
        percent(summary.false_alarm_rate),
        reports(summary.mean_reports),
        reports(summary.median_reports),
        reports(summary.median_delay),
        figure(summary.mean_relative_risk),
        summary.bound_coverage.map_or("-".into(), percent),
        if summary.caveats.is_empty() {
            "-".into()
        } else {
            listed(summary.caveats.iter().map(|caveat| caveat.kind.to_string()))
        },
    ]
}
