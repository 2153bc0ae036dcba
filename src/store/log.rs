//! Appending to a monitor's log: the kinds of entry, the locks that order writers, and the statement that appends.

use std::fmt::Write;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::{Arguments, AssertSqlSafe, Encode, Postgres, Result, Type};
use uuid::Uuid;

use super::senders::SenderId;
use super::{Conn, MonitorId, Seq, baselines, bounded, placements};
use crate::engine::Placement;
use crate::population::{Baseline, Cell};
use crate::screen::Names;

/// The first key of the advisory lock that a revision holds. The second is the id of the monitor.
pub(super) const REVISION_LOCK: i32 = 0x6773_7276;

/// The stored number of each [`Kind`], as a literal for `concat!`: `concat!("… WHERE kind = ", kind!(Report))`.
///
/// Unlike a bound parameter, a literal is known to the planner in a cached plan. The numbers never change.
macro_rules! kind {
    (Report) => {
        0
    };
    (Amendment) => {
        1
    };
    (Retraction) => {
        2
    };
    (Baseline) => {
        3
    };
    (Undo) => {
        4
    };
    (Redefinition) => {
        5
    };
}
pub(super) use kind;

/// What an entry is, as stored in `entries.kind`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, sqlx::Type)]
#[repr(i16)]
pub enum Kind {
    #[default]
    Report = kind!(Report),
    /// A follow-up: a later version of the report that `entries.report_seq` names.
    Amendment = kind!(Amendment),
    Retraction = kind!(Retraction),
    Baseline = kind!(Baseline),
    Undo = kind!(Undo),
    Redefinition = kind!(Redefinition),
}

/// A monitor's row in the table `heads`, which says where its log ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::FromRow)]
pub struct Head {
    /// The last entry, or 0.
    pub seq: Seq,
    /// The latest entry that changed the meaning of earlier ones.
    pub revised_seq: Seq,
    /// The latest redefinition, or 0.
    pub defined_seq: Seq,
}

/// Whether reports came from a file. A file's reports arrive together, so the time at which they were received says
/// nothing about the reporters.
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
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
    /// The report that a follow-up replaces.
    pub report_seq: Option<Seq>,
    /// For a revision, the earliest entry whose meaning it changes.
    pub rewinds_to: Option<Seq>,
    pub receipt_hash: Option<Uuid>,
    pub key_hash: Option<Uuid>,
    pub external_id: Option<&'a str>,
    pub source: Option<&'a str>,
    pub sender: Option<SenderId>,
    pub description: Option<&'a str>,
    pub baseline: Option<Arc<Baseline>>,
    /// Storing a placement or a baseline takes a further statement, so an entry with either needs a transaction.
    pub placement: Option<Placement>,
}

impl NewEntry<'_> {
    pub fn baseline(baseline: &Arc<Baseline>) -> Self {
        Self { kind: Kind::Baseline, baseline: Some(baseline.clone()), ..Self::default() }
    }
}

/// Reads the head without locking it. Returns `None` if the monitor has been deleted.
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

/// Restarts the idle timeout that [`begin`] set.
pub async fn ping(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql("SELECT").execute(conn).await.map(drop)
}

/// Takes the monitor's revision lock until the transaction ends. Returns false if the wait timed out, after which the
/// transaction can only be rolled back.
pub async fn lock_revisions(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    const LOCK_NOT_AVAILABLE: &str = "55P03";
    match sqlx::query("SELECT pg_advisory_xact_lock($1, $2)").bind(REVISION_LOCK).bind(monitor).execute(conn).await {
        Err(sqlx::Error::Database(error)) if error.code().is_some_and(|code| code == LOCK_NOT_AVAILABLE) => Ok(false),
        taken => taken.map(|_| true),
    }
}

