//! Reading reports as they stand now, and their versions. Cells come as they were stored, so the caller must map those
//! from an earlier definition.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use utoipa::ToSchema;
use uuid::Uuid;

use super::log::kind;
use super::senders::SenderId;
use super::{Conn, MonitorId, Seq};
use crate::engine::Arrival;
use crate::population::Cell;
use crate::screen::Names;

impl From<i64> for Cell {
    fn from(stored: i64) -> Self {
        Self(stored as u64)
    }
}

impl From<Option<Vec<u8>>> for Names {
    fn from(stored: Option<Vec<u8>>) -> Self {
        Self::from_stored(stored.unwrap_or_default())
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

/// A report with its latest follow-up applied.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct StoredReport {
    pub seq: Seq,
    /// The entry of the latest version, which is the report itself or a follow-up.
    pub version_seq: Seq,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    #[sqlx(try_from = "Option<Vec<u8>>")]
    pub names: Names,
    pub serious: Option<bool>,
    pub external_id: Option<String>,
    pub source: Option<String>,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub state: ReportState,
    pub amended: bool,
    /// The latest text that any version brought.
    pub description: Option<String>,
    /// Whether the latest text has been erased.
    pub erased: bool,
    pub answers_erased: bool,
    pub retraction_reason: Option<String>,
}

/// A stored report with an external id, with the fields needed to tell whether a new version differs from it.
#[derive(sqlx::FromRow)]
pub struct Known {
    #[sqlx(rename = "id")]
    external_id: String,
    pub seq: Seq,
    pub version_seq: Seq,
    pub sender: Option<SenderId>,
    pub answers_erased: bool,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    #[sqlx(try_from = "Option<Vec<u8>>")]
    pub names: Names,
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub state: ReportState,
    pub description: Option<String>,
    /// The [fingerprint](super::texts::fingerprint) of each of the report's erased texts, where it has one.
    pub erased_texts: Vec<Option<i32>>,
}

/// The reports that have these external ids in `source`, each with its external id.
pub async fn known(
    conn: &mut Conn,
    monitor: MonitorId,
    source: Option<&str>,
    external_ids: &[&str],
) -> Result<impl Iterator<Item = (String, Known)> + use<>> {
    // `LATERAL` with `OFFSET 0` forces one index lookup for each id, even if the statistics lag behind a growing table.
    // Erased texts are not looked for in the usual case, where a report has no text but its first, and that one stands.
    let found: Vec<Known> = sqlx::query_as(
        "SELECT wanted.id, r.*, t.description,
                CASE WHEN t.seq > r.seq OR t.seq = r.seq AND t.description IS NULL
                     THEN ARRAY(SELECT fingerprint FROM texts WHERE monitor_id = $1 AND report_seq = r.seq AND description IS NULL)
                     ELSE '{}' END AS erased_texts
         FROM unnest($2::text[]) AS wanted (id),
         LATERAL (SELECT monitor_id, source, seq, version_seq, sender, cell, names, serious, occurred_at, state, answers_erased FROM reports
                  WHERE external_id = wanted.id OFFSET 0) r
         LEFT JOIN LATERAL (SELECT seq, description FROM texts
                            WHERE monitor_id = $1 AND report_seq = r.seq ORDER BY seq DESC LIMIT 1) t ON true
         WHERE r.monitor_id = $1 AND r.source IS NOT DISTINCT FROM $3",
    )
    .bind(monitor)
    .bind(external_ids)
    .bind(source)
    .fetch_all(conn)
    .await?;
    Ok(found.into_iter().map(|mut known| (std::mem::take(&mut known.external_id), known)))
}

/// The entry that a receipt was given for, in whichever monitor.
#[derive(Clone, Copy, sqlx::FromRow)]
pub struct ReceiptEntry {
    pub monitor_id: MonitorId,
    pub report: Seq,
    /// The report itself, or a follow-up to it.
    pub entry: Seq,
}

pub async fn with_receipt(conn: &mut Conn, receipt_hash: Uuid) -> Result<Option<ReceiptEntry>> {
    sqlx::query_as(
        "SELECT monitor_id, coalesce(report_seq, seq) AS report, seq AS entry FROM entries WHERE receipt_hash = $1",
    )
    .bind(receipt_hash)
    .fetch_optional(conn)
    .await
}

/// The entry that came with this idempotency key, and its cell as it was stored.
pub async fn with_key(conn: &mut Conn, key_hash: Uuid) -> Result<Option<(Seq, Cell)>> {
    let query = sqlx::query_as::<_, (Seq, i64)>("SELECT seq, cell FROM entries WHERE key_hash = $1");
    Ok(query.bind(key_hash).fetch_optional(conn).await?.map(|(seq, cell)| (seq, cell.into())))
}

/// One version of a report: the report as first sent, or a follow-up.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Version {
    pub seq: Seq,
    pub sender: Option<SenderId>,
    #[sqlx(try_from = "i64")]
    pub cell: Cell,
    #[sqlx(try_from = "Option<Vec<u8>>")]
    pub names: Names,
    pub serious: Option<bool>,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub description: Option<String>,
    /// Whether this version brought a text that has been erased.
    pub erased: bool,
    /// Whether this version is a follow-up that its sender took back.
    pub withdrawn: bool,
    pub answers_erased: bool,
}

