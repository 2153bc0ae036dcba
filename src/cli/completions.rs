//! `completions`: a shell's script for completing commands and flags.

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::{Generator, Shell};

use super::{Cli, output};

#[derive(clap::Args)]
pub struct Args {
    /// The shell that will load it
    shell: Shell,
}

pub fn run(args: Args) -> Result<()> {
    let mut command = Cli::command().bin_name(env!("CARGO_PKG_NAME"));
    command.build();
    // Some of the generators panic if a write fails, as it does when the reader has gone.
    let mut script = Vec::new();
    args.shell.try_generate(&command, &mut script)?;
    let mut out = output::stdout();
    out.write_all(&script)?;
    Ok(out.flush()?)
}
