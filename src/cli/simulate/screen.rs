//! `simulate --screen`: the screen on shuffled or generated reports.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::json;

use super::Args;
use crate::cli::output::{self, Format};
use crate::cli::{progress, signals};
use crate::config::MonitorConfig;
use crate::engine::Engine;
use crate::input::{Step, analyze_in_order};
use crate::screen::{Key, Kind, ScreenRules};
use crate::simulate::{Among, Carrier, Mix, NamedReport, NamedStream, Phase, Plant, ScreenSummary, Screenings};
use crate::text::{percent, thousands};

const DEFAULT_REPORTS: u64 = 10_000;

/// The flags that only the tests of groups have a use for.
const OF_GROUPS: [&str; 10] = [
    "test",
    "correction",
    "coverage",
    "svg",
    "resample",
    "chance_column",
    "weight_column",
    "excess",
    "baseline",
    "FlawArgs",
];

#[derive(clap::Args)]
#[command(next_help_heading = "The screen")]
pub struct ScreenArgs {
    /// Simulate the screen and not the tests of groups: on a file with its harms shuffled, or on generated reports
    #[arg(long, conflicts_with_all = OF_GROUPS)]
    pub screen: bool,
    /// Among which of a file's reports the harms change places [default: all]
    #[arg(long, value_name = "AMONG", requires_all = ["screen", "file"])]
    shuffle_harms: Option<Among>,
    /// Let the mix of generated harms and products, and of groups where there is no population, swing over time
    #[arg(long, requires = "screen", conflicts_with = "file")]
    drift: bool,
    /// Add a new harm that comes with this group or product
    #[arg(long, value_name = "GROUP|PRODUCT", requires = "screen")]
    plant: Option<String>,
    /// Its chance in the other reports
    #[arg(long, value_name = "CHANCE", default_value_t = 0.005, requires = "plant")]
    plant_chance: f64,
    /// How many times higher its odds are with the group or product
    #[arg(long, value_name = "RATIO", default_value_t = 10.0, requires = "plant")]
    plant_odds: f64,
}

pub fn run(monitor: &MonitorConfig, args: &Args, pool: &rayon::ThreadPool) -> Result<()> {
    let model = &monitor.model;
    let rules = &model.screen.as_ref().context(signals::NO_SCREEN)?.rules;
    let plans = super::or_else(&args.beta, &[rules.beta])
        .into_iter()
        .map(|beta| model.plan(ScreenRules { beta, ..rules.clone() }));
    let (plans, plant) = (plans.collect::<Result<Vec<_>, _>>()?, plant(monitor, &args.screen)?);
    let experiment = Screenings { model, stream: &stream(monitor, args)?, plant, trials: args.trials, seed: args.seed };
    let bar = progress::bar("simulating", args.trials * plans.len() as u64);
    let summaries = plans.iter().map(|plan| pool.install(|| experiment.run(plan, || bar.inc(1))));
    let summaries = summaries.collect::<Result<Vec<_>, _>>()?;
    drop(bar);

    const COLUMNS: [&str; 9] = [
        "scenario",
        "beta",
        "trials",
        "mean_questions",
        "with_false_signal",
        "false_signal_rate",
        "found",
        "median_reports",
        "median_cases",
    ];
    let mut out = output::stdout();
    match args.format {
        Format::Json => output::json(
            &mut out,
            &json!({"monitor": monitor.name(), "alpha": rules.alpha, "seed": args.seed, "results": summaries}),
        ),
        Format::Csv => output::csv(&mut out, &COLUMNS, &summaries),
        Format::Table => {
            let header =
                ["scenario", "beta", "questions", "with a false signal", "found", "median reports", "median cases"];
            output::table(&mut out, &header, 1, summaries.iter().map(row))
        }
    }
}

fn row(summary: &ScreenSummary) -> Vec<String> {
    let (trials, figure) = (summary.trials, |value: Option<u64>| value.map_or("-".into(), thousands));
    vec![
        summary.scenario.clone(),
        summary.beta.to_string(),
        thousands(summary.mean_questions.round() as u64),
        format!("{}/{trials} ({})", summary.with_false_signal, percent(summary.false_signal_rate)),
        summary.found.map_or("-".into(), |found| format!("{found}/{trials}")),
        figure(summary.median_reports),
        figure(summary.median_cases),
    ]
}

fn plant(monitor: &MonitorConfig, args: &ScreenArgs) -> Result<Option<Plant>> {
    let Some(name) = &args.plant else { return Ok(None) };
    ensure!(args.plant_chance > 0.0 && args.plant_chance < 1.0, "--plant-chance: use a chance above 0 and below 1");
    ensure!(args.plant_odds > 0.0 && args.plant_odds <= 1e6, "--plant-odds: use a factor above 0 and up to 1,000,000");
    let carrier = monitor.model.find(name).map_or(Carrier::Product(Key::of(Kind::Product, name)), Carrier::Group);
    Ok(Some(Plant { carrier, chance: args.plant_chance, odds_ratio: args.plant_odds }))
}

fn stream(monitor: &MonitorConfig, args: &Args) -> Result<NamedStream> {
    let (model, streams) = (&monitor.model, &args.streams);
    if streams.files.is_empty() {
        ensure!(streams.reading.conditions.is_empty(), "--where needs a report file");
        let people = || {
            let people =
                monitor.population.population.people(&model.schema).map_err(|why| anyhow!("population: {why}"))?;
            anyhow::Ok(Phase::new(0, model.baseline.clone(), people)?)
        };
        return Ok(NamedStream::Generated {
            people: model.has_population().then(people).transpose()?,
            mix: if args.screen.drift { Mix::Drifting } else { Mix::Steady },
            reports: streams.reports.unwrap_or(DEFAULT_REPORTS),
        });
    }
    let (file, mut reports) = (streams.reading.open(&streams.files, monitor)?, Vec::new());
    let read = analyze_in_order(&file, model.order, &Engine::with_settings(model.clone(), model.settings)?, || ())?;
    read.rejects.into_result()?;
    output::note(&read.remarks.notes);
    output::warn(&read.remarks.doubts);
    read.arrangement.visit(&file, |step, _| {
        let Step::Report(cell, date, names) = step else {
            bail!("the file holds a change of population, which a shuffle has no place for")
        };
        reports.push(NamedReport { cell, date, names });
        Ok(())
    })?;
    reports.truncate(streams.reports.map_or(usize::MAX, |most| most as usize));
    let among = args.screen.shuffle_harms.unwrap_or(Among::All);
    ensure!(
        among == Among::All || reports.iter().any(|report| report.date.is_some()),
        "--shuffle-harms: the reports have no dates"
    );
    Ok(NamedStream::Shuffled { reports, among })
}
