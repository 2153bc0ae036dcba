//! Reports that no longer count: retracted by an admin, or withdrawn by their holder.

use sqlx::{Connection, Result};

use super::{Conn, MonitorId, Seq, bounded, texts};

/// How many reports one statement names, so that neither it nor its answer can grow too large.
const AT_ONCE: usize = 200_000;

/// Those of `reports` that no retraction has taken out yet, ascending.
pub async fn still_counted(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<Vec<Seq>> {
    let mut counted = Vec::new();
    for some in reports.chunks(AT_ONCE) {
        let query = sqlx::query_scalar(
            "SELECT ARRAY(SELECT unnest($2::int8[]) EXCEPT SELECT report_seq FROM retracted WHERE monitor_id = $1 AND report_seq = ANY($2))",
        );
        counted.extend::<Vec<Seq>>(bounded(query.bind(monitor).bind(some).fetch_one(&mut *conn)).await?);
    }
    counted.sort_unstable();
    Ok(counted)
}

/// Records what the retraction at `seq` takes out, and why.
pub async fn record(conn: &mut Conn, monitor: MonitorId, seq: Seq, reason: &str, reports: &[Seq]) -> Result<()> {
    let query = sqlx::query("INSERT INTO retractions (monitor_id, seq, reason) VALUES ($1, $2, $3)");
    bounded(query.bind(monitor).bind(seq).bind(reason).execute(&mut *conn)).await?;
    for some in reports.chunks(AT_ONCE) {
        let query =
            sqlx::query("INSERT INTO retracted (monitor_id, seq, report_seq) SELECT $1, $2, unnest($3::int8[])");
        bounded(query.bind(monitor).bind(seq).bind(some).execute(&mut *conn)).await?;
    }
    Ok(())
}

/// Erases a report's texts and queues it for retraction.
pub async fn withdraw(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<()> {
    let mut tx = conn.begin().await?;
    texts::erase(&mut tx, monitor, &[report]).await?;
    sqlx::query("INSERT INTO withdrawals (monitor_id, report_seq) VALUES ($1, $2) ON CONFLICT DO NOTHING")
        .bind(monitor)
        .bind(report)
        .execute(&mut *tx)
        .await?;
    tx.commit().await
}

pub async fn unsettled_withdrawals(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<Seq>> {
    sqlx::query_scalar("SELECT report_seq FROM withdrawals WHERE monitor_id = $1 AND NOT settled")
        .bind(monitor)
        .fetch_all(conn)
        .await
}

/// Marks withdrawals as carried out, and erases any text that a follow-up slipped in meanwhile.
pub async fn settle_withdrawals(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    texts::erase(conn, monitor, reports).await?;
    sqlx::query("UPDATE withdrawals SET settled = true WHERE monitor_id = $1 AND report_seq = ANY($2)")
        .bind(monitor)
        .bind(reports)
        .execute(conn)
        .await
        .map(drop)
}
