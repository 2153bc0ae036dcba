//! The populations that a log has been given. One can be megabytes, so they are read one at a time.

use std::ops::RangeInclusive;

use sqlx::Result;
use sqlx::types::Json;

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

/// Which of these entries are baselines, in order.
pub async fn places(conn: &mut Conn, monitor: MonitorId, entries: RangeInclusive<Seq>) -> Result<Vec<Seq>> {
    sqlx::query_scalar("SELECT seq FROM baselines WHERE monitor_id = $1 AND seq BETWEEN $2 AND $3 ORDER BY seq")
        .bind(monitor)
        .bind(entries.start())
        .bind(entries.end())
        .fetch_all(conn)
        .await
}

pub async fn get(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<Baseline> {
    let query = sqlx::query_scalar("SELECT baseline FROM baselines WHERE monitor_id = $1 AND seq = $2");
    query.bind(monitor).bind(seq).fetch_one(conn).await.map(|Json(baseline)| baseline)
}
