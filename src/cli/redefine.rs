//! `redefine`: makes the edited config a monitor's definition.

use std::io::Write;

use anyhow::Result;
use chrono::Utc;

use super::database::Location;
use super::options::Global;
use super::output::{self, Format};
use crate::engine::{Redefinition, TestsFrom};
use crate::http::body::required_reason;
use crate::monitor::{Mode, Monitor, RedefinitionEffect};
use crate::service::POLL_INTERVAL;
use crate::text::{counted, printable};

const MAX_UNPLACED_ANSWERS_SHOWN: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// The reason for the change, which is kept in the audit trail and shown with the evidence
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// Which reports the new definition tests
    #[arg(long, value_enum, default_value_t)]
    from: TestsFrom,
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    location: Location,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let change = Redefinition { at: Utc::now(), reason: required_reason(args.reason)?, tests_from: args.from };
    let config = global.load()?;
    let mode = Mode::of(args.dry_run);
    let chosen = config.monitor(global.monitor.as_deref())?;
    let redefine = async |db| Monitor::redefine(&db, chosen.clone(), &config.endpoints, change, mode).await;
    let result = args.location.join_existing()?.run(redefine)?;
    if mode == Mode::Commit {
        // Wait for running services to poll, so that a script's next request finds the new definition.
        std::thread::sleep(2 * POLL_INTERVAL);
    }
    output::warn(&result.warnings);
    let mut out = output::stdout();
    match args.format {
        Format::Json => output::json(&mut out, &result),
        Format::Csv => output::csv(&mut out, &["dry_run", "from", "reports", "unplaced_reports"], [&result]),
        Format::Table => describe(&mut out, chosen.name(), &result),
    }
}

fn describe(out: &mut dyn Write, name: &str, result: &RedefinitionEffect) -> Result<()> {
    let effect = &result.effect;
    writeln!(
        out,
        "{name} {}",
        if effect.dry_run { "would be redefined (dry run: nothing changed)" } else { "is redefined" }
    )?;
    result.changes.iter().try_for_each(|change| writeln!(out, "  {}", printable(change)))?;
    match result.from {
        TestsFrom::Start => {
            writeln!(out, "{} tested again, with a caveat that says so", counted(effect.reports, "report"))?
        }
        TestsFrom::Now => writeln!(
            out,
            "the tests start afresh at the next report; earlier reports and the history of alarms are kept"
        )?,
    }
    if result.unplaced_reports > 0 {
        let reports = counted(result.unplaced_reports, "report");
        writeln!(out, "{reports} with an answer that has no place, which is kept and read as unknown:")?;
        let shown = result.unplaced_answers.iter().take(MAX_UNPLACED_ANSWERS_SHOWN);
        for answer in shown {
            writeln!(
                out,
                "  {}={}: {}",
                printable(&answer.feature),
                printable(&answer.level),
                counted(answer.reports, "report")
            )?;
        }
        output::rows_left_out(out, result.unplaced_answers.len().saturating_sub(MAX_UNPLACED_ANSWERS_SHOWN))?;
    }
    output::alarms(out, &effect.changed)?;
    if effect.changed.alarms_raised.is_empty() && effect.changed.alarms_withdrawn.is_empty() {
        writeln!(out, "no group's alarm is raised or withdrawn")?;
    }
    Ok(out.flush()?)
}
