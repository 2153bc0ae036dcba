//! Withdrawals: holders of receipts taking back a whole report, or their own follow-up to another sender's.
//!
//! A withdrawal takes three steps. [`request`] erases the text at once and queues the withdrawal. A writer later
//! appends one retraction for many of them. Then [`settle`] marks them as done, and erases answers if the policy asks
//! for that.

use chrono::{DateTime, Utc};
use sqlx::{Connection, Result};

use super::log::kind;
use super::monitors::RetentionPolicy;
use super::{Conn, MonitorId, Seq, zone_maps};
use crate::population::Cell;
use crate::screen::Names;

/// Erases the texts of these entries, each a report or a follow-up, and queues them for retraction.
pub async fn request(conn: &mut Conn, monitor: MonitorId, entries: &[Seq], retention: RetentionPolicy) -> Result<()> {
    let mut tx = conn.begin().await?;
    erase_texts(&mut tx, monitor, entries).await?;
    sqlx::query(
        "INSERT INTO withdrawals AS w (monitor_id, report_seq, erases_answers) SELECT $1, unnest($2::int8[]), $3
         ON CONFLICT (monitor_id, report_seq) DO UPDATE SET erases_answers = true, settled = false WHERE $3 AND NOT w.erases_answers",
    )
    .bind(monitor)
    .bind(entries)
    .bind(retention.erase_withdrawn_answers)
    .execute(&mut *tx)
    .await?;
    tx.commit().await
}

/// Erases the texts of these entries. A report keeps its rows, which show that a text was erased. A follow-up's row is
/// deleted, so that the text before it shows again.
async fn erase_texts(conn: &mut Conn, monitor: MonitorId, entries: &[Seq]) -> Result<()> {
    sqlx::query(concat!(
        "DELETE FROM texts WHERE monitor_id = $1 AND (report_seq, seq) IN (
             SELECT report_seq, seq FROM entries WHERE monitor_id = $1 AND seq = ANY($2) AND kind = ",
        kind!(Amendment),
        ")"
    ))
    .bind(monitor)
    .bind(entries)
    .execute(&mut *conn)
    .await?;
    super::texts::erase_withdrawn(conn, monitor, entries).await
}

/// The entries whose withdrawal is not yet settled, in no set order, up to as many as one retraction should cover.
pub async fn unsettled(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<Seq>> {
    sqlx::query_scalar("SELECT report_seq FROM withdrawals WHERE monitor_id = $1 AND NOT settled LIMIT 100000")
        .bind(monitor)
        .fetch_all(conn)
        .await
}

pub async fn are_settled(conn: &mut Conn, monitor: MonitorId, entries: &[Seq]) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT NOT EXISTS (SELECT FROM withdrawals WHERE monitor_id = $1 AND report_seq = ANY($2) AND NOT settled)",
    );
    query.bind(monitor).bind(entries).fetch_one(conn).await
}

/// A report's latest version once some of its follow-ups are gone.
#[derive(sqlx::FromRow)]
pub struct Reverted {
    pub report: Seq,
    pub version_seq: Seq,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    #[sqlx(try_from = "Option<Vec<u8>>")]
    pub names: Names,
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
}

/// The reports that have follow-ups among these entries, as they stand without those follow-ups.
pub async fn reverted(conn: &mut Conn, monitor: MonitorId, entries: &[Seq]) -> Result<Vec<Reverted>> {
    sqlx::query_as(
        concat!("SELECT report, v.seq AS version_seq, v.cell, v.names, v.serious, v.occurred_at
         FROM (SELECT DISTINCT report_seq AS report FROM entries WHERE monitor_id = $1 AND seq = ANY($2) AND kind = ", kind!(Amendment), ") amended,
         LATERAL (SELECT * FROM (SELECT seq, cell, names, serious, occurred_at FROM entries WHERE monitor_id = $1 AND seq = report
                                 UNION ALL SELECT seq, cell, names, serious, occurred_at FROM entries WHERE monitor_id = $1 AND report_seq = report OFFSET 0) f
                  WHERE seq = report OR seq <> ALL($2) AND NOT EXISTS (SELECT FROM retracted WHERE monitor_id = $1 AND report_seq = f.seq)
                  ORDER BY seq DESC LIMIT 1) v")
    )
    .bind(monitor)
    .bind(entries)
    .fetch_all(conn)
    .await
}

/// Marks withdrawals as settled, once their retraction is in the log. Also erases any text that a follow-up added
/// meanwhile and, where the retention policy asked for it, the answers, which no replay needs any more.
pub async fn settle(conn: &mut Conn, monitor: MonitorId, entries: &[Seq]) -> Result<()> {
    let mut tx = conn.begin().await?;
    erase_texts(&mut tx, monitor, entries).await?;
    let erased: Vec<(Seq, Seq)> = sqlx::query_as(
        "WITH settled AS (
             UPDATE withdrawals SET settled = true WHERE monitor_id = $1 AND report_seq = ANY($2) RETURNING report_seq, erases_answers
         ), chosen AS (SELECT ARRAY(SELECT report_seq FROM settled WHERE erases_answers) AS places)
         UPDATE entries SET cell = 0, names = NULL, serious = NULL, occurred_at = NULL
         WHERE monitor_id = $1 AND seq = ANY((SELECT places || ARRAY(
             SELECT seq FROM entries WHERE monitor_id = $1 AND report_seq = ANY(places)) FROM chosen)::int8[])
         RETURNING coalesce(report_seq, seq), seq",
    )
    .bind(monitor)
    .bind(entries)
    .fetch_all(&mut *tx)
    .await?;
    let (reports, versions): (Vec<_>, Vec<_>) = erased.into_iter().unzip();
    super::deliveries::erase_answers(&mut tx, monitor, &reports, &versions).await?;
    zone_maps::recompute(&mut tx, monitor, &reports).await?;
    tx.commit().await
}
