//! `check`: what a config comes to, before any report.

use std::io::Write;

use anyhow::Result;
use serde::Serialize;

use super::options::Global;
use super::output::{self, Format};
use crate::config::MonitorConfig;
use crate::engine::Engine;
use crate::notify::Endpoint;
use crate::population::Weights;
use crate::stats::Settings;
use crate::text::{counted, listed, percent, printable, thousands};

const MAX_TABLE_ROWS: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Checked<'a> {
    name: &'a str,
    title: &'a str,
    settings: Settings,
    alpha_guaranteed: bool,
    population: Population<'a>,
    features: Vec<Feature<'a>>,
    #[serde(skip)]
    warnings: Vec<String>,
    groups: Vec<Group<'a>>,
}

#[derive(Serialize)]
struct Population<'a> {
    file: String,
    format: &'a str,
    read_as: &'static str,
    rows: u64,
}

#[derive(Serialize)]
struct Feature<'a> {
    name: &'a str,
    levels: &'a [String],
    /// The share of the population whose value is unknown, where the file tells.
    unknown_share: Option<f64>,
}

#[derive(Serialize)]
struct Group<'a> {
    id: &'a str,
    base_share: f64,
    imputed: bool,
    testable: bool,
}

#[derive(Serialize)]
struct Document<'a> {
    monitors: &'a [Checked<'a>],
    warnings: &'a [String],
}

#[derive(Serialize)]
struct CsvRow<'a> {
    monitor: &'a str,
    #[serde(flatten)]
    group: &'a Group<'a>,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = global.load()?;
    let monitors: Vec<_> = config.chosen(global.monitor.as_deref())?.iter().map(check).collect();
    let webhooks = config.webhooks.iter().filter(|webhook| monitors.iter().any(|monitor| webhook.covers(monitor.name)));
    let mut warnings: Vec<_> =
        webhooks.filter_map(|webhook| Some(format!("{:#}", Endpoint::new(webhook).err()?))).collect();
    for monitor in &monitors {
        warnings.extend(monitor.warnings.iter().map(|warning| format!("{}: {warning}", monitor.name)));
    }
    let out = &mut output::stdout();
    match args.format {
        Format::Json => output::json(out, &Document { monitors: &monitors, warnings: &warnings })?,
        Format::Csv => {
            let rows = monitors
                .iter()
                .flat_map(|checked| checked.groups.iter().map(|group| CsvRow { monitor: checked.name, group }));
            output::csv(out, &["monitor", "id", "base_share", "imputed", "testable"], rows)?
        }
        Format::Table => {
            for (index, checked) in monitors.iter().enumerate() {
                out.write_all(if index > 0 { b"\n" } else { b"" })?;
                table(out, checked)?;
            }
        }
    }
    output::warn(&warnings);
    Ok(())
}

fn check(monitor: &MonitorConfig) -> Checked<'_> {
    let (model, file) = (&monitor.model, &monitor.population);
    let engine = Engine::new(model.clone());
    let groups: Vec<_> = (0..model.group_count())
        .map(|index| Group {
            id: &model.group(index).id,
            base_share: engine.detector().share(index),
            imputed: model.baseline.imputed.binary_search(&index).is_ok(),
            testable: engine.detector().testable(index),
        })
        .collect();

    let features = model.schema.features().iter().zip(&model.baseline.unknown);
    Checked {
        name: monitor.name(),
        title: &monitor.title,
        settings: model.settings,
        alpha_guaranteed: model.settings.guarantees_alpha(),
        population: Population {
            file: monitor.population_path.display().to_string(),
            format: &file.format,
            read_as: match file.weights {
                Some(Weights::Shares) => "shares",
                Some(Weights::Counts) => "counts",
                None => "people",
            },
            rows: file.rows,
        },
        features: features
            .map(|(feature, unknown)| Feature {
                name: &feature.name,
                levels: &feature.levels,
                // Shares that sum to 1 leave a remainder in the last bit.
                unknown_share: unknown.map(|share| if share < 1e-12 { 0.0 } else { share }),
            })
            .collect(),
        warnings: engine.warnings(),
        groups,
    }
}

fn table(out: &mut dyn Write, checked: &Checked) -> Result<()> {
    let Checked { name, title, settings, population, groups, .. } = checked;
    let Settings { test, alpha, beta, correction, .. } = settings;
    let count = |holds: fn(&&Group) -> bool| thousands(groups.iter().filter(holds).count() as u64);
    let mut lines = vec![
        format!(
            "{name}: {} ({test}, alpha {alpha}, beta {beta}, correction {correction})",
            counted(groups.len() as u64, "group")
        ),
        format!("title: {title}"),
        format!(
            "population: {} ({}), {} of {}",
            population.file,
            population.format,
            counted(population.rows, "row"),
            population.read_as
        ),
    ];
    lines.extend(checked.features.iter().map(|feature| {
        let unknown = feature.unknown_share.filter(|&share| share > 0.0);
        let unknown = unknown.map(|share| format!(" (unknown for {} of the population)", percent(share)));
        format!("feature {}: {}{}", feature.name, listed(feature.levels), unknown.unwrap_or_default())
    }));
    lines.push(format!(
        "groups: {} imputed, {} not testable",
        count(|group| group.imputed),
        count(|group| !group.testable)
    ));
    lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?;
    writeln!(out)?;

    let word = |holds| String::from(if holds { "yes" } else { "no" });
    let row =
        |group: &Group| vec![group.id.into(), percent(group.base_share), word(group.imputed), word(group.testable)];
    output::table(out, &["group", "share", "imputed", "testable"], 1, groups.iter().take(MAX_TABLE_ROWS).map(row))?;
    output::rows_left_out(out, groups.len().saturating_sub(MAX_TABLE_ROWS))?;
    Ok(out.flush()?)
}
