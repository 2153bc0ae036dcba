//! The command line, a file or folder for each command. Results go to standard output, and progress and
//! logs to standard error.

mod admin_token;
mod analyze;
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
mod server;
mod signals;
mod simulate;
mod succession;
mod terminal;
mod verify;
mod whole_file;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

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
    /// Write a starter config, or draft one from a file
    Init(init::Args),
    /// Validate the config, and show its groups and warnings
    Check(check::Args),
    /// Show the first rows of a file as they are read, after any query
    Preview(preview::Args),
    /// Test a file of reports, in file order, with no database
    Analyze(analyze::Args),
    /// Add a file of reports to a monitor
    Import(import::Args),
    /// Write out a monitor's reports, evidence or alarms
    Export(export::Args),
    /// Choose beta, and see about how many reports an excess needs
    Plan(plan::Args),
    /// Compare tests on seeded streams of reports
    Simulate(Box<simulate::Args>),
    /// Make the edited config a monitor's definition, and keep its log
    Redefine(redefine::Args),
    /// List the monitors in the database, or erase one
    Monitors(monitors::Args),
    /// Replay each log whole, and compare it with the stored alarms and checkpoints
    Verify(verify::Args),
    /// Write the whole database to a file, also while the service runs
    Backup(backup::Args),
    /// Fill an empty database from a backup
    Restore(backup::Args),
    /// Print the script with which a shell completes commands and flags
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
        Command::Completions(args) => completions::run(args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", terminal::defused(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}
