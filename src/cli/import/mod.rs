//! `import`: a file into a monitor, checked whole and then stored in parts.

mod identities;
mod lineage;
mod rejects;
mod spool;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use serde::Serialize;
use serde_json::json;
use tokio::task::block_in_place;

use super::database::Location;
use super::options::{FILE_FORMATS, Global, Reading};
use super::output::{self, Format};
use super::progress;
use crate::engine::{Engine, RowOrder};
use crate::input::ReportFile;
use crate::monitor::{Monitor, Tally};
use crate::store::audit::Act;
use crate::store::imports::{self, Run};
use crate::store::private::IfRunning;
use crate::store::senders::Sender;
use crate::text::{counted, is_plain_name, thousands};
use lineage::Claim;
use rejects::RejectsFile;
use spool::Spool;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", help = FILE_FORMATS, required = true)]
    files: Vec<PathBuf>,
    /// Check the file and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Take the good rows, and write the bad ones to a file
    #[arg(long)]
    skip_invalid: bool,
    /// Where the bad rows go [default: FILE's name with .rejects.csv, in the current folder]
    #[arg(long, value_name = "FILE", requires = "skip_invalid")]
    rejects: Option<PathBuf>,
    /// These are other people, although the rows equal those of a file imported before
    #[arg(long)]
    as_new: bool,
    /// This is a file that was imported before, with more rows at its end; needed only if it had very few
    #[arg(long, conflicts_with = "as_new")]
    grown: bool,
    /// The source whose external ids these are, as a token's `source`
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    #[command(flatten)]
    reading: Reading,
    /// The order in which to take the rows [default: the config's]
    #[arg(long)]
    order: Option<RowOrder>,
    #[command(flatten)]
    location: Location,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Default, Serialize)]
struct Summary {
    dry_run: bool,
    rows: u64,
    excluded: u64,
    rejected: u64,
    rejects_file: Option<PathBuf>,
    /// About what the rows mean, and their order.
    warnings: Vec<String>,
    /// A dry run counts a row with a known id as added, since it compares no content.
    #[serde(flatten)]
    tally: Tally,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    ensure!(
        args.source.as_deref().is_none_or(is_plain_name),
        "--source: use up to 64 letters, digits, `-`, `_` or `.`"
    );
    let config = global.load()?;
    let chosen = config.monitor(global.monitor.as_deref())?;
    let file = args.reading.open(&args.files, chosen)?;
    // A real import ends with all of the monitor's warnings.
    if args.dry_run {
        let fresh = Engine::new(chosen.model.clone());
        output::doubt(&fresh.guarantee(), &fresh.warnings());
    }
    if args.dry_run && !args.location.exists() {
        let (spool, mut summary) = check(&file, &[], &args)?;
        summary.tally.added = spool.items;
        return print(&summary, args.format);
    }
    let mut summary = args.location.start(IfRunning::Join)?.run(async |db| {
        let stored = Monitor::find(&db, chosen.clone(), &config.endpoints).await?;
        let known = match &stored {
            Some(monitor) => imports::runs(&mut *db.bulk().await?, monitor.id).await?,
            None => Vec::new(),
        };
        let (spool, mut summary) = block_in_place(|| check(&file, &known, &args))?;
        summary.tally = match stored {
            stored if args.dry_run => forecast(stored.as_deref(), spool).await?,
            Some(monitor) => store(&monitor, spool, &file, &args).await?,
            None => store(&Monitor::open(&db, chosen.clone(), &config.endpoints).await?, spool, &file, &args).await?,
        };
        Ok(summary)
    })?;
    if file.layout.version_column.is_some() && summary.tally.amended > 0 {
        let warning = ["A monitor stores no version, so version_column compares only the rows of one import. If these rows amended newer versions, import the newer file again with --as-new.".to_owned()];
        output::warn(&warning);
        summary.warnings.extend(warning);
    }
    let uncounted = Vec::from_iter(summary.tally.warning());
    output::warn(&uncounted);
    summary.warnings.extend(uncounted);
    print(&summary, args.format)
}

