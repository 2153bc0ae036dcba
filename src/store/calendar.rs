//! The days of a log's entries, for charts.

use chrono::NaiveDate;
use sqlx::Result;

use super::log::Kind;
use super::{Conn, MonitorId, Seq};
use crate::engine::{Calendar, Turn};

/// The kinds of entry that [`extend`] reads.
const CHARTED_KINDS: [Kind; 3] = [Kind::Report, Kind::Baseline, Kind::Redefinition];

/// The result of `array_agg`, which is null for no rows.
type Column<T> = Option<Vec<T>>;

/// Adds entries `after + 1..=through` to the calendar, leaving out retracted reports and undone baselines.
pub async fn extend(
    conn: &mut Conn,
    monitor: MonitorId,
    calendar: &mut Calendar,
    after: Seq,
    through: Seq,
) -> Result<()> {
    let (kinds, dated, received): (Column<Kind>, Column<Option<NaiveDate>>, Column<NaiveDate>) = sqlx::query_as(
        "SELECT array_agg(kind), array_agg((dated AT TIME ZONE 'UTC')::date), array_agg((received_at AT TIME ZONE 'UTC')::date) FROM (
             SELECT kind, received_at, coalesce(
                 CASE WHEN seq IN (SELECT report_seq FROM entries WHERE monitor_id = $1 AND report_seq > $2 AND report_seq <= $3)
                      THEN (SELECT occurred_at FROM reports WHERE monitor_id = $1 AND seq = e.seq) ELSE occurred_at END,
                 CASE WHEN NOT from_file THEN received_at END) AS dated
             FROM entries e WHERE monitor_id = $1 AND seq > $2 AND seq <= $3 AND kind = ANY($4)
               AND seq NOT IN (SELECT report_seq FROM retracted WHERE monitor_id = $1 AND report_seq > $2 AND report_seq <= $3 AND undone_seq IS NULL)
               AND seq NOT IN (SELECT target_seq FROM undos WHERE monitor_id = $1)
             ORDER BY seq) counted",
    )
    .bind(monitor)
    .bind(after)
    .bind(through)
    .bind(CHARTED_KINDS)
    .persistent(false)
    .fetch_one(conn)
    .await?;
    for ((kind, dated), received) in
        kinds.into_iter().flatten().zip(dated.into_iter().flatten()).zip(received.into_iter().flatten())
    {
        match kind {
            Kind::Report => calendar.add(dated, Some(received)),
            Kind::Baseline => calendar.turn(Turn::Baseline),
            Kind::Redefinition => calendar.turn(Turn::Redefinition),
            // These are not in `CHARTED_KINDS`. The query has applied them to the entries that they revise.
            Kind::Amendment | Kind::Retraction | Kind::Undo => {}
        }
    }
    Ok(())
}

/// The earliest entry whose meaning has been changed by one after `after`.
pub async fn revised_from(conn: &mut Conn, monitor: MonitorId, after: Seq) -> Result<Option<Seq>> {
    let query = sqlx::query_scalar(
        "SELECT min(rewinds_to) FROM entries WHERE monitor_id = $1 AND seq > $2 AND rewinds_to IS NOT NULL",
    );
    query.bind(monitor).bind(after).fetch_one(conn).await
}
