//! `verify`: replays each monitor's whole log, and compares the result with the stored alarms and checkpoints.

use anyhow::{Result, ensure};

use super::database::{Location, stored_monitor};
use super::options::Global;
use super::output::{self, Format};
use crate::text::{counted, thousands};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    const COLUMNS: [&str; 7] = ["monitor", "entries", "reports", "alarms", "checkpoints", "problems", "signals"];
    let config = global.load()?;
    let chosen = config.chosen(global.monitor.as_deref())?;
    let verdicts = args.location.join_existing()?.run(async |db| {
        let mut verdicts = Vec::new();
        for monitor in chosen {
            verdicts.push(stored_monitor(&db, &config, monitor).await?.verify().await?);
        }
        Ok(verdicts)
    })?;
    // The last column, `signals`, is shown only if a monitor has a screen.
    let columns = &COLUMNS[..6 + usize::from(chosen.iter().any(|monitor| monitor.model.screen.is_some()))];
    let rows = verdicts.iter().map(|verdict| {
        let counts = [
            verdict.entries as u64,
            verdict.reports,
            verdict.alarms as u64,
            verdict.checkpoints as u64,
            verdict.problems.len() as u64,
            verdict.signals as u64,
        ];
        [verdict.monitor.clone()].into_iter().chain(counts.map(thousands)).take(columns.len()).collect()
    });
    let mut out = output::stdout();
    match args.format {
        Format::Json => output::json(&mut out, &serde_json::json!({"monitors": verdicts}))?,
        Format::Csv => output::csv(&mut out, columns, &verdicts)?,
        Format::Table => output::table(&mut out, columns, 1, rows)?,
    }
    let problems: Vec<_> = verdicts
        .iter()
        .flat_map(|verdict| verdict.problems.iter().map(|problem| format!("{}: {problem}", verdict.monitor)))
        .collect();
    ensure!(problems.is_empty(), "{} found:\n  {}", counted(problems.len() as u64, "problem"), problems.join("\n  "));
    Ok(())
}
