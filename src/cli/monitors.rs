//! `monitors`: lists the monitors that the database holds, or erases one.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::database::Location;
use super::options::Global;
use super::output::{self, Format};
use crate::config::Config;
use crate::monitor;
use crate::store::Db;
use crate::store::monitors::{self, StoredMonitor};
use crate::text::{listed, quoted, thousands};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    location: Location,
    /// How to print the list
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Erase a monitor for good, with all its reports, texts, receipts and alarms
    Delete {
        /// The name of the monitor to erase
        name: String,
        /// Do not ask for confirmation
        #[arg(long, short)]
        yes: bool,
        /// The reason for erasing the monitor, which is kept in the audit trail
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
    },
}

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    stored: StoredMonitor,
    in_config: bool,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    // The config is optional, since this command is mostly for monitors that no config lists any more.
    let config = global.config.exists().then(|| Config::load(&global.config)).transpose()?;
    let is_configured = |name: &str| config.as_ref().is_some_and(|config| config.monitor(Some(name)).is_ok());
    args.location.join_existing()?.run(async |db| {
        let stored = monitors::list(&mut *db.bulk().await?).await?;
        let all: Vec<_> =
            stored.into_iter().map(|stored| Listed { in_config: is_configured(&stored.name), stored }).collect();
        match &args.action {
            None => print(&all, args.format),
            Some(Action::Delete { name, yes, reason }) => {
                let names = || listed(all.iter().map(|one| &one.stored.name));
                let chosen = all.iter().find(|one| one.stored.name == *name);
                let chosen = chosen
                    .with_context(|| format!("this database has no monitor {}; it has {}", quoted(name), names()))?;
                if !yes {
                    confirm(&chosen.stored)?;
                }
                delete(&db, chosen, reason.as_deref()).await
            }
        }
    })
}

fn confirm(monitor: &StoredMonitor) -> Result<()> {
    eprint!(
        "This erases {}, whose log has {} entries, with all its reports, texts, receipts and alarms. It cannot be undone.\nType its name to go on: ",
        monitor.name,
        thousands(monitor.entries as u64)
    );
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    ensure!(answer.trim() == monitor.name, "that is not its name, so nothing was erased; a script can pass --yes");
    Ok(())
}

async fn delete(db: &Db, chosen: &Listed, reason: Option<&str>) -> Result<()> {
    monitor::delete(db, &chosen.stored, reason).await?;
    let mut out = output::stdout();
    writeln!(out, "{} is erased. Backups and exports still hold it.", chosen.stored.name)?;
    if chosen.in_config {
        writeln!(out, "It is still in the config, so the service starts it again with an empty log.")?;
    }
    Ok(out.flush()?)
}

fn print(all: &[Listed], format: Format) -> Result<()> {
    const COLUMNS: [&str; 6] =
        ["name", "in_config", "created_at", "erase_withdrawn_answers", "text_retention_days", "entries"];
    let row = |Listed { stored, in_config }: &Listed| {
        vec![
            stored.name.clone(),
            if *in_config { "yes" } else { "no" }.into(),
            stored.created_at.date_naive().to_string(),
            if stored.retention.erase_withdrawn_answers { "text and answers" } else { "text" }.into(),
            match stored.retention.text_retention_days {
                Some(days) => format!("{days} days"),
                None => if stored.promises_known { "for ever" } else { "unknown" }.into(),
            },
            thousands(stored.entries as u64),
        ]
    };
    let header = ["monitor", "in the config", "started", "withdrawal erases", "texts kept", "entries"];
    let mut out = output::stdout();
    match format {
        Format::Json => output::json(&mut out, &serde_json::json!({"monitors": all})),
        Format::Csv => output::csv(&mut out, &COLUMNS, all),
        Format::Table => output::table(&mut out, &header, 5, all.iter().map(row)),
    }
}
