//! Connecting to Postgres: the checks on a [`Server`] at the start, the pools of a [`Db`], and the settings and
//! timeouts of their connections.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};
use parking_lot::Mutex;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, PgPool, Postgres, Result, Row, Transaction};

use super::schema::{mark_schema_in_use, migrate};
use super::{Address, Conn};

/// The oldest major version of Postgres that supports all of our SQL.
pub const OLDEST_POSTGRES: u32 = 14;
/// How long to wait for a server that is still starting.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(10);
/// A pooled connection that has been idle for this long is checked before it is used.
const CHECK_AFTER_IDLE: Duration = Duration::from_millis(200);
const CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// The longest wait for a pooled connection, however long `connect_timeout` is.
const LONGEST_POOL_WAIT: Duration = Duration::from_secs(60);
const IS_WRITABLE: &str = "SELECT NOT current_setting('transaction_read_only')::bool";
/// The limit of [`bounded`]. It exceeds `lock_timeout`, so that the server ends a wait for a lock first.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);

/// The settings of every connection of a [`Db`].
///
/// - A commit must be on disk before it is acknowledged, also at any synchronous standby.
/// - A frozen client must lose its locks, whether it has stopped sending or stopped reading.
/// - Sequential and bitmap scans are off. Our queries have indexes, which a plan cached while a table was still small
///   would otherwise go on ignoring.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') IN ('off', 'local');
    SET extra_float_digits = 2;
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '3s';
    SET tcp_user_timeout = '10s';
    SET lock_timeout = '15s';
    SET statement_timeout = '120s';
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off;";

/// A migrated database, with one pool for lookups and one for scans. Clones share the pools.
#[derive(Clone)]
pub struct Db {
    options: PgConnectOptions,
    connect_timeout: Duration,
    quick: PgPool,
    bulk: PgPool,
    /// A pooled connection that has been idle since before this time is checked before it is used.
    recheck_before: Arc<Mutex<Instant>>,
}

impl Db {
    /// Connects, and brings the schema up to date.
    pub async fn open(address: &Address) -> anyhow::Result<Self> {
        migrate(Server::reach_primary(address).await?).await?;
        let options = address.options();
        let recheck_before = Arc::new(Mutex::new(Instant::now()));
        let pool = |size, shortest_wait: Duration| {
            let on_acquire = recheck_before.clone();
            let on_connect = recheck_before.clone();
            PgPoolOptions::new()
                .max_connections(size)
                // The wait includes the time to open a connection.
                .acquire_timeout(address.connect_timeout.clamp(shortest_wait, LONGEST_POOL_WAIT))
                .acquire_slow_threshold(LONGEST_POOL_WAIT)
                .test_before_acquire(false)
                .before_acquire(move |conn, meta| {
                    // A connection in constant use is checked too, each time its age passes a whole second.
                    let is_due = meta.idle_for > CHECK_AFTER_IDLE.min(on_acquire.lock().elapsed())
                        || meta.age.as_secs() > meta.age.saturating_sub(meta.idle_for).as_secs();
                    Box::pin(async move { Ok(!is_due || is_usable(conn).await) })
                })
                .after_connect(move |conn, _| {
                    // A new connection may replace one that was cut, and connections are seldom cut alone.
                    *on_connect.lock() = Instant::now();
                    Box::pin(configure(conn))
                })
                .connect_lazy_with(options.clone())
        };
        let quick = pool(8, Duration::from_secs(2));
        let bulk = pool(4, Duration::from_secs(5));
        Ok(Self { options, connect_timeout: address.connect_timeout, quick, bulk, recheck_before })
    }

    /// Has each idle connection checked before its next use, so that none that has been cut by now is handed out.
    pub fn recheck_idle_connections(&self) {
        *self.recheck_before.lock() = Instant::now();
    }

    /// A connection for a lookup that takes milliseconds.
    pub async fn quick(&self) -> Result<PoolConnection<Postgres>> {
        acquire(&self.quick).await
    }

    /// Begins a short transaction, on the pool for lookups.
    pub async fn begin(&self) -> Result<Transaction<'static, Postgres>> {
        self.quick.begin().await
    }

    /// A connection for a scan. Scans have their own pool, so that they cannot hold up lookups.
    pub async fn bulk(&self) -> Result<PoolConnection<Postgres>> {
        acquire(&self.bulk).await
    }

    /// A connection outside the pools, for a writer.
    pub async fn connect(&self) -> Result<Conn> {
        let connect = async {
            let mut conn = self.options.connect().await?;
            configure(&mut conn).await?;
            Ok(conn)
        };
        with_timeout(self.connect_timeout, connect).await
    }
}

