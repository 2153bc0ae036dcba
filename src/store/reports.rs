//! Single reports as they stand now, and their versions.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use utoipa::ToSchema;
use uuid::Uuid;

use super::search::{self, Direction, Filter};
use super::{Conn, MonitorId, Seq};
use crate::engine::Arrival;
use crate::population::Cell;

impl From<i64> for Cell {
    fn from(stored: i64) -> Self {
        Self(stored as u64)
    }
}

/// Whether a report counts. `withdrawn` is by its holder and `retracted` by an admin.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum ReportState {
    Counted,
    Retracted,
    Withdrawn,
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct StoredReport {
    pub seq: Seq,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    pub external_id: Option<String>,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub state: ReportState,
    pub amended: bool,
    /// The latest text that any version brought.
    pub description: Option<String>,
    pub erased: bool,
    pub retraction_reason: Option<String>,
}

pub async fn get(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<Option<StoredReport>> {
    Ok(search::list(conn, monitor, &Filter::only(report), Direction::Asc, 1).await?.pop())
}

/// As much of a report as tells whether another version differs from it.
#[derive(sqlx::FromRow)]
pub struct Known {
    #[sqlx(rename = "id")]
    external_id: String,
    pub seq: Seq,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    pub occurred_at: Option<DateTime<Utc>>,
    pub state: ReportState,
    pub description: Option<String>,
    pub erased: bool,
}

/// The reports that have these external ids, by id.
pub async fn known(
    conn: &mut Conn,
    monitor: MonitorId,
    external_ids: &[&str],
) -> Result<impl Iterator<Item = (String, Known)> + use<>> {
    // One probe for each id, whatever the planner believes about a table that is growing fast.
    let found: Vec<Known> = sqlx::query_as(
        "SELECT wanted.id, r.seq, r.cell, r.occurred_at, r.state, t.description, t.seq IS NOT NULL AND t.description IS NULL AS erased
         FROM unnest($2::text[]) AS wanted (id),
         LATERAL (SELECT monitor_id, seq, cell, occurred_at, state FROM reports WHERE external_id = wanted.id OFFSET 0) r
         LEFT JOIN LATERAL (SELECT seq, description FROM texts
                            WHERE monitor_id = $1 AND report_seq = r.seq ORDER BY seq DESC LIMIT 1) t ON true
         WHERE r.monitor_id = $1",
    )
    .bind(monitor)
    .bind(external_ids)
    .fetch_all(conn)
    .await?;
    Ok(found.into_iter().map(|mut known| (std::mem::take(&mut known.external_id), known)))
}

/// The report that a receipt is for, in whichever monitor.
pub async fn with_receipt(conn: &mut Conn, receipt_hash: Uuid) -> Result<Option<(MonitorId, Seq)>> {
    sqlx::query_as("SELECT monitor_id, coalesce(report_seq, seq) FROM entries WHERE receipt_hash = $1")
        .bind(receipt_hash)
        .fetch_optional(conn)
        .await
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Version {
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub description: Option<String>,
}

/// A report as first sent, then each follow-up.
pub async fn versions(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<Vec<Version>> {
    sqlx::query_as(
        "SELECT e.cell, e.received_at, e.occurred_at, t.description
         FROM (SELECT * FROM entries WHERE monitor_id = $1 AND seq = $2
               UNION ALL SELECT * FROM entries WHERE monitor_id = $1 AND report_seq = $2 OFFSET 0) e
         LEFT JOIN texts t ON t.monitor_id = $1 AND t.report_seq = $2 AND t.seq = e.seq
         ORDER BY e.seq + 0",
    )
    .bind(monitor)
    .bind(report)
    .fetch_all(conn)
    .await
}

/// The counted reports in `after + 1..=through`, in order.
pub async fn arrivals(conn: &mut Conn, monitor: MonitorId, after: Seq, through: Seq) -> Result<Vec<(Seq, Arrival)>> {
    let rows = sqlx::query_as(
        "SELECT seq, cell, CASE WHEN NOT from_file THEN received_at END, occurred_at FROM reports
         WHERE monitor_id = $1 AND seq > $2 AND seq <= $3 AND retraction_seq IS NULL ORDER BY seq",
    );
    let rows: Vec<(Seq, i64, _, _)> = rows.bind(monitor).bind(after).bind(through).fetch_all(conn).await?;
    Ok(rows
        .into_iter()
        .map(|(seq, cell, received_at, occurred_at)| (seq, Arrival { cell: cell.into(), received_at, occurred_at }))
        .collect())
}
