//! The command line, one file for each command. Results go to standard output, and progress and
//! logs to standard error.

mod analyze;
mod options;
mod output;
mod progress;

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
    /// Test a file of reports, in file order, with no database
    Analyze(analyze::Args),
}

/// Runs the `groundswell` command with the process's arguments.
pub fn run() -> ExitCode {
    let Cli { global, command } = Cli::parse();
    let result = match command {
        Command::Analyze(args) => analyze::run(&global, args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
