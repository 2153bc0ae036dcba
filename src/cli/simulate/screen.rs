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
    let trials = summary.trials;
    let figure = |value: Option<u64>| value.map_or("-".into(), thousands);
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
    let exposure = monitor.model.find(name).map_or(Exposure::Product(Key::of(Kind::Product, name)), Exposure::Group);
    Ok(Some(Plant { exposure, chance: args.plant_chance, odds_ratio: args.plant_odds }))
}

fn stream(monitor: &MonitorConfig, args: &Args) -> Result<NamedStream> {
    let model = &monitor.model;
    let streams = &args.streams;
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
    Ok(NamedStream::Shuffled { reports, among })
}