/// A report as first sent, then each follow-up.
pub async fn versions(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<Vec<Version>> {
    sqlx::query_as(
        concat!("SELECT e.seq, e.sender, e.cell, e.names, e.serious, e.received_at, e.occurred_at, t.description, t.seq IS NOT NULL AND t.description IS NULL AS erased,
                e.kind = ", kind!(Amendment), " AND EXISTS (SELECT FROM withdrawals WHERE monitor_id = $1 AND report_seq = e.seq) AS withdrawn,
                EXISTS (SELECT FROM withdrawals WHERE monitor_id = $1 AND report_seq IN (e.seq, $2) AND erases_answers) AS answers_erased
         FROM (SELECT * FROM entries WHERE monitor_id = $1 AND seq = $2
               UNION ALL SELECT * FROM entries WHERE monitor_id = $1 AND report_seq = $2 OFFSET 0) e
         LEFT JOIN texts t ON t.monitor_id = $1 AND t.report_seq = $2 AND t.seq = e.seq
         ORDER BY e.seq + 0")
    )
    .bind(monitor)
    .bind(report)
    .fetch_all(conn)
    .await
}

/// Counts by cell the reports whose latest version is among these entries, leaving out withdrawn ones.
pub async fn count_cells(
    conn: &mut Conn,
    monitor: MonitorId,
    entries: RangeInclusive<Seq>,
) -> Result<Vec<(Cell, u64)>> {
    let query = sqlx::query_as::<_, (i64, i64)>(
        "SELECT cell, count(*) FROM reports WHERE monitor_id = $1 AND seq <= $3 AND version_seq BETWEEN $2 AND $3 AND state <> 'withdrawn' GROUP BY 1",
    );
    let counts = query.bind(monitor).bind(entries.start()).bind(entries.end()).fetch_all(conn).await?;
    Ok(counts.into_iter().map(|(cell, count)| (cell.into(), count as u64)).collect())
}

/// The counted reports in `after + 1..=through`, in order, each with its entry and that of its latest version.
pub async fn arrivals(
    conn: &mut Conn,
    monitor: MonitorId,
    after: Seq,
    through: Seq,
) -> Result<Vec<(Seq, Seq, Arrival)>> {
    let rows = sqlx::query_as(
        "SELECT seq, version_seq, cell, CASE WHEN NOT from_file THEN received_at END, occurred_at FROM reports
         WHERE monitor_id = $1 AND seq > $2 AND seq <= $3 AND retraction_seq IS NULL ORDER BY seq",
    );
    let rows: Vec<(Seq, Seq, i64, _, _)> = rows.bind(monitor).bind(after).bind(through).fetch_all(conn).await?;
    let arrival = |(seq, version, cell, received_at, occurred_at)| {
        (seq, version, Arrival { cell: Cell::from(cell), received_at, occurred_at })
    };
    Ok(rows.into_iter().map(arrival).collect())
}

/// Whether any of the monitor's reports has a source.
pub async fn any_source(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND source IS NOT NULL)");
    query.bind(monitor).fetch_one(conn).await
}

/// Whether any of the monitor's entries names a harm or a product. No index covers this, so it may read the whole log.
pub async fn any_names(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND names IS NOT NULL)");
    query.bind(monitor).fetch_one(conn).await
}

/// Whether any of the monitor's entries has ever said whether it is serious.
pub async fn any_serious(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM heads WHERE monitor_id = $1 AND any_serious)");
    query.bind(monitor).fetch_one(conn).await
}
