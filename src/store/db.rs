//! Connections, and the settings that every one of them runs under.

use std::time::{Duration, Instant};

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgPool, Postgres, Result, Transaction};

use super::Conn;
use super::schema::migrate;

const STARTUP_PATIENCE: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Longer than the server's own limits, so it ends only a wait on a server that has gone silent.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);

/// A commit must be on disk before it is answered. A frozen client must lose its locks, whether it
/// has stopped sending or stopped reading. And every query here has an index, which a plan cached
/// while a table was still small would otherwise go on ignoring.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '3s';
    SET tcp_user_timeout = '10s';
    SET lock_timeout = '15s';
    SET statement_timeout = '120s';
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off;";

#[derive(Clone)]
pub struct Db {
    options: PgConnectOptions,
    quick: PgPool,
    bulk: PgPool,
}

impl Db {
    /// Connects, and brings the schema up to date.
    pub async fn open(options: PgConnectOptions) -> anyhow::Result<Self> {
        let options = options.application_name("groundswell").disable_statement_logging();
        let pool = |size, wait| {
            PgPoolOptions::new()
                .max_connections(size)
                .acquire_timeout(wait)
                .test_before_acquire(false)
                .before_acquire(|conn, meta| {
                    Box::pin(async move {
                        Ok(meta.idle_for < Duration::from_millis(200) || bounded(conn.ping()).await.is_ok())
                    })
                })
                .after_connect(|conn, _| Box::pin(configure(conn)))
                .connect_lazy_with(options.clone())
        };
        let db = Self { quick: pool(8, Duration::from_secs(2)), bulk: pool(4, Duration::from_secs(5)), options };
        let place = format!("cannot connect to Postgres at {}:{}", db.options.get_host(), db.options.get_port());
        // A server that was started together with this process may not be listening yet.
        let (start, mut connected) = (Instant::now(), db.connect().await);
        while connected.as_ref().is_err_and(is_starting) && start.elapsed() < STARTUP_PATIENCE {
            tokio::time::sleep(Duration::from_millis(250)).await;
            connected = db.connect().await;
        }
        migrate(connected.map_err(|error| anyhow::anyhow!("{place}: {error}"))?).await?;
        Ok(db)
    }

    /// A connection for a lookup that takes milliseconds.
    pub async fn quick(&self) -> Result<PoolConnection<Postgres>> {
        self.quick.acquire().await
    }

    /// A short transaction.
    pub async fn begin(&self) -> Result<Transaction<'static, Postgres>> {
        self.quick.begin().await
    }

    /// A connection for a scan. Scans queue among themselves and leave lookups alone.
    pub async fn bulk(&self) -> Result<PoolConnection<Postgres>> {
        self.bulk.acquire().await
    }

    /// A connection outside the pools, for a writer.
    pub async fn connect(&self) -> Result<Conn> {
        let connect = async {
            let mut conn = self.options.connect().await?;
            configure(&mut conn).await?;
            Ok(conn)
        };
        within(CONNECT_TIMEOUT, connect).await
    }
}

async fn configure(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql(SESSION).execute(conn).await.map(drop)
}

/// Gives up on a server that neither answers nor hangs up.
pub async fn bounded<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    within(SILENCE_TIMEOUT, work).await
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work)
        .await
        .unwrap_or_else(|_| Err(sqlx::Error::Io(std::io::ErrorKind::TimedOut.into())))
}

fn is_starting(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
        error => error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == "57P03"),
    }
}

/// Whether an error comes from the database's state, so that trying later may help, and not from our SQL.
pub fn is_outage(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};
    match error {
        // Connection, transaction state, login, missing database, rollback, resources, locks, shutdown, system.
        Database(error) => error.code().is_some_and(|code| {
            ["08", "25", "28", "3D", "40", "53", "55", "57", "58"].iter().any(|class| code.starts_with(class))
        }),
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed => true,
        _ => false,
    }
}
