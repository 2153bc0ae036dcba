//! `backup` and `restore`, on an external or the private Postgres.
//!
//! `backup` runs `pg_dump`, and reads the file back before it gives it its name. Both commands read a file as an
//! [`Archive`], which has `pg_restore` print its rows. `restore` loads them through the store's [`Restore`].
//! Neither command migrates the database to this release's schema, and one that fails leaves no partial file and no
//! partial tables.

mod archive;

use std::io::BufReader;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::atomic_file::AtomicFile;
use super::database::Location;
use crate::store::backup::{ENCODING, Restore, selection};
use crate::store::private::IfRunning;
use crate::store::{Address, Server, programs};
use crate::text::listed;
use archive::Archive;

#[derive(clap::Args)]
pub struct Args {
    /// The backup file, in pg_dump's custom format
    file: PathBuf,
    #[command(flatten)]
    location: Location,
}

pub fn backup(args: Args) -> Result<()> {
    let file = AtomicFile::private(&args.file)?;
    let database = args.location.join_existing()?;
    let address = database.address();
    let (version, flags) = address.runtime()?.block_on(async {
        let mut server = Server::reach(&address).await?;
        anyhow::Ok((server.major_version, selection(&mut server.conn).await?))
    })?;
    let mut dump = pg_dump_for(version)?;
    // The temporary file of CA certificates must exist until pg_dump has ended.
    let _ca_file = address.direct(&mut dump)?;
    dump.args(["--format=custom", "--no-blobs", "--no-password"]).args(flags).stdin(Stdio::null());
    // The environment or the role's settings could otherwise choose an encoding that cannot hold every text.
    dump.args(["--encoding", ENCODING]).env_remove("PGCLIENTENCODING");
    ensure!(dump.stdout(file.handle()?).status()?.success(), "pg_dump failed, and nothing was written");
    let read_back = Archive::from_file(file.handle()?).and_then(|archive| archive.check());
    read_back.context("the backup could not be read back, and nothing was written")?;
    file.finish()?;
    eprintln!("wrote {}", args.file.display());
    Ok(())
}

/// Picks the oldest installed `pg_dump` that can read a server of major version `server`. A `pg_dump` older than the
/// server cannot read it, and a newer one writes a file that the server's own `pg_restore` cannot read.
fn pg_dump_for(server: u32) -> Result<Command> {
    let usable = programs::installed("pg_dump").filter(|program| program.major_version >= server);
    let fix = format!("install version {server} of the Postgres client programs (Debian: postgresql-client-{server})");
    let nearest = usable.min_by_key(|program| program.major_version).with_context(|| {
        format!("no pg_dump was found that can read Postgres {server}; {fix}, or name their folder in GROUNDSWELL_POSTGRES_BIN")
    })?;
    if nearest.major_version > server {
        let newer = nearest.major_version;
        tracing::warn!(
            "only pg_dump {newer} was found, so `restore` will need pg_restore {newer} or later; to avoid that, {fix}"
        );
    }
    Ok(Command::new(nearest.path))
}

pub fn restore(args: Args) -> Result<()> {
    let restore = || {
        let archive = Archive::open(&args.file)?;
        let database = args.location.start(IfRunning::Refuse)?;
        let address = database.address();
        address.runtime()?.block_on(load(&archive, &address))
    };
    restore().with_context(|| format!("nothing was restored from {}", args.file.display()))?;
    eprintln!("restored {}; `groundswell verify` checks it", args.file.display());
    Ok(())
}

async fn load(archive: &Archive, address: &Address) -> Result<()> {
    let mut conn = Server::reach_primary(address).await?;
    let mut restore = Restore::begin(&mut conn).await?;
    let schema = archive.schema(&restore.schema)?;
    restore.create_tables(&archive.script_of_table(schema, Restore::MIGRATIONS_TABLE)?).await?;
    let mut reader = archive.script(schema)?.spawn()?;
    let loaded = restore.load(BufReader::new(reader.stdout.take().expect("it is piped"))).await;
    // Wait for pg_restore even if loading failed.
    let status = reader.wait()?;
    let foreign_tables = loaded?;
    ensure!(status.success(), "the file is cut short or damaged");
    if !foreign_tables.is_empty() {
        tracing::warn!(
            "tables that are not Groundswell's were left out, and pg_restore can load them: {}",
            listed(foreign_tables)
        );
    }
    restore.commit().await
}
