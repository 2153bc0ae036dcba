//! The first contact with a server: whether it can be reached, and whether it will do.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use sqlx::{Connection, Row};

use super::db::{is_writable, within};
use super::{Address, Conn, bounded};

/// The oldest major version of Postgres that has all that the SQL uses.
pub const OLDEST_POSTGRES: u32 = 14;
const STARTUP_PATIENCE: Duration = Duration::from_secs(10);

/// A connection with none of our settings, to a server that will do for reading.
pub struct Server {
    pub conn: Conn,
    pub major_version: u32,
}

impl Server {
    pub async fn reach(address: &Address) -> Result<Self> {
        let options = address.options().application_name("groundswell setup");
        let connect = || within(address.connect_timeout, Conn::connect_with(&options));
        let unreachable = |error: sqlx::Error| {
            let cause = error.as_database_error().map_or_else(|| error.to_string(), |refusal| refusal.message().into());
            anyhow!("cannot connect to Postgres at {address}: {cause}")
        };
        // A server that was started together with this process may not be listening yet.
        let (start, mut connected) = (Instant::now(), connect().await);
        while connected.as_ref().is_err_and(is_starting) && start.elapsed() < STARTUP_PATIENCE {
            tokio::time::sleep(Duration::from_millis(250)).await;
            connected = connect().await;
        }
        let (mut conn, mut second) = (connected.map_err(unreachable)?, connect().await.map_err(unreachable)?);
        ensure!(
            bounded(have_own_sessions([&mut conn, &mut second])).await.map_err(unreachable)?,
            "{address} shares server connections between clients, as PgBouncer does in transaction mode, and Groundswell \
             needs its own. Connect directly or through a pool in session mode; hosted services offer that on another port or host"
        );
        second.close().await?;

        let (version, encoding): (i32, String) =
            sqlx::query_as("SELECT current_setting('server_version_num')::int, current_setting('server_encoding')")
                .fetch_one(&mut conn)
                .await?;
        let major_version = version as u32 / 10_000;
        ensure!(
            major_version >= OLDEST_POSTGRES,
            "the server is Postgres {major_version}; Groundswell needs {OLDEST_POSTGRES} or later"
        );
        ensure!(
            matches!(&*encoding, "UTF8" | "SQL_ASCII"),
            "the database's encoding is {encoding}; create one with ENCODING 'UTF8'"
        );
        Ok(Self { conn, major_version })
    }

    /// The same, and for writing.
    pub async fn reach_primary(address: &Address) -> Result<Conn> {
        let mut conn = Self::reach(address).await?.conn;
        ensure!(
            is_writable(&mut conn).await?,
            "Postgres at {address} takes no writes. If it is a standby, point DATABASE_URL at the primary; otherwise turn default_transaction_read_only off"
        );
        if !sqlx::query_scalar("SELECT current_setting('fsync')::bool").fetch_one(&mut conn).await? {
            tracing::warn!("Postgres runs with fsync off, so a power cut can lose acknowledged reports");
        }
        Ok(conn)
    }
}

/// Whether each connection keeps one server process to itself. The order of the turns shows up a pool that
/// reuses its latest connection, and one that goes round them. Nothing is left behind on a shared one.
async fn have_own_sessions(connections: [&mut Conn; 2]) -> sqlx::Result<bool> {
    let mut processes = [None; 2];
    for turn in [0, 1, 0, 0, 1, 1] {
        let process: i32 = sqlx::raw_sql("SELECT pg_backend_pid()").fetch_one(&mut *connections[turn]).await?.get(0);
        if *processes[turn].get_or_insert(process) != process {
            return Ok(false);
        }
    }
    Ok(processes[0] != processes[1])
}

fn is_starting(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
        error => error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == "57P03"),
    }
}
