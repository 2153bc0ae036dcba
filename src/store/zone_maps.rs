//! Zone maps: the cells and the range of times in each zone of the log, which tell a search where not to look.
//!
//! A zone is [`ZONE_LENGTH`] consecutive entries. The table `blocks` stores the maps, and its column `block` numbers
//! the zones from 0. A zone's map covers every version of its reports, so no revision makes it stale.

use std::ops::Range;

use sqlx::{QueryBuilder, Result};

use super::filter::Filter;
use super::log::kind;
use super::{Conn, MonitorId, Seq};
use crate::engine::Clock;

/// The number of entries in a zone. The stored maps depend on it, so it cannot change.
const ZONE_LENGTH: Seq = 8_192;

/// Stores the map of the next zone if the log has filled that zone, and returns whether it had. Follow-ups in the zone
/// widen the maps of their reports' zones.
pub async fn extend(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    sqlx::query(concat!(
        "WITH next AS (
             SELECT block FROM (SELECT coalesce(max(block) + 1, 0) AS block FROM blocks WHERE monitor_id = $1) b
             WHERE (block + 1) * $2 <= (SELECT seq FROM heads WHERE monitor_id = $1)
         )
         INSERT INTO blocks AS b
         SELECT $1, (report - 1) / $2, coalesce(array_agg(DISTINCT cell) FILTER (WHERE cell IS NOT NULL), '{}'),
                min(received_at), max(received_at), min(occurred_at), max(occurred_at)
         FROM next, LATERAL (
             SELECT coalesce(report_seq, seq) AS report, cell, CASE kind WHEN ",
        kind!(Report),
        " THEN received_at END AS received_at, occurred_at
             FROM entries WHERE monitor_id = $1 AND seq > block * $2 AND seq <= (block + 1) * $2
             -- A block of nothing but follow-ups gets its row too.
             UNION ALL SELECT block * $2 + 1, NULL, NULL, NULL
         ) versions
         GROUP BY 2 ORDER BY 2
         ON CONFLICT (monitor_id, block) DO UPDATE SET
             cells = ARRAY(SELECT DISTINCT unnest(b.cells || excluded.cells)),
             occurred_from = least(b.occurred_from, excluded.occurred_from),
             occurred_to = greatest(b.occurred_to, excluded.occurred_to)"
    ))
    .bind(monitor)
    .bind(ZONE_LENGTH)
    .execute(conn)
    .await
    .map(|done| done.rows_affected() > 0)
}

/// Recomputes the maps of these reports' zones, to drop erased answers and dates. Call this in a transaction.
pub(super) async fn recompute(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    let zones: Vec<_> = reports.iter().map(|report| (report - 1) / ZONE_LENGTH).collect();
    // The maps are locked first, so that the second statement sees every follow-up that has widened them.
    let lock = sqlx::query("SELECT FROM blocks WHERE monitor_id = $1 AND block = ANY($2) ORDER BY block FOR UPDATE");
    lock.bind(monitor).bind(&zones).execute(&mut *conn).await?;
    sqlx::query(
        concat!("UPDATE blocks SET (cells, occurred_from, occurred_to) = (
             SELECT coalesce(array_agg(DISTINCT cell), '{}'), min(occurred_at), max(occurred_at) FROM (
                 SELECT cell, occurred_at FROM entries WHERE monitor_id = $1 AND seq > block * $3 AND seq <= (block + 1) * $3 AND kind = ", kind!(Report), "
                 UNION ALL
                 SELECT cell, occurred_at FROM entries WHERE monitor_id = $1 AND report_seq > block * $3 AND report_seq <= (block + 1) * $3
             ) versions)
         WHERE monitor_id = $1 AND block = ANY($2)")
    )
    .bind(monitor)
    .bind(&zones)
    .bind(ZONE_LENGTH)
    .execute(conn)
    .await
    .map(drop)
}

/// The entries of each zone that may hold a report with the filter's answers and times, ascending. Zones with no map
/// yet are included, as are those with a follow-up that is in no map yet.
pub(super) async fn candidates(conn: &mut Conn, monitor: MonitorId, filter: &Filter) -> Result<Vec<Range<Seq>>> {
    let mut query = QueryBuilder::new("WITH given AS (SELECT ");
    query.push_bind(monitor).push(" AS id, ").push_bind(ZONE_LENGTH).push(
        " AS length), summed AS (SELECT coalesce(max(block) + 1, 0) AS blocks FROM blocks WHERE monitor_id = (SELECT id FROM given))
         SELECT generate_series(blocks, (seq - 1) / length) FROM given, summed, heads WHERE monitor_id = id
         UNION SELECT (report_seq - 1) / length FROM given, summed, LATERAL (
             SELECT report_seq FROM entries WHERE monitor_id = id AND seq > blocks * length OFFSET 0) e WHERE report_seq > 0
         UNION SELECT block FROM blocks WHERE monitor_id = (SELECT id FROM given)",
    );
    let (latest, earliest) = match filter.by {
        Clock::ReceivedAt => ("received_to", "received_from"),
        Clock::OccurredAt => ("occurred_to", "occurred_from"),
    };
    filter.push_times(&mut query, latest, earliest);
    if !filter.answers.is_empty() {
        query.push(" AND EXISTS (SELECT FROM (SELECT unnest(cells) AS cell) c WHERE true");
        filter.push_answers(&mut query, "cell", None);
        query.push(")");
    }
    let zones: Vec<Seq> = query.push(" ORDER BY 1").build_query_scalar().persistent(false).fetch_all(conn).await?;
    Ok(zones.into_iter().map(|zone| zone * ZONE_LENGTH + 1..(zone + 1) * ZONE_LENGTH + 1).collect())
}
