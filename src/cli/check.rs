//! `check`: what a config makes.

use std::io::Write;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::options::Global;
use super::output::{self, Format};
use crate::config::MonitorConfig;
use crate::population::Weights;
use crate::stats::Settings;
use crate::text::{counted, percent};
use crate::webhook::Endpoint;

#[derive(clap::Args)]
pub struct Args {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Formed<'a> {
    monitor: &'a str,
    id: &'a str,
    base_share: f64,
    imputed: bool,
    testable: bool,
}

fn groups(monitor: &MonitorConfig) -> Vec<Formed<'_>> {
    let model = &monitor.model;
    let formed = |index: u32| {
        let base_share = model.baseline.shares[index as usize];
        let imputed = model.baseline.imputed.binary_search(&index).is_ok();
        Formed {
            monitor: &model.name,
            id: &model.group(index).id,
            base_share,
            imputed,
            testable: model.settings.beta * base_share < 1.0,
        }
    };
    (0..model.group_count()).map(formed).collect()
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = global.load()?;
    let monitors = config.chosen(global.monitor.as_deref())?;
    let mut warnings: Vec<_> = config
        .webhooks
        .iter()
        .filter_map(|webhook| Endpoint::new(webhook).err())
        .map(|error| format!("{error:#}"))
        .collect();
    for monitor in monitors {
        warnings.extend(monitor.model.warnings().iter().map(|warning| format!("{}: {warning}", monitor.name())));
    }
    output::warn(&warnings);
    let mut out = output::stdout();
    match args.format {
        Format::Csv => output::csv(
            &mut out,
            &["monitor", "id", "base_share", "imputed", "testable"],
            monitors.iter().flat_map(groups),
        ),
        Format::Json => {
            let described = monitors.iter().map(|monitor| json!({"name": monitor.name(), "settings": monitor.model.settings, "groups": groups(monitor)}));
            output::json(&mut out, &json!({"monitors": Vec::from_iter(described), "warnings": warnings}))
        }
        Format::Table => monitors.iter().try_for_each(|monitor| table(&mut out, monitor)),
    }
}

fn table(out: &mut dyn Write, monitor: &MonitorConfig) -> Result<()> {
    const MAX_ROWS: usize = 200;
    let (groups, Settings { alpha, beta, test, correction, .. }) = (groups(monitor), monitor.model.settings);
    let form = match monitor.population.weights {
        Some(Weights::Shares) => "a table of shares",
        Some(Weights::Counts) => "a table of counts",
        None => "one row a person",
    };
    writeln!(
        out,
        "{}: {} ({test}, alpha {alpha}, beta {beta}, correction {correction})",
        monitor.name(),
        counted(groups.len() as u64, "group")
    )?;
    writeln!(out, "population: {}, read as {form}\n", counted(monitor.population.rows, "row"))?;
    let row = |group: &Formed| {
        let notes = [group.imputed.then_some("imputed"), (!group.testable).then_some("untestable")];
        vec![group.id.into(), percent(group.base_share), notes.into_iter().flatten().collect::<Vec<_>>().join(", ")]
    };
    output::table(out, &["group", "share", ""], 1, groups.iter().take(MAX_ROWS).map(row))?;
    writeln!(out, "{}", if groups.len() > MAX_ROWS { "and more; --format csv lists them all\n" } else { "" })?;
    Ok(out.flush()?)
}