/// Locks the head, which keeps other writers out until the transaction ends. Returns `None` if the monitor has been
/// deleted.
pub async fn lock(conn: &mut Conn, monitor: MonitorId) -> Result<Option<Head>> {
    sqlx::query_as("SELECT seq, revised_seq, defined_seq FROM heads WHERE monitor_id = $1 FOR NO KEY UPDATE")
        .bind(monitor)
        .fetch_optional(conn)
        .await
}

/// An idempotency key that a stored report came with.
#[derive(sqlx::FromRow)]
pub struct UsedKey {
    pub key_hash: Uuid,
    pub receipt_hash: Option<Uuid>,
    /// Whether the entry with this key is a follow-up.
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

/// What an append must check, besides that the log still ends where the writer expects.
#[derive(Clone, Copy)]
pub enum Precondition<'a> {
    /// Nothing: the writer has looked up the entries' tokens, idempotency keys and external ids.
    Known,
    /// These token hashes must not be revoked, and the entries' idempotency keys and external ids must be new.
    Assumed { tokens: &'a [Uuid] },
}

/// Appends `entries` after entry `after`, if that is still the end of the log and the precondition holds. Returns
/// whether it did. If it did not, an open transaction can only be rolled back.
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
    let (sql, values) = append_statement(monitor, after, entries, received_at, origin, precondition)?;
    let statement = sqlx::query_scalar_with(AssertSqlSafe(sql), values);
    // The statement does not look for a used idempotency key, or the receipt derived from it. The insert has to search
    // their unique indexes anyway, so a violation serves as the check.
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
        if entries.iter().any(|entry| entry.placement.is_some()) {
            let reports = (after + 1..).zip(entries).filter(|(_, entry)| entry.kind == Kind::Report);
            let reports: Vec<_> = reports.map(|(seq, entry)| (seq, entry.placement)).collect();
            bounded(placements::insert(conn, monitor, &reports)).await?;
        }
    }
    Ok(appended)
}

/// Builds the statement that moves the head and inserts the entries and their texts. It selects whether it did so.
///
/// The statement names only the columns and checks that these entries need. That keeps it quick to start, and lets
/// Postgres cache one plan for each shape. One statement with optional parts would be planned anew for every batch.
fn append_statement(
    monitor: MonitorId,
    after: Seq,
    entries: &[NewEntry<'_>],
    received_at: DateTime<Utc>,
    origin: Origin,
    precondition: Precondition<'_>,
) -> Result<(String, PgArguments)> {
    let numbered = || (after + 1..).zip(entries);
    let mut values = Parameters::default();
    values.add(monitor)?;
    values.add(after)?;
    values.add(after + entries.len() as Seq)?;
    values.add(numbered().filter(|(_, entry)| entry.rewinds_to.is_some()).map(|(seq, _)| seq).last())?;
    values.add(received_at)?;
    values.add(origin == Origin::File)?;
    let checks = match precondition {
        Precondition::Known => String::new(),
        Precondition::Assumed { tokens } => precondition_sql(&mut values, tokens, entries)?,
    };

    let all = || entries.iter();
    let mut logged = Columns::default();
    logged.add(&mut values, "seq", numbered().map(|(seq, _)| Some(seq)))?;
    logged.add(&mut values, "kind", all().map(|entry| Some(entry.kind as i16)))?;
    logged.add(&mut values, "cell", all().map(|entry| entry.cell.map(|cell| cell.0 as i64)))?;
    logged.add(&mut values, "names", all().map(|entry| entry.names?.stored()))?;
    logged.add(&mut values, "serious", all().map(|entry| entry.serious))?;
    logged.add(&mut values, "occurred_at", all().map(|entry| entry.occurred_at))?;
    logged.add(&mut values, "report_seq", all().map(|entry| entry.report_seq))?;
    logged.add(&mut values, "rewinds_to", all().map(|entry| entry.rewinds_to))?;
    logged.add(&mut values, "receipt_hash", all().map(|entry| entry.receipt_hash))?;
    logged.add(&mut values, "key_hash", all().map(|entry| entry.key_hash))?;
    logged.add(&mut values, "external_id", all().map(|entry| entry.external_id))?;
    logged.add(&mut values, "source", all().map(|entry| entry.source))?;
    logged.add(&mut values, "sender", all().map(|entry| entry.sender))?;
    let Columns { names, arrays } = logged;
    let any_serious = if all().any(|entry| entry.serious.is_some()) { ", any_serious = true" } else { "" };
    let mut sql = format!(
        "WITH moved AS (
             UPDATE heads SET seq = $3, revised_seq = coalesce($4, revised_seq){any_serious} WHERE monitor_id = $1 AND seq = $2{checks} RETURNING 1
         ), logged AS (INSERT INTO entries (monitor_id, received_at, from_file{names}) SELECT $1, $5, $6{arrays} FROM moved)"
    );

    let described = || numbered().filter(|(_, entry)| entry.description.is_some());
    let mut texts = Columns::default();
    texts.add(&mut values, "report_seq", described().map(|(seq, entry)| entry.report_seq.or(Some(seq))))?;
    texts.add(&mut values, "seq", described().map(|(seq, _)| Some(seq)))?;
    texts.add(&mut values, "description", described().map(|(_, entry)| entry.description))?;
    let Columns { names, arrays } = texts;
    if !names.is_empty() {
        sql += &format!(
            ", described AS (INSERT INTO texts (monitor_id, received_at{names}) SELECT $1, $5{arrays} FROM moved)"
        );
    }
    Ok((sql + " SELECT EXISTS (SELECT FROM moved)", values.0))
}

