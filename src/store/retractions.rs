//! Retractions: the entries that take reports out of the evidence, made by an admin or to settle withdrawals.
//!
//! The table `retractions` has a row for each, and `retracted` a row for each report or follow-up that it covers. A
//! withdrawal's rows there are `for_good`, which means that no undo restores them.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::Result;
use utoipa::ToSchema;

use super::undos::{Undone, undoable_columns};
use super::{Conn, MonitorId, Seq, bounded};

/// How many reports one statement names, so that neither it nor its answer can grow too large.
const CHUNK_LENGTH: usize = 200_000;

/// Whose retractions to list. `Anyone` includes those that settle withdrawals.
#[derive(Clone, Copy, PartialEq)]
pub enum MadeBy {
    Anyone,
    Admins,
}

#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct RetractionRecord {
    /// The retraction's place in the monitor's log.
    pub id: Seq,
    pub at: DateTime<Utc>,
    /// The admin's name. Null for reporters' own withdrawals, which cannot be undone.
    pub by: Option<String>,
    pub reason: String,
    /// How many reports the retraction covers.
    pub reports: i64,
    /// Null unless the retraction has been undone.
    #[sqlx(json(nullable))]
    pub undone: Option<Undone>,
}

/// Up to `limit` retractions before the entry `before`, newest first.
pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    makers: MadeBy,
    before: Seq,
    limit: usize,
) -> Result<Vec<RetractionRecord>> {
    sqlx::query_as(concat!(
        "SELECT reason, reports, ",
        undoable_columns!(),
        " FROM retractions t WHERE monitor_id = $1 AND seq < $2 AND ($3 OR actor IS NOT NULL) ORDER BY seq DESC LIMIT $4"
    ))
    .bind(monitor)
    .bind(before)
    .bind(makers == MadeBy::Anyone)
    .bind(limit as i64)
    .fetch_all(conn)
    .await
}

/// How many of `reports` no retraction has taken out.
pub async fn count_standing(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<usize> {
    let mut standing = reports.len();
    for chunk in reports.chunks(CHUNK_LENGTH) {
        let query = sqlx::query_scalar::<_, i64>(
            "SELECT count(DISTINCT report_seq) FROM retracted WHERE monitor_id = $1 AND report_seq = ANY($2) AND undone_seq IS NULL",
        );
        standing -= bounded(query.bind(monitor).bind(chunk).fetch_one(&mut *conn)).await? as usize;
    }
    Ok(standing)
}

/// The entries among `entries` that are not yet permanently retracted, ascending.
pub async fn not_permanently_retracted(conn: &mut Conn, monitor: MonitorId, entries: &[Seq]) -> Result<Vec<Seq>> {
    let query = sqlx::query_scalar(
        "SELECT unnest($2::int8[]) EXCEPT SELECT report_seq FROM retracted WHERE monitor_id = $1 AND report_seq = ANY($2) AND for_good ORDER BY 1",
    );
    query.bind(monitor).bind(entries).fetch_all(conn).await
}

/// What undoing a retraction would change: the first report that it covers, and how many reports would count again.
pub async fn reach(conn: &mut Conn, monitor: MonitorId, retraction: Seq) -> Result<(Seq, i64)> {
    sqlx::query_as(
        "SELECT coalesce(min(report_seq + 0), $2), count(*) FILTER (WHERE NOT for_good AND NOT EXISTS (
                    SELECT FROM retracted WHERE monitor_id = $1 AND report_seq = r.report_seq AND seq <> $2 AND undone_seq IS NULL))
         FROM retracted r WHERE monitor_id = $1 AND seq = $2",
    )
    .bind(monitor)
    .bind(retraction)
    .fetch_one(conn)
    .await
}

/// Records what the retraction at `seq` takes out, and why. A retraction with no `actor` settles withdrawals, and is
/// permanent.
pub async fn record(
    conn: &mut Conn,
    monitor: MonitorId,
    seq: Seq,
    actor: Option<&str>,
    reason: &str,
    reports: &[Seq],
) -> Result<()> {
    let query =
        sqlx::query("INSERT INTO retractions (monitor_id, seq, actor, reason, reports) VALUES ($1, $2, $3, $4, $5)");
    bounded(query.bind(monitor).bind(seq).bind(actor).bind(reason).bind(reports.len() as i64).execute(&mut *conn))
        .await?;
    for chunk in reports.chunks(CHUNK_LENGTH) {
        let query = sqlx::query(
            "INSERT INTO retracted (monitor_id, seq, for_good, report_seq) SELECT $1, $2, $3, unnest($4::int8[])",
        );
        bounded(query.bind(monitor).bind(seq).bind(actor.is_none()).bind(chunk).execute(&mut *conn)).await?;
    }
    Ok(())
}
