//! Erasing what reporters wrote. An erased text keeps its row, with a null description, which tells it from a report
//! that had none.

use sqlx::Result;

use super::{Conn, MonitorId, Seq};

/// Erases the texts of every version of the reports.
pub async fn erase(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    sqlx::query("UPDATE texts SET description = NULL WHERE monitor_id = $1 AND report_seq = ANY($2) AND description IS NOT NULL")
        .bind(monitor)
        .bind(reports)
        .execute(conn)
        .await
        .map(drop)
}

/// Erases a batch of the texts that are older than `days`, and returns how many. More may remain.
pub async fn expire(conn: &mut Conn, monitor: MonitorId, days: f64) -> Result<u64> {
    let erased = sqlx::query(
        "UPDATE texts SET description = NULL WHERE (monitor_id, report_seq, seq) IN (
             SELECT monitor_id, report_seq, seq FROM texts
             WHERE monitor_id = $1 AND description IS NOT NULL AND received_at < now() - $2 * interval '1 day'
             LIMIT 5000 FOR UPDATE SKIP LOCKED)",
    );
    Ok(erased.bind(monitor).bind(days).execute(conn).await?.rows_affected())
}
