//! `backup` and `restore`: `pg_dump` and `pg_restore`, pointed at whichever database is in use.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

use super::database::{self, Database, Location};
use super::whole_file::WholeFile;
use crate::store::private::{IfRunning, find_binaries};

#[derive(clap::Args)]
pub struct Args {
    /// The backup, in pg_dump's custom format
    file: PathBuf,
    #[command(flatten)]
    location: Location,
}

pub fn backup(args: Args) -> Result<()> {
    let (file, database) = (WholeFile::private(&args.file)?, args.location.join_existing()?);
    let mut dump = client(&database, "pg_dump")?;
    run(
        dump.args(["--format=custom", "--exclude-table-data=checkpoints", "--exclude-table-data=sessions"])
            .stdout(file.handle()?),
        "nothing was written",
    )?;
    file.finish()?;
    eprintln!("wrote {}", args.file.display());
    Ok(())
}

pub fn restore(args: Args) -> Result<()> {
    let file = std::fs::File::open(&args.file).with_context(|| format!("cannot open {}", args.file.display()))?;
    let database = args.location.start(IfRunning::Refuse)?;
    let outcome = "nothing was restored. The file must come from `groundswell backup`, and the database or data folder must be a new one";
    run(
        client(&database, "pg_restore")?.args(["--single-transaction", "--no-owner", "--no-privileges"]).stdin(file),
        outcome,
    )?;
    eprintln!("restored {}; `groundswell verify` checks it", args.file.display());
    Ok(())
}

fn client(database: &Database, program: &str) -> Result<Command> {
    if let Database::Private(postgres) = database {
        return Ok(postgres.client(program));
    }
    let mut command = Command::new(find_binaries(None).map_or_else(|_| program.into(), |folder| folder.join(program)));
    // Other users can read a command's arguments, so the password goes through the environment.
    let mut url = reqwest::Url::parse(&database::url().unwrap_or_default())?;
    if let Some(password) = url.password() {
        command.env("PGPASSWORD", &*percent_decode_str(password).decode_utf8_lossy());
        let _ = url.set_password(None);
    }
    command.arg("--dbname").arg(url.as_str());
    Ok(command)
}

fn run(command: &mut Command, outcome: &str) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status =
        command.status().with_context(|| format!("cannot run {program}; install the Postgres client programs"))?;
    ensure!(status.success(), "{program} failed, and {outcome}");
    Ok(())
}
