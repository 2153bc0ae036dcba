//! Finding reports as they stand now.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{Postgres, QueryBuilder, Result};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Conn, MonitorId, Seq};
use crate::engine::{Arrival, Clock};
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

/// Conditions that must all hold.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub ids: Option<Vec<Seq>>,
    pub external_ids: Option<Vec<String>>,
    /// For each: the answers to the features in a mask must be one of some cells.
    pub answers: Vec<(u64, Vec<Cell>)>,
    pub from: Option<DateTime<Utc>>,
    pub to: Option<DateTime<Utc>>,
    pub by: Clock,
    pub state: Option<ReportState>,
    pub after: Option<Seq>,
    pub before: Option<Seq>,
}

impl Filter {
    pub fn only(report: Seq) -> Self {
        Self { ids: Some(vec![report]), ..Self::default() }
    }

    fn push(&self, monitor: MonitorId, query: &mut QueryBuilder<Postgres>) {
        query.push(" WHERE r.monitor_id = ").push_bind(monitor);
        if let Some(ids) = &self.ids {
            query.push(" AND r.seq = ANY(").push_bind(ids).push(")");
        }
        if let Some(ids) = &self.external_ids {
            query.push(" AND r.external_id = ANY(").push_bind(ids).push(")");
        }
        for (mask, cells) in &self.answers {
            let cells: Vec<_> = cells.iter().map(|cell| cell.0 as i64).collect();
            query.push(" AND r.cell & ").push_bind(*mask as i64).push(" = ANY(").push_bind(cells).push(")");
        }
        let clock = if self.by == Clock::ReceivedAt { " AND r.received_at" } else { " AND r.occurred_at" };
        for (relation, time) in [(" >= ", self.from), (" <= ", self.to)] {
            if let Some(time) = time {
                query.push(clock).push(relation).push_bind(time);
            }
        }
        for (relation, seq) in [(" AND r.seq > ", self.after), (" AND r.seq < ", self.before)] {
            if let Some(seq) = seq {
                query.push(relation).push_bind(seq);
            }
        }
        if let Some(state) = self.state {
            query.push(" AND r.state = ").push_bind(state);
        }
    }
}

pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    newest_first: bool,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let order = if newest_first { " ORDER BY r.seq DESC" } else { " ORDER BY r.seq" };
    let mut query = QueryBuilder::new(
        "SELECT r.*, t.description, t.seq IS NOT NULL AND t.description IS NULL AS erased,
                (SELECT reason FROM retractions WHERE monitor_id = r.monitor_id AND seq = r.retraction_seq) AS retraction_reason
         FROM (SELECT * FROM reports r",
    );
    filter.push(monitor, &mut query);
    query.push(order).push(" LIMIT ").push_bind(limit as i64).push(
        ") r LEFT JOIN LATERAL (SELECT seq, description FROM texts
                                WHERE monitor_id = r.monitor_id AND report_seq = r.seq ORDER BY seq DESC LIMIT 1) t ON true",
    );
    query.push(order).build_query_as().persistent(false).fetch_all(conn).await
}

pub async fn get(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<Option<StoredReport>> {
    Ok(list(conn, monitor, &Filter::only(report), false, 1).await?.pop())
}

/// The ids of all the reports that match, ascending.
pub async fn ids(conn: &mut Conn, monitor: MonitorId, filter: &Filter) -> Result<Vec<Seq>> {
    let mut query = QueryBuilder::new("SELECT ARRAY(SELECT r.seq FROM reports r");
    filter.push(monitor, &mut query);
    query.push(" ORDER BY r.seq)").build_query_scalar().persistent(false).fetch_one(conn).await
}

/// The reports that have these external ids.
pub async fn with_external_ids(
    conn: &mut Conn,
    monitor: MonitorId,
    external_ids: &[&str],
) -> Result<Vec<StoredReport>> {
    // One probe for each id, whatever the planner believes about a table that is growing fast.
    let ids: Vec<Seq> = sqlx::query_scalar(
        "SELECT e.seq FROM unnest($2::text[]) AS wanted (id),
         LATERAL (SELECT seq, monitor_id FROM entries WHERE external_id = wanted.id OFFSET 0) e WHERE e.monitor_id = $1",
    )
    .bind(monitor)
    .bind(external_ids)
    .fetch_all(&mut *conn)
    .await?;
    match ids.len() {
        0 => Ok(Vec::new()),
        found => list(conn, monitor, &Filter { ids: Some(ids), ..Filter::default() }, false, found).await,
    }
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
