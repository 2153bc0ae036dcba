//! `completions`: a shell's script for completing commands and flags.

use std::io::Write;

use anyhow::Result;
use clap_complete::{Generator, Shell};

use super::output;

#[derive(clap::Args)]
pub struct Args {
    /// The shell to write the script for
    shell: Shell,
}

pub fn run(command: clap::Command, args: Args) -> Result<()> {
    let mut command = command.bin_name(env!("CARGO_PKG_NAME"));
    command.build();
    // The script is buffered because some generators panic when a write fails, as it does on a closed pipe.
    let mut script = Vec::new();
    args.shell.try_generate(&command, &mut script)?;
    let mut out = output::stdout();
    out.write_all(&script)?;
    Ok(out.flush()?)
}
