//! The `import` command: its flags, progress bars, file of bad rows and summary. [`crate::import`] has the rules.

mod rejects;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::Serialize;
use serde_json::json;
use tokio::task::block_in_place;

use super::database::Location;
use super::options::{FILE_FORMATS, Global, Reading};
use super::output::{self, Format};
use super::progress;
use crate::engine::{Engine, RowOrder};
use crate::findings::Assessment;
use crate::import::{self, CheckedRows, Claim};
use crate::input::ReportFile;
use crate::monitor::{Monitor, Tally};
use crate::store::audit::Act;
use crate::store::imports::Run;
use crate::store::private::IfRunning;
use crate::store::senders::Sender;
use crate::text::{counted, is_plain_name, thousands};
use rejects::RejectsFile;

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
    /// Doubts about how the rows were read, ordered or counted.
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
        output::warn_with_caveats(&Assessment::of(&fresh).guarantee(), &Assessment::of(&fresh).warnings());
    }
    if args.dry_run && !args.location.exists() {
        let (checked, mut summary) = check(&file, &[], &args)?;
        summary.tally.added = checked.items;
        return print(&summary, args.format);
    }
    let mut summary = args.location.start(IfRunning::Join)?.run(async |db| {
        let stored = Monitor::find(&db, chosen.clone(), &config.endpoints).await?;
        let earlier_runs = match &stored {
            Some(monitor) => import::earlier_runs(monitor).await?,
            None => Vec::new(),
        };
        let (checked, mut summary) = block_in_place(|| check(&file, &earlier_runs, &args))?;
        summary.tally = match stored {
            stored if args.dry_run => checked.forecast(stored.as_deref()).await?,
            Some(monitor) => store(&monitor, checked, &file, &args).await?,
            None => {
                let monitor = Monitor::open(&db, chosen.clone(), &config.endpoints).await?;
                store(&monitor, checked, &file, &args).await?
            }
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

/// The first pass. Prints its notes and warnings, and fails on bad rows unless they are to be skipped.
fn check(file: &ReportFile, earlier_runs: &[Run], args: &Args) -> Result<(CheckedRows, Summary)> {
    let stem = args.files[0].file_stem().filter(|&stem| stem != "-").unwrap_or("stdin".as_ref());
    let path = args.rejects.clone().unwrap_or_else(|| Path::new(stem).with_added_extension("rejects.csv"));
    let mut rejects_file =
        (args.skip_invalid && !args.dry_run).then(|| RejectsFile::create(&path, &file.table)).transpose()?;
    let claim = match (args.as_new, args.grown) {
        (true, _) => Claim::OtherPeople,
        (_, true) => Claim::SamePeople,
        _ => Claim::Nothing,
    };
    let order = args.order.unwrap_or(file.model.order);
    let options = import::Options { order, earlier_runs, source: args.source.as_deref(), claim };
    let (checked, rejects) =
        CheckedRows::read(file, options, progress::reading("checking", &file.table), |row, faults| {
            rejects_file.as_mut().map_or(Ok(()), |file| file.add(row, faults))
        })?;
    output::note(&checked.remarks.notes);
    let mut summary = Summary {
        dry_run: args.dry_run,
        rows: checked.rows,
        excluded: checked.excluded,
        rejected: rejects.rows,
        warnings: checked.remarks.doubts.clone(),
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
    Ok((checked, summary))
}

/// The second pass. Ends by printing the monitor's own warnings.
async fn store(monitor: &Monitor, checked: CheckedRows, file: &ReportFile, args: &Args) -> Result<Tally> {
    let name = Vec::from_iter(file.sources.iter().map(|source| &*source.name)).join(", ");
    let sender = Sender::command_line(args.source.clone());
    let act = Act {
        actor: sender.name.clone(),
        action: "reports.import",
        details: json!({"file": name, "source": sender.source}),
    };
    let bar = progress::bar("storing", checked.items);
    let tally = checked.store(monitor, sender, act, |items| bar.inc(items)).await?;
    let (guarantee, warnings) =
        monitor.read(|engine| (Assessment::of(engine).guarantee(), Assessment::of(engine).warnings())).await?;
    output::warn_with_caveats(&guarantee, &warnings);
    Ok(tally)
}

fn print(summary: &Summary, format: Format) -> Result<()> {
    let mut out = output::stdout();
    let tally = &summary.tally;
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
