//! `analyze`: runs a monitor's tests on report files, with no database, and prints the evidence.
//!
//! [`run`] applies the flags to the config's settings and feeds the rows to an [`Engine`]. The result is printed by
//! `cli/evidence.rs`, as it is for `export`, so the two commands keep one format. [`html`] also writes it as a page.

mod html;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::options::{FILE_FORMATS, Global, Reading};
use super::output::{self, Format};
use super::{evidence, progress};
use crate::engine::{Engine, RowOrder};
use crate::findings::{Assessment, FindingOrder};
use crate::input::{Analyzed, analyze_in_order};
use crate::screen::ScreenRules;
use crate::stats::{Correction, Settings, Test};
use crate::table::Remarks;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", help = FILE_FORMATS, required = true)]
    files: Vec<PathBuf>,
    /// Use this test in place of the config's
    #[arg(long)]
    test: Option<Test>,
    /// Use this beta in place of the config's, for the groups and the screen
    #[arg(long, allow_negative_numbers = true)]
    beta: Option<f64>,
    /// Use this alpha in place of the config's, for the groups and the screen
    #[arg(long, allow_negative_numbers = true)]
    alpha: Option<f64>,
    /// Use this correction in place of the config's
    #[arg(long)]
    correction: Option<Correction>,
    #[command(flatten)]
    reading: Reading,
    /// The order in which to take the rows [default: the config's]
    #[arg(long)]
    order: Option<RowOrder>,
    /// Leave bad rows out and go on
    #[arg(long)]
    skip_invalid: bool,
    /// Print only the screen's signals
    #[arg(long)]
    signals: bool,
    /// The order of the screen's findings [default: priority for a table, else evidence]
    #[arg(long)]
    sort: Option<FindingOrder>,
    /// Also write the evidence, with charts, as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let monitor = global.load_monitor()?;
    let configured = monitor.model.settings;
    let settings = Settings {
        test: args.test.unwrap_or(configured.test),
        beta: args.beta.unwrap_or(configured.beta),
        alpha: args.alpha.unwrap_or(configured.alpha),
        correction: args.correction.unwrap_or(configured.correction),
        ..configured
    };
    let fresh = Engine::with_settings(monitor.model.clone(), settings)?;
    let rules = monitor.model.screen.as_ref().map(|plan| ScreenRules {
        alpha: args.alpha.unwrap_or(plan.rules.alpha),
        beta: args.beta.unwrap_or(plan.rules.beta),
        ..plan.rules.clone()
    });
    ensure!(rules.is_some() || !args.signals, "--signals: {}", evidence::NO_SCREEN);
    let fresh = fresh.screening(rules.map(|rules| monitor.model.plan(rules)).transpose()?);
    let file = args.reading.open(&args.files, &monitor)?;

    let order = args.order.unwrap_or(monitor.model.order);
    let tick = progress::reading("analyzing", &file.table);
    let Analyzed { engine, arrangement, remarks: Remarks { mut notes, doubts }, rejects } =
        analyze_in_order(&file, order, &fresh, tick)?;
    match rejects.into_result() {
        Err(rejects) if args.skip_invalid => notes.push(format!("Left out: {rejects}")),
        Err(rejects) => bail!(
            "{rejects}\nCorrect them, add the values to `aliases` or `unknown` in the config, or pass --skip-invalid."
        ),
        Ok(()) => {}
    }
    output::note(&notes);
    let mut evidence = Assessment::of(&engine).whole_evidence(args.sort.unwrap_or(if args.format == Format::Table {
        FindingOrder::Priority
    } else {
        FindingOrder::Evidence
    }));
    evidence.warnings.extend(doubts.into_iter().chain(arrangement.warning("The report file")));
    if let Some(path) = &args.html {
        let input = html::Input { file: &file, arrangement: &arrangement, notes: &notes };
        html::write(path, &monitor, input, &engine, &evidence)?;
    }
    if let Some(screen) = evidence.screen.as_ref().filter(|_| args.signals) {
        output::warn(&evidence.warnings);
        return evidence::print_screen(&mut output::stdout(), args.format, &evidence.monitor, screen);
    }
    evidence::print(&mut output::stdout(), args.format, &evidence)
}