/// Takes a connection from `pool`. A new one is opened in a task of its own, so that it joins the pool even if the
/// caller gives up. On a slow link, a caller with a short time limit would otherwise start afresh each time.
async fn acquire(pool: &PgPool) -> Result<PoolConnection<Postgres>> {
    if pool.num_idle() > 0 || pool.size() >= pool.options().get_max_connections() {
        return pool.acquire().await;
    }
    tokio::spawn(pool.acquire()).await.unwrap_or(Err(sqlx::Error::PoolClosed))
}

/// Applies our settings to a new connection, and refuses one to a standby. During a failover the address can lead to a
/// standby for a while, and a connection that stayed there would go on failing.
async fn configure(conn: &mut Conn) -> Result<()> {
    // One script takes one round trip.
    let script = format!("{SESSION_SETTINGS} {}; {IS_WRITABLE}", mark_schema_in_use());
    let rows = conn.fetch_all(AssertSqlSafe(script)).await?;
    let refusal = || std::io::Error::other("the server takes no writes; it may be a standby").into();
    rows.last().is_some_and(|row| row.get(0)).then_some(()).ok_or_else(refusal)
}

/// A connection without our session settings, to a server that Groundswell supports. The server may be a standby.
pub struct Server {
    pub conn: Conn,
    pub major_version: u32,
}

impl Server {
    /// Connects, and checks the server's version and encoding, and that no pooler shares its sessions.
    pub async fn reach(address: &Address) -> anyhow::Result<Self> {
        let options = address.options().application_name("groundswell setup");
        let connect = || with_timeout(address.connect_timeout, Conn::connect_with(&options));
        let unreachable = |error: sqlx::Error| {
            let cause = error.as_database_error().map_or_else(|| error.to_string(), |refusal| refusal.message().into());
            let advice = address.advice(&error).map(|advice| format!(". {advice}")).unwrap_or_default();
            anyhow!("cannot connect to Postgres at {address}: {cause}{advice}")
        };
        // A server that was started together with this process may not be listening yet.
        let start = Instant::now();
        let mut connected = connect().await;
        while connected.as_ref().is_err_and(is_starting) && start.elapsed() < STARTUP_TIMEOUT {
            tokio::time::sleep(Duration::from_millis(250)).await;
            connected = connect().await;
        }
        let mut conn = connected.map_err(unreachable)?;
        let mut second = connect().await.map_err(unreachable)?;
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

    /// Like [`Self::reach`], but also requires that the server takes writes.
    pub async fn reach_primary(address: &Address) -> anyhow::Result<Conn> {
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

/// Whether each connection keeps one server process to itself. The order of the queries exposes both a pooler that
/// reuses its latest connection and one that goes round-robin. The queries leave no state on a shared session.
async fn have_own_sessions(connections: [&mut Conn; 2]) -> Result<bool> {
    let mut processes = [None; 2];
    for turn in [0, 1, 0, 0, 1, 1] {
        let process: i32 = sqlx::raw_sql("SELECT pg_backend_pid()").fetch_one(&mut *connections[turn]).await?.get(0);
        if *processes[turn].get_or_insert(process) != process {
            return Ok(false);
        }
    }
    Ok(processes[0] != processes[1])
}

/// Whether a failure to connect may only mean that the server has not finished starting.
fn is_starting(error: &sqlx::Error) -> bool {
    const CANNOT_CONNECT_NOW: &str = "57P03";
    match error {
        sqlx::Error::Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
        error => {
            error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == CANNOT_CONNECT_NOW)
        }
    }
}

/// Whether the server takes writes, which a standby does not.
pub async fn is_writable(conn: &mut Conn) -> Result<bool> {
    conn.fetch_one(IS_WRITABLE).await?.try_get(0)
}

/// Whether a connection that was kept still leads to the primary.
pub async fn is_usable(conn: &mut Conn) -> bool {
    matches!(with_timeout(CHECK_TIMEOUT, is_writable(conn)).await, Ok(true))
}

/// Runs `work` with a timeout, in case the server neither answers nor closes the connection.
pub async fn bounded<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    with_timeout(SILENCE_TIMEOUT, work).await
}

async fn with_timeout<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work)
        .await
        .unwrap_or_else(|_| Err(sqlx::Error::Io(std::io::ErrorKind::TimedOut.into())))
}

/// Whether an error comes from the database's state, so that trying later may help, and not from our SQL.
pub fn is_outage(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};
    match error {
        // The SQLSTATE classes for connection, transaction state, login, missing database, rollback, resources, locks,
        // shutdown and system errors.
        Database(error) => error.code().is_some_and(|code| {
            ["08", "25", "28", "3D", "40", "53", "55", "57", "58"].iter().any(|class| code.starts_with(class))
        }),
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed => true,
        _ => false,
    }
}
