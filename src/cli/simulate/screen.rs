//! `simulate --screen`: the screen on shuffled or generated reports.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::json;

use super::args::{Args, ScreenArgs, given_or};
use crate::cli::output::{self, Format};
use crate::cli::{progress, signals};
use crate::config::MonitorConfig;
use crate::engine::{Engine, Entry};
use crate::input::analyze_in_order;
use crate::screen::{Key, Kind, ScreenRules};
use crate::simulate::{Among, Exposure, Mix, NamedReport, NamedStream, Phase, Plant, ScreenExperiment, ScreenSummary};
use crate::text::{percent, thousands};

const DEFAULT_REPORTS: u64 = 10_000;

pub fn run(monitor: &MonitorConfig, args: &Args, pool: &rayon::ThreadPool) -> Result<()> {
    let model = &monitor.model;
    let rules = &model.screen.as_ref().context(signals::NO_SCREEN)?.rules;
    let plans =
        given_or(&args.beta, &[rules.beta]).into_iter().map(|beta| model.plan(ScreenRules { beta, ..rules.clone() }));
    let plans = plans.collect::<Result<Vec<_>, _>>()?;
    let plant = plant(monitor, &args.screen)?;
    let experiment =
        ScreenExperiment { model, stream: &stream(monitor, args)?, plant, trials: args.trials, seed: args.seed };
    let bar = progress::bar("simulating", args.trials * plans.len() as u64);
    let summaries = plans.iter().map(|plan| pool.install(|| experiment.run(plan, || bar.inc(1))));
    let summaries = summaries.collect::<Result<Vec<_>, _>>()?;
    drop(bar);

    const COLUMNS: [&str; 16] = [
        "scenario",
        "beta",
        "trials",
        "mean_questions",
        "with_false_signal",
        "false_signal_rate",
        "found",
        "median_reports",
        "median_cases",
        "with_product_finding",
        "mean_product_findings",
        "with_wrong_product",
        "mean_wrong_products",
        "linked/questions",
        "linked/crossed",
        "linked/passed_adjusted",
    ];
    let mut out = output::stdout();
    match args.format {
        Format::Json => output::json(
            &mut out,
            &json!({"monitor": monitor.name(), "alpha": rules.alpha, "seed": args.seed, "results": summaries}),
        ),
        Format::Csv => output::csv(&mut out, &COLUMNS, &summaries),
        Format::Table => {
            let header = Vec::from_iter(cells(&summaries[0]).map(|(heading, _)| heading));
            let rows = summaries.iter().map(|summary| cells(summary).map(|(_, cell)| cell).collect());
            output::table(&mut out, &header, 1, rows)
        }
    }
}

/// A row of the table, each cell with its heading. Figures that the experiment does not measure are left out, and those
/// are the same for every beta.
fn cells(summary: &ScreenSummary) -> impl Iterator<Item = (&'static str, String)> {
    let share = |count: u64, of: u64| format!("{count}/{of} ({})", percent(count as f64 / of.max(1) as f64));
    let of_trials = |count| share(count, summary.trials);
    let mean = |mean: f64| format!("{mean:.2}");
    let median = |value: Option<u64>| summary.found.map(|_| value.map_or("-".into(), thousands));
    let linked = summary.linked.as_ref();
    let cells = [
        ("scenario", Some(summary.scenario.clone())),
        ("beta", Some(summary.beta.to_string())),
        ("questions", Some(thousands(summary.mean_questions.round() as u64))),
        ("with a false signal", summary.with_false_signal.map(of_trials)),
        ("with a product finding", Some(of_trials(summary.with_product_finding))),
        ("mean product findings", Some(mean(summary.mean_product_findings))),
        ("found", summary.found.map(|found| format!("{found}/{}", summary.trials))),
        ("median reports", median(summary.median_reports)),
        ("median cases", median(summary.median_cases)),
        ("with a wrong product", summary.with_wrong_product.map(of_trials)),
        ("mean wrong products", summary.mean_wrong_products.map(mean)),
        ("linked: crossed", linked.map(|linked| share(linked.crossed, linked.questions))),
        ("linked: passed adjusted", linked.and_then(|linked| Some(share(linked.passed_adjusted?, linked.questions)))),
    ];
    cells.into_iter().filter_map(|(heading, cell)| Some((heading, cell?)))
}

fn plant(monitor: &MonitorConfig, args: &ScreenArgs) -> Result<Option<Plant>> {
    let Some(name) = &args.plant else { return Ok(None) };
    ensure!(args.plant_chance > 0.0 && args.plant_chance < 1.0, "--plant-chance: use a chance above 0 and below 1");
    ensure!(args.plant_odds > 0.0 && args.plant_odds <= 1e6, "--plant-odds: use a factor above 0 and up to 1,000,000");
    let exposure = monitor.model.find(name).map_or(Exposure::Product(Key::of(Kind::Product, name)), Exposure::Group);
    Ok(Some(Plant { exposure, chance: args.plant_chance, odds_ratio: args.plant_odds }))
}

fn stream(monitor: &MonitorConfig, args: &Args) -> Result<NamedStream> {
    let model = &monitor.model;
    let streams = &args.streams;
    if streams.files.is_empty() {
        ensure!(streams.reading.conditions.is_empty(), "--where needs a report file");
        let mix = if args.screen.drift { Mix::Drifting } else { args.screen.scenario };
        ensure!(
            mix != Mix::Confounded || model.schema.features().first().is_some_and(|feature| feature.levels.len() > 1),
            "--scenario confounded: the monitor's first feature must have two levels or more"
        );
        let people = || {
            let people =
                monitor.population.population.people(&model.schema).map_err(|why| anyhow!("population: {why}"))?;
            anyhow::Ok(Phase::new(0, model.baseline.clone(), people)?)
        };
        return Ok(NamedStream::Generated {
            people: model.has_population().then(people).transpose()?,
            mix,
            reports: streams.reports.unwrap_or(DEFAULT_REPORTS),
        });
    }
    let feature =
        |name: &String| model.schema.find(name).map_err(|error| anyhow!("--shuffle-within: {}", error.message()));
    let within = args.screen.shuffle_within.iter().map(feature).collect::<Result<_>>()?;
    let file = streams.reading.open(&streams.files, monitor)?;
    let mut reports = Vec::new();
    let read = analyze_in_order(&file, model.order, &Engine::with_settings(model.clone(), model.settings)?, || ())?;
    read.rejects.into_result()?;
    output::note(&read.remarks.notes);
    output::warn(&read.remarks.doubts);
    read.arrangement.visit(&file, |entry| {
        let Entry::Report(report) = entry else {
            bail!("the file holds a change of population, which a shuffle has no place for")
        };
        reports.push(NamedReport { cell: report.cell, date: report.date, names: report.names.clone() });
        Ok(())
    })?;
    reports.truncate(streams.reports.map_or(usize::MAX, |most| most as usize));
    let among = args.screen.shuffle_harms.unwrap_or(Among::All);
    ensure!(
        among == Among::All || reports.iter().any(|report| report.date.is_some()),
        "--shuffle-harms: the reports have no dates"
    );
    Ok(NamedStream::Shuffled { reports, among, within })
}