fn check(file: &ReportFile, known: &[Run], args: &Args) -> Result<(Spool, Summary)> {
    let stem = args.files[0].file_stem().filter(|&stem| stem != "-").unwrap_or("stdin".as_ref());
    let path = args.rejects.clone().unwrap_or_else(|| Path::new(stem).with_added_extension("rejects.csv"));
    let mut rejects_file =
        (args.skip_invalid && !args.dry_run).then(|| RejectsFile::create(&path, &file.table)).transpose()?;
    let claim = match (args.as_new, args.grown) {
        (true, _) => Claim::OtherPeople,
        (_, true) => Claim::SamePeople,
        _ => Claim::Nothing,
    };
    let (spool, rejects) = Spool::fill(
        file,
        args.order.unwrap_or(file.model.order),
        known,
        args.source.as_deref(),
        claim,
        rejects_file.as_mut(),
    )?;
    output::note(&spool.remarks.notes);
    let mut summary = Summary {
        dry_run: args.dry_run,
        rows: spool.rows,
        excluded: spool.excluded,
        rejected: rejects.rows,
        warnings: spool
            .remarks
            .doubts
            .iter()
            .cloned()
            .chain(spool.sequence.arrangement.warning(&file.table.name))
            .collect(),
        ..Summary::default()
    };
    if let Err(rejects) = rejects.into_result() {
        if !args.skip_invalid {
            bail!(
                "{rejects}\nNothing was imported. Correct them, add the values to `aliases` or `unknown` in the config, or pass --skip-invalid."
            );
        }
        output::note(&[rejects.to_string()]);
        summary.rejects_file = rejects_file.map(|file| file.finish().map(|()| path)).transpose()?;
    }
    output::warn(&summary.warnings);
    Ok((spool, summary))
}

async fn forecast(monitor: Option<&Monitor>, mut spool: Spool) -> Result<Tally> {
    let mut unchanged = 0;
    if let Some(monitor) = monitor {
        let taken = imports::taken(&mut *monitor.db.bulk().await?, monitor.id, &spool.files).await?;
        while let rows @ [_, ..] = &spool.next_part(10_000)?[..] {
            unchanged += rows.iter().filter(|&&(row, _)| taken.contains(row)).count() as u64;
        }
    }
    Ok(Tally { added: spool.items - unchanged, unchanged, ..Tally::default() })
}

async fn store(monitor: &Arc<Monitor>, mut spool: Spool, file: &ReportFile, args: &Args) -> Result<Tally> {
    let (files, name) =
        (std::mem::take(&mut spool.files), Vec::from_iter(file.sources.iter().map(|source| &*source.name)).join(", "));
    let sender = Sender::command_line(args.source.clone());
    let act = Act {
        actor: sender.name.clone(),
        action: "reports.import",
        details: json!({"file": name, "source": sender.source}),
    };
    let bar = progress::bar("storing", spool.items);
    let next_part = |limit| spool.next_part(limit).inspect(|rows| bar.inc(rows.len() as u64));
    let tally = monitor.writer.import(files.into(), sender, act, next_part).await?;
    let (guarantee, warnings) = monitor.read(|engine| (engine.guarantee(), engine.warnings())).await?;
    output::doubt(&guarantee, &warnings);
    Ok(tally)
}

fn print(summary: &Summary, format: Format) -> Result<()> {
    let (mut out, tally) = (output::stdout(), &summary.tally);
    match format {
        Format::Json => return output::json(&mut out, summary),
        Format::Csv => {
            return output::csv(
                &mut out,
                &["dry_run", "rows", "added", "amended", "unchanged", "excluded", "rejected"],
                [summary],
            );
        }
        Format::Table => {}
    }
    let added = if summary.dry_run { "would be imported (dry run: nothing changed)" } else { "added" };
    writeln!(out, "{} read: {} {added}", counted(summary.rows, "row"), counted(tally.added, "report"))?;
    let rejected =
        summary.rejects_file.as_ref().map_or("bad".into(), |path| format!("bad, written to {}", path.display()));
    let others = [
        (tally.amended, "amended an earlier report"),
        (tally.unchanged, "imported before"),
        (summary.excluded, "left out by --where, their state or version, or as totals and footnotes"),
        (summary.rejected, &rejected),
    ];
    for (count, what) in others.into_iter().filter(|&(count, _)| count > 0) {
        writeln!(out, "  {} {what}", thousands(count))?;
    }
    output::alarms(&mut out, &tally.changed)?;
    Ok(out.flush()?)
}
