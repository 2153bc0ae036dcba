//! Appending to a monitor's log.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::{AssertSqlSafe, Result};
use uuid::Uuid;

use super::senders::SenderId;
use super::{Conn, MonitorId, Seq, append, baselines, bounded, placements};
use crate::engine::Placement;
use crate::population::{Baseline, Cell};
use crate::screen::Names;

/// With a monitor's id, the advisory lock that a revision holds.
pub(super) const TURN: i32 = 0x6773_7276;

/// The values of `entries.kind`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Report = 0,
    Amendment = 1,
    Retraction = 2,
    Baseline = 3,
    Undo = 4,
    Redefinition = 5,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::FromRow)]
pub struct Head {
    pub seq: Seq,
    /// The latest entry that changed the meaning of earlier ones.
    pub revised_seq: Seq,
    /// The latest redefinition, or 0.
    pub defined_seq: Seq,
}

/// How reports came. A file's arrive together, so the time at which they were received says nothing of the reporters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Alone,
    File,
}

/// A row that is to be added to the table `entries`, with what goes into other tables for it.
#[derive(Default)]
pub struct NewEntry<'a> {
    pub kind: Kind,
    pub cell: Option<Cell>,
    pub names: Option<&'a Names>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub report_seq: Option<Seq>,
    pub rewinds_to: Option<Seq>,
    pub receipt_hash: Option<Uuid>,
    pub key_hash: Option<Uuid>,
    pub external_id: Option<&'a str>,
    pub source: Option<&'a str>,
    pub sender: Option<SenderId>,
    pub description: Option<&'a str>,
    pub baseline: Option<Arc<Baseline>>,
    /// It takes a second statement, so only an entry that is appended in a transaction may have one.
    pub placement: Option<Placement>,
}

impl NewEntry<'_> {
    pub fn baseline(baseline: &Arc<Baseline>) -> Self {
        Self { kind: Kind::Baseline, baseline: Some(baseline.clone()), ..Self::default() }
    }
}

/// `None` if the monitor has been deleted.
pub async fn head(conn: &mut Conn, monitor: MonitorId) -> Result<Option<Head>> {
    sqlx::query_as("SELECT seq, revised_seq, defined_seq FROM heads WHERE monitor_id = $1")
        .bind(monitor)
        .fetch_optional(conn)
        .await
}

/// Opens a transaction in which the client may compute for `idle_seconds` between statements.
///
/// The writer ends it with [`commit`] or [`rollback`], or drops the connection.
pub async fn begin(conn: &mut Conn, idle_seconds: u64) -> Result<()> {
    let begin = format!("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '{idle_seconds}s'");
    sqlx::raw_sql(AssertSqlSafe(begin)).execute(conn).await.map(drop)
}

pub async fn commit(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql("COMMIT").execute(conn).await.map(drop)
}

pub async fn rollback(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql("ROLLBACK").execute(conn).await.map(drop)
}

/// Starts the transaction's allowance of silence again.
pub async fn ping(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql("SELECT").execute(conn).await.map(drop)
}

/// Keeps other revisions out until the transaction ends. If the wait for them is too long, it says so, and the transaction has failed.
pub async fn take_turn(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    const LOCK_NOT_AVAILABLE: &str = "55P03";
    match sqlx::query("SELECT pg_advisory_xact_lock($1, $2)").bind(TURN).bind(monitor).execute(conn).await {
        Err(sqlx::Error::Database(error)) if error.code().is_some_and(|code| code == LOCK_NOT_AVAILABLE) => Ok(false),
        taken => taken.map(|_| true),
    }
}

/// Keeps other writers out until the transaction ends.
pub async fn lock(conn: &mut Conn, monitor: MonitorId) -> Result<Option<Head>> {
    sqlx::query_as("SELECT seq, revised_seq, defined_seq FROM heads WHERE monitor_id = $1 FOR NO KEY UPDATE")
        .bind(monitor)
        .fetch_optional(conn)
        .await
}

/// What the entries of an append rest on, besides the log's end.
#[derive(Clone, Copy)]
pub enum Precondition<'a> {
    /// Their tokens, keys and ids have been looked up.
    Known,
    /// The append has to find these tokens live, and their keys and ids new.
    Assumed { tokens: &'a [Uuid] },
}

/// Appends `entries` after entry `after`, if that is still the end of the log and their footing holds, and says whether it did.
/// If it did not, an open transaction is good only for a rollback.
///
/// Reports and their texts take one statement, which outside a transaction is also their commit.
pub async fn append(
    conn: &mut Conn,
    monitor: MonitorId,
    after: Seq,
    entries: &[NewEntry<'_>],
    received_at: DateTime<Utc>,
    origin: Origin,
    precondition: Precondition<'_>,
) -> Result<bool> {
    let (sql, values) = append::statement(monitor, after, entries, received_at, origin, precondition)?;
    let statement = sqlx::query_scalar_with(AssertSqlSafe(sql), values);
    // The indexes have to be searched anyway, so it is left to them to refuse a used key, and the receipt derived from it.
    let appended: bool = match (bounded(statement.fetch_one(&mut *conn)).await, precondition) {
        (Err(sqlx::Error::Database(error)), Precondition::Assumed { .. })
            if matches!(error.constraint(), Some("entries_by_key" | "entries_by_receipt")) =>
        {
            false
        }
        (appended, _) => appended?,
    };
    if appended {
        for (seq, baseline) in
            (after + 1..).zip(entries).filter_map(|(seq, entry)| Some((seq, entry.baseline.as_deref()?)))
        {
            bounded(baselines::insert(conn, monitor, seq, baseline)).await?;
        }
        bounded(placements::insert(conn, monitor, after, entries)).await?;
    }
    Ok(appended)
}

/// An idempotency key that a stored report came with.
#[derive(sqlx::FromRow)]
pub struct UsedKey {
    pub key_hash: Uuid,
    pub receipt_hash: Option<Uuid>,
    /// Whether the report was a follow-up.
    pub amended: bool,
}

pub async fn find_keys(conn: &mut Conn, key_hashes: &[Uuid]) -> Result<Vec<UsedKey>> {
    sqlx::query_as(
        "SELECT key_hash, receipt_hash, report_seq IS NOT NULL AS amended FROM entries WHERE key_hash = ANY($1)",
    )
    .bind(key_hashes)
    .fetch_all(conn)
    .await
}
