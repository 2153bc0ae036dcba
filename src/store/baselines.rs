//! The populations of baseline entries. A baseline can take megabytes, so they are read one at a time.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::Result;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::undos::{Undone, undoable_columns};
use super::{Conn, MonitorId, Seq};
use crate::population::Baseline;

pub(super) async fn insert(conn: &mut Conn, monitor: MonitorId, seq: Seq, baseline: &Baseline) -> Result<()> {
    sqlx::query("INSERT INTO baselines (monitor_id, seq, baseline) VALUES ($1, $2, $3)")
        .bind(monitor)
        .bind(seq)
        .bind(Json(baseline))
        .execute(conn)
        .await
        .map(drop)
}

/// Records who set the baselines among these entries, and the warnings that they accepted.
pub async fn attribute(
    conn: &mut Conn,
    monitor: MonitorId,
    entries: RangeInclusive<Seq>,
    actor: &str,
    warnings: &[String],
) -> Result<()> {
    let query =
        sqlx::query("UPDATE baselines SET actor = $4, warnings = $5 WHERE monitor_id = $1 AND seq BETWEEN $2 AND $3");
    query
        .bind(monitor)
        .bind(entries.start())
        .bind(entries.end())
        .bind(actor)
        .bind(warnings)
        .execute(conn)
        .await
        .map(drop)
}

/// The baselines among these entries that had not been undone when `as_of` was the end of the log, in order.
pub async fn places(conn: &mut Conn, monitor: MonitorId, entries: RangeInclusive<Seq>, as_of: Seq) -> Result<Vec<Seq>> {
    sqlx::query_scalar(
        "SELECT seq FROM baselines b WHERE monitor_id = $1 AND seq BETWEEN $2 AND $3
         AND NOT EXISTS (SELECT FROM undos WHERE monitor_id = $1 AND target_seq = b.seq AND seq <= $4) ORDER BY seq",
    )
    .bind(monitor)
    .bind(entries.start())
    .bind(entries.end())
    .bind(as_of)
    .fetch_all(conn)
    .await
}

/// A change of population.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct BaselineRecord {
    /// The baseline's place in the monitor's log. It holds for the reports with a higher id.
    pub id: Seq,
    pub at: DateTime<Utc>,
    pub by: Option<String>,
    /// The warnings that the baseline was accepted with.
    pub warnings: Vec<String>,
    /// The id of the `redefine --from now` that brought back the config's population after it, if any.
    pub ended_by: Option<Seq>,
    /// Null unless the baseline has been undone.
    #[sqlx(json(nullable))]
    pub undone: Option<Undone>,
}

/// Up to `limit` baselines before the entry `before`, newest first.
pub async fn list(conn: &mut Conn, monitor: MonitorId, before: Seq, limit: usize) -> Result<Vec<BaselineRecord>> {
    let query = sqlx::query_as(concat!(
        "SELECT warnings, (SELECT min(seq) FROM redefinitions WHERE monitor_id = $1 AND seq > t.seq AND tests_from = 'now') AS ended_by, ",
        undoable_columns!(),
        " FROM baselines t WHERE monitor_id = $1 AND seq < $2 ORDER BY seq DESC LIMIT $3"
    ));
    query.bind(monitor).bind(before).bind(limit as i64).fetch_all(conn).await
}

/// The baseline at entry `seq`, as it was stored: its shares are for the groups of the definition of that time.
pub async fn get(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<Baseline> {
    let query = sqlx::query_scalar("SELECT baseline FROM baselines WHERE monitor_id = $1 AND seq = $2");
    query.bind(monitor).bind(seq).fetch_one(conn).await.map(|Json(baseline)| baseline)
}
