//! `analyze`: runs a monitor's tests on report files, with no database, and prints the evidence.
//!
//! [`run`] applies the flags to the config's settings and feeds the rows to an [`Engine`]. The result is printed by
//! [`evidence`] and [`signals`], as it is for `export`, so the two commands keep one format. [`html`] also writes it as
//! a page.

mod html;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::options::{FILE_FORMATS, Global, Reading};
use super::output::{self, Format};
use super::signals::{self, Listing};
use super::{evidence, progress};
use crate::engine::{Engine, RowOrder};
use crate::findings::Assessment;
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
    #[command(flatten)]
    listing: Listing,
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
    ensure!(rules.is_some() || !args.signals, "--signals: {}", signals::NO_SCREEN);
    let fresh = fresh.screening(rules.map(|rules| monitor.model.plan(rules)).transpose()?);
    // Asking the empty engine refuses a useless `--held` before the files are read.
    args.listing.held_questions(&fresh, args.format)?;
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
    let finding_order = args.listing.order(args.format);
    let mut evidence = Assessment::of(&engine).whole_evidence(finding_order);
    evidence.warnings.extend(doubts.into_iter().chain(arrangement.warning("The report file")));
    if let Some(path) = &args.html {
        let input = html::Input { file: &file, arrangement: &arrangement, notes: &notes };
        html::write(path, &monitor, input, &engine, &evidence)?;
    }
    let out = &mut output::stdout();
    let held = args.listing.held_questions(&engine, args.format)?;
    if held.is_none() && !args.signals {
        return evidence::print(out, args.format, &evidence, finding_order);
    }
    output::warn(&evidence.warnings);
    match held {
        Some(held) => signals::print_held(out, args.format, &evidence, &held),
        None => signals::print(out, args.format, &evidence, finding_order),
    }
}