/// The SQL conditions of [`Precondition::Assumed`]: no token is revoked, and no external id is in use.
fn precondition_sql(values: &mut Parameters, tokens: &[Uuid], entries: &[NewEntry<'_>]) -> Result<String> {
    let mut checks = String::new();
    if !tokens.is_empty() {
        // The subquery hides the array's length from the planner, which would otherwise prefer a new plan for each
        // batch.
        let hashes = values.add(tokens)?;
        checks += &format!(
            " AND (SELECT count(*) FROM tokens WHERE hash = ANY((SELECT ${hashes})::uuid[]) AND revoked_at IS NULL) = cardinality(${hashes})"
        );
    }
    let (ids, sources): (Vec<_>, Vec<_>) =
        entries.iter().filter_map(|entry| Some((entry.external_id?, entry.source))).unzip();
    if !ids.is_empty() {
        let ids = values.add(ids)?;
        let sources = values.add(sources)?;
        checks += &format!(
            " AND NOT EXISTS (SELECT FROM entries WHERE external_id = ANY((SELECT ${ids})::text[]) AND monitor_id + 0 = $1
                              AND array_position(${sources}, source) > 0)"
        );
    }
    Ok(checks)
}

/// A statement's bound values.
#[derive(Default)]
struct Parameters(PgArguments);

impl Parameters {
    /// Binds a value, and returns the `n` of its placeholder `$n`.
    fn add<'a>(&mut self, value: impl Encode<'a, Postgres> + Type<Postgres>) -> Result<usize> {
        self.0.add(value).map_err(sqlx::Error::Encode)?;
        Ok(self.0.len())
    }
}

/// The columns of an insert that differ from row to row, and the arrays that fill them.
#[derive(Default)]
struct Columns {
    names: String,
    arrays: String,
}

impl Columns {
    /// Adds a column, unless all its values are null.
    fn add<'a, T>(
        &mut self,
        values: &mut Parameters,
        name: &str,
        rows: impl Iterator<Item = Option<T>> + Clone,
    ) -> Result<()>
    where
        Vec<Option<T>>: Encode<'a, Postgres> + Type<Postgres>,
    {
        if rows.clone().any(|value| value.is_some()) {
            self.names.extend([", ", name]);
            write!(self.arrays, ", unnest(${})", values.add(Vec::from_iter(rows))?).expect("writing to memory");
        }
        Ok(())
    }
}
