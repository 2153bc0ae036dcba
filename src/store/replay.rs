//! Reading a monitor's log back, a window at a time.

use chrono::{DateTime, Utc};
use futures_util::stream::BoxStream;
use sqlx::Result;

use super::log::kind;
use super::placements::Runs;
use super::{Conn, MonitorId, Seq};

/// The value in [`Window::cells`] for an entry that is not a report. The query in [`windows`] has it as a literal.
pub const NOT_A_REPORT: i64 = -1;

/// Entries `after + 1..=through`, with the revisions of their reports.
#[derive(sqlx::FromRow)]
pub struct Window {
    pub after: Seq,
    pub through: Seq,
    /// For each entry in order: a report's cell, or [`NOT_A_REPORT`]. The log has no gaps, so the index gives the
    /// entry.
    pub cells: Vec<i64>,
    /// The entries that say that they are serious, in no set order.
    pub serious: Vec<Seq>,
    /// Four numbers for each report with follow-ups: the report's entry, its latest follow-up's entry, that follow-up's
    /// cell, and 1 if it says that it is serious or else 0.
    pub amendments: Vec<i64>,
    pub retracted: Vec<Seq>,
    pub placements: Runs,
    /// The stored harms and products of each entry. Empty unless [`Detail::Names`] was asked for.
    pub names: Vec<Option<Vec<u8>>>,
    /// The stored harms and products of each follow-up in `amendments`, also only with [`Detail::Names`].
    pub amended_names: Vec<Option<Vec<u8>>>,
}

/// How much of each report is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Cells,
    Names,
}

impl Detail {
    /// The most entries in one window. Postgres takes no value above 256 MB.
    fn window_length(self) -> Seq {
        if self == Self::Names { 1_024 } else { 8_192 }
    }
}

/// Streams entries `after + 1..=through` in windows, as they stood when `as_of` was the end of the log, and as if the
/// retraction `undone` had been undone. Postgres reads ahead while the caller works on the windows that have arrived.
///
/// `seq + 0` keeps the planner on the index `amendments_by_report`, and off the primary key of the whole log.
pub fn windows(
    conn: &mut Conn,
    monitor: MonitorId,
    after: Seq,
    through: Seq,
    detail: Detail,
    as_of: Seq,
    undone: Option<Seq>,
) -> BoxStream<'_, Result<Window>> {
    sqlx::query_as(
        concat!("SELECT *, ARRAY(SELECT names FROM entries WHERE $7 AND monitor_id = $1 AND seq > after AND seq <= through ORDER BY seq) AS names,
                ARRAY(SELECT (SELECT names FROM entries WHERE monitor_id = $1 AND seq = amendments[at])
                      FROM generate_series(2, cardinality(amendments), 4) at WHERE $7) AS amended_names
         FROM (SELECT after, through,
                ARRAY(SELECT CASE kind WHEN ", kind!(Report), " THEN cell ELSE -1 END FROM entries
                      WHERE monitor_id = $1 AND seq > after AND seq <= through ORDER BY seq) AS cells,
                ARRAY(SELECT seq FROM entries WHERE (SELECT any_serious FROM heads WHERE monitor_id = $1)
                        AND monitor_id = $1 AND seq > after AND seq <= through AND serious) AS serious,
                ARRAY(SELECT unnest(ARRAY[report_seq, seq, cell, (serious IS TRUE)::int]) FROM (
                          SELECT DISTINCT ON (report_seq) report_seq, seq, cell, serious FROM entries f
                          WHERE monitor_id = $1 AND report_seq > after AND report_seq <= through AND seq + 0 <= $5
                            AND (SELECT seq FROM retracted WHERE monitor_id = $1 AND report_seq = f.seq AND seq + 0 <= $5 LIMIT 1) IS NULL
                          ORDER BY report_seq DESC, seq DESC
                      ) ordered) AS amendments,
                ARRAY(SELECT report_seq FROM retracted
                      WHERE monitor_id = $1 AND report_seq > after AND report_seq <= through AND seq + 0 <= $5
                        AND (for_good OR seq IS DISTINCT FROM $6 AND (undone_seq IS NULL OR undone_seq > $5))) AS retracted,
                ARRAY(SELECT unnest(ARRAY[first_seq, last_seq, placement]) FROM (
                          SELECT * FROM placements_among($1, after + 1, through) ORDER BY first_seq
                      ) ordered) AS placements
         FROM generate_series($2, $3 - 1, $4) WITH ORDINALITY AS starts (after, place),
              LATERAL (SELECT least(after + $4, $3) AS through) ends
         ORDER BY place OFFSET 0) windows")
    )
    .bind(monitor)
    .bind(after)
    .bind(through)
    .bind(detail.window_length())
    .bind(as_of)
    .bind(undone)
    .bind(detail == Detail::Names)
    .fetch(conn)
}

/// Whether an entry in `after + 1..=through` changes a report up to `after`.
pub async fn is_outdated(conn: &mut Conn, monitor: MonitorId, after: Seq, through: Seq) -> Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND seq > $2 AND seq <= $3 AND rewinds_to <= $2)",
    )
    .bind(monitor)
    .bind(after)
    .bind(through)
    .fetch_one(conn)
    .await
}

/// Each report's entry, when it occurred if that is known, and when it was received, as they stood at entry `as_of`.
pub async fn times(
    conn: &mut Conn,
    monitor: MonitorId,
    reports: &[Seq],
    as_of: Seq,
) -> Result<Vec<(Seq, Option<DateTime<Utc>>, DateTime<Utc>)>> {
    sqlx::query_as(
        "SELECT e.seq, CASE WHEN a.seq IS NULL THEN e.occurred_at ELSE a.occurred_at END, e.received_at
         FROM entries e
         LEFT JOIN LATERAL (SELECT seq, occurred_at FROM entries f
                            WHERE monitor_id = $1 AND report_seq = e.seq AND seq + 0 <= $3
                              AND (SELECT seq FROM retracted WHERE monitor_id = $1 AND report_seq = f.seq AND seq + 0 <= $3 LIMIT 1) IS NULL
                            ORDER BY seq + 0 DESC LIMIT 1) a ON true
         WHERE e.monitor_id = $1 AND e.seq = ANY($2)",
    )
    .bind(monitor)
    .bind(reports)
    .bind(as_of)
    .fetch_all(conn)
    .await
}

/// Opens a read-only transaction on a snapshot of the database, with no idle timeout.
pub async fn begin_snapshot(conn: &mut Conn) -> Result<()> {
    sqlx::raw_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = 0")
        .execute(conn)
        .await
        .map(drop)
}

/// The highest number among the monitor's stored entries, whatever its head says, or 0.
pub async fn last_entry(conn: &mut Conn, monitor: MonitorId) -> Result<Seq> {
    sqlx::query_scalar("SELECT coalesce(max(seq), 0) FROM entries WHERE monitor_id = $1")
        .bind(monitor)
        .fetch_one(conn)
        .await
}
