//! The command line: arguments in, text out.
//!
//! [`Cli`] is the parsed command line: the [`Global`] flags and one [`Command`]. Each command has a file or folder of
//! its name, with its `Args` and a `run`; `restore` is in `backup`. The other files are shared. `options` and
//! `database` hold common flags, `output` prints tables, JSON and CSV, and `evidence` and `reviews` print
//! what a monitor has found. The service that `serve` and `demo` start is in `crate::service`.
//!
//! What must stay true:
//! - Results go to standard output. Progress, notes, warnings and the program's log go to standard error.
//! - Text from reporters or files reaches a terminal only with its control characters escaped or blanked.
//! - A doc comment on a command or a flag is its `--help` text, and a released flag keeps working.

mod admin_token;
mod analyze;
mod atomic_file;
mod backup;
mod check;
mod completions;
mod database;
mod demo;
mod evidence;
mod export;
mod import;
mod init;
mod logging;
mod monitors;
mod options;
mod output;
mod plan;
mod preview;
mod progress;
mod redefine;
mod reviews;
mod serve;
mod signals;
mod simulate;
mod terminal;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use options::Global;

/// A reporting database that raises an alarm when a group is over-represented among reports of harm.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service
    Serve(serve::Args),
    /// Run the service on a simulated stream that ends in an alarm; needs no files
    Demo(demo::Args),
    /// Write a starter config, or draft one from a file of reports
    Init(init::Args),
    /// Validate the config, and show its groups and warnings
    Check(check::Args),
    /// Show the first rows of a file, after the config's query if it has one, and how each is understood
    Preview(preview::Args),
    /// Test a file of reports and print the evidence, with no database
    Analyze(analyze::Args),
    /// Add a file of reports to a monitor
    Import(import::Args),
    /// Write out a monitor's reports, evidence or alarms
    Export(export::Args),
    /// Choose beta, and estimate how many reports it takes to flag each group
    Plan(plan::Args),
    /// Compare the statistical tests on simulated streams of reports
    Simulate(Box<simulate::Args>),
    /// Apply an edited config to a monitor that is already in the database, keeping its reports
    Redefine(redefine::Args),
    /// List the monitors in the database, or erase one
    Monitors(monitors::Args),
    /// Recompute each monitor's evidence from its log, and compare it with the stored alarms and checkpoints
    Verify(verify::Args),
    /// Write the whole database to a file; the service can keep running
    Backup(backup::Args),
    /// Fill an empty database from a backup
    Restore(backup::Args),
    /// Print a shell's completion script for the commands and flags
    Completions(completions::Args),
}

/// Runs the `groundswell` command with the process's arguments.
pub fn run() -> ExitCode {
    let Cli { global, command } = Cli::parse();
    logging::start(global.log_format);
    let result = match command {
        Command::Serve(args) => serve::run(&global, args),
        Command::Demo(args) => demo::run(args),
        Command::Init(args) => init::run(&global, args),
        Command::Check(args) => check::run(&global, args),
        Command::Preview(args) => preview::run(&global, args),
        Command::Plan(args) => plan::run(&global, args),
        Command::Simulate(args) => simulate::run(&global, *args),
        Command::Import(args) => import::run(&global, args),
        Command::Export(args) => export::run(&global, args),
        Command::Redefine(args) => redefine::run(&global, args),
        Command::Monitors(args) => monitors::run(&global, args),
        Command::Verify(args) => verify::run(&global, args),
        Command::Backup(args) => backup::backup(args),
        Command::Restore(args) => backup::restore(args),
        Command::Analyze(args) => analyze::run(&global, args),
        Command::Completions(args) => completions::run(Cli::command(), args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", terminal::printable_lines(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}
