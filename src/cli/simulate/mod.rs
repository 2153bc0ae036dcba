//! `simulate`: tests compared on the same seeded streams.

mod flaws;
mod screen;
mod streams;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use askama::Template;
use serde_json::json;

use super::options::Global;
use super::output::{self, Format, figure};
use super::progress;
use super::whole_file::WholeFile;
use crate::simulate::{Experiment, Summary, stopping_chart};
use crate::stats::{Correction, Settings, Test};
use crate::text::{listed, percent, thousands};

#[derive(clap::Args)]
pub struct Args {
    /// The tests to compare, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    test: Vec<Test>,
    /// The corrections to compare [default: the config's]
    #[arg(long, value_delimiter = ',')]
    correction: Vec<Correction>,
    /// The values of beta to compare [default: the config's]
    #[arg(long, value_delimiter = ',', allow_negative_numbers = true)]
    beta: Vec<f64>,
    /// The number of streams
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: u64,
    /// The same seed gives the same results
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1_024))]
    threads: Option<u16>,
    /// Also measure how often every ratio_lower_bound stays under the truth for a whole stream
    #[arg(long)]
    coverage: bool,
    /// Also draw trials stopped against reports
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    streams: streams::Streams,
    #[command(flatten)]
    flaws: flaws::FlawArgs,
    #[command(flatten)]
    screen: screen::ScreenArgs,
}

fn or_else<T: Clone>(given: &[T], default: &[T]) -> Vec<T> {
    if given.is_empty() { default } else { given }.to_vec()
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let monitor = global.load_monitor()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.threads.map_or(0, usize::from)).build()?;
    output::warn(&monitor.population.population.doubts);
    if args.screen.screen {
        return screen::run(&monitor, &args, &pool);
    }
    monitor.require_population().context("without --screen, this simulates the tests of groups")?;
    let monitor = args.flaws.remedy(monitor)?;
    let (configured, mut arms) = (monitor.model.settings, Vec::new());
    for beta in or_else(&args.beta, &[configured.beta]) {
        for correction in or_else(&args.correction, &[configured.correction]) {
            arms.extend(or_else(&args.test, &Test::ALL).into_iter().map(|test| Settings {
                beta,
                correction,
                test,
                ..configured
            }));
        }
    }
    let scenarios = args.streams.scenarios(&monitor)?.into_iter().map(|scenario| args.flaws.spoil(&monitor, scenario));
    let scenarios = scenarios.collect::<Result<Vec<_>>>()?;
    let svg = args.svg.as_deref().map(WholeFile::ordinary).transpose()?;
    let experiment =
        Experiment { model: &monitor.model, arms, trials: args.trials, seed: args.seed, coverage: args.coverage };
    let (bar, mut summaries) = (progress::bar("simulating", args.trials * scenarios.len() as u64), Vec::new());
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
