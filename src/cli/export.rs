//! `export`: reports, evidence, alarms or reviews out of a monitor.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use futures_util::TryStreamExt;

use super::atomic_file::AtomicFile;
use super::database::{Location, stored_monitor};
use super::evidence;
use super::options::Global;
use super::output::{self, Format};
use super::signals::{self, Listing};
use crate::engine::{Engine, Model};
use crate::findings::Assessment;
use crate::monitor::{Encoding, Monitor};
use crate::store::alarms::{self, Alarm, AlarmKind};
use crate::store::reports::ReportState;
use crate::store::search::{Direction, Filter};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Subject {
    /// The reports that count, with any baselines, as `import` reads them
    Reports,
    /// Every group's evidence, and as JSON the screen's too
    Evidence,
    /// The screen's signals
    Signals,
    /// Every alarm, standing or withdrawn
    Alarms,
    /// Every finding with its review, a row for each note
    Reviews,
}

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_enum, default_value = "reports", value_name = "WHAT")]
    subject: Subject,
    /// How to write it [default: json for an --output that ends in .json, else csv]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write to this file and not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Include retracted and withdrawn reports, which `import` passes over
    #[arg(long)]
    all: bool,
    /// Whose alarms: those of groups, or the screen's
    #[arg(long, value_enum, default_value_t)]
    kind: AlarmKind,
    #[command(flatten)]
    listing: Listing,
    #[command(flatten)]
    location: Location,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let is_json =
        args.output.as_ref().is_some_and(|path| path.extension().is_some_and(|extension| extension == "json"));
    let format = args.format.unwrap_or(if is_json { Format::Json } else { Format::Csv });
    ensure!(
        (args.subject, format) != (Subject::Reports, Format::Table),
        "--format: reports are exported as csv or json"
    );
    ensure!(
        matches!(args.subject, Subject::Evidence | Subject::Signals)
            || args.listing.sort.is_none() && !args.listing.held,
        "--sort and --held are for `export signals` and `export evidence`"
    );
    let config = global.load()?;
    let chosen = config.monitor(global.monitor.as_deref())?;
    args.location.join_existing()?.run(async |db| {
        let monitor = stored_monitor(&db, &config, chosen).await?;
        let Some(path) = &args.output else { return write(&mut output::stdout(), &monitor, &args, format).await };
        let mut file = AtomicFile::private(path)?;
        write(&mut file, &monitor, &args, format).await?;
        file.finish()
    })
}

async fn write(out: &mut dyn Write, monitor: &Arc<Monitor>, args: &Args, format: Format) -> Result<()> {
    match args.subject {
        Subject::Evidence | Subject::Signals => {
            let listing = args.listing;
            let order = listing.order(format);
            let read = move |engine: &Engine| {
                (Assessment::of(engine).whole_evidence(order), listing.held_questions(engine, format))
            };
            let (evidence, held) = monitor.read(read).await?;
            match held? {
                Some(held) => signals::print_held(out, format, &evidence, &held),
                None if args.subject == Subject::Signals => signals::print(out, format, &evidence, order),
                None => evidence::print(out, format, &evidence, order),
            }
        }
        Subject::Alarms => write_alarms(
            out,
            format,
            monitor.model(),
            alarms::list(
                &mut *monitor.db.bulk().await?,
                monitor.id,
                args.kind,
                &monitor.endpoints,
                None,
                Direction::Asc,
                i32::MAX as usize,
            )
            .await?,
        ),
        Subject::Reviews => super::reviews::write(out, format, monitor).await,
        Subject::Reports => {
            let filter = Filter { state: (!args.all).then_some(ReportState::Counted), ..Filter::default() };
            let encoding = if format == Format::Json { Encoding::Json } else { Encoding::Csv };
            let mut pages = std::pin::pin!(monitor.reader.export(filter, encoding).await?);
            while let Some(page) = pages.try_next().await? {
                out.write_all(&page)?;
            }
            Ok(out.flush()?)
        }
    }
}

fn write_alarms(out: &mut dyn Write, format: Format, model: &Model, alarms: Vec<Alarm>) -> Result<()> {
    const COLUMNS: [&str; 17] = [
        "id",
        "group_id",
        "state",
        "flagged_at_report",
        "flagged_at",
        "raised_at",
        "withdrawn_at",
        "group/ratio",
        "group/ratio_lower_bound",
        "group/summary",
        "burst/from",
        "burst/to",
        "acknowledged_at",
        "acknowledged_by",
        "note",
        "group/alpha_guaranteed",
        "group/holds_overall",
    ];
    let row = |alarm: Alarm| {
        let state = if alarm.withdrawn_at.is_some() { "withdrawn" } else { "raised" };
        vec![
            if alarm.kind == AlarmKind::Signal { alarm.title(Some(model)) } else { alarm.group_id },
            state.into(),
            alarm.flagged_at.map(|date| date.date_naive().to_string()).unwrap_or_default(),
            alarm.flagged_at_report.to_string(),
        ]
    };
    match format {
        Format::Json => output::json(out, &serde_json::json!({"alarms": alarms})),
        Format::Csv if alarms.iter().any(|alarm| alarm.kind == AlarmKind::Signal) => {
            let shared = COLUMNS.into_iter().filter(|column| !column.contains('/'));
            let own = [
                "signal/harm",
                "signal/product",
                "signal/group",
                "signal/against",
                "signal/summary",
                "signal/alpha_guaranteed",
            ];
            output::csv(out, &Vec::from_iter(shared.chain(own)), alarms)
        }
        Format::Csv => output::csv(out, &COLUMNS, alarms),
        Format::Table => {
            let subject = if alarms.iter().any(|alarm| alarm.kind == AlarmKind::Signal) { "signal" } else { "group" };
            output::table(out, &[subject, "state", "date", "flagged at report"], 3, alarms.into_iter().map(row))
        }
    }
}
