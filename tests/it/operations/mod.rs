//! The service among the programs that operators put around it.

mod backups;
mod connections;
mod front;
mod metrics;
mod secrets;
mod tls;

use crate::support::command::{Folder, Ran};

/// Runs a command line with no spaces inside its arguments, on the database at `url`.
fn run_on(folder: &Folder, url: &str, line: &str) -> Ran {
    Ran::of(folder.command(&Vec::from_iter(line.split(' '))).env("DATABASE_URL", url))
}
