//! When reports came and who sent them, for the pages that sum reports up.

use chrono::NaiveDate;
use sqlx::{QueryBuilder, Result};

use super::filter::Filter;
use super::log::kind;
use super::senders::{ADMIN_NAME, COMMAND_LINE};
use super::{Conn, MonitorId, Seq};

/// The matching reports of one day.
#[derive(sqlx::FromRow)]
pub struct Day {
    /// The reports' own date, or for those that came alone without one, the day they were received.
    pub date: Option<NaiveDate>,
    pub reports: i64,
    pub serious: i64,
    /// How many do not say whether they are serious.
    pub unknown: i64,
}

/// Counts the reports that match by day, in one pass over the log. The filter must have no condition on answers, since
/// those are not mapped to earlier definitions.
pub async fn days(conn: &mut Conn, monitor: MonitorId, filter: &Filter) -> Result<Vec<Day>> {
    let mut query = QueryBuilder::new(
        "SELECT (coalesce(r.occurred_at, CASE WHEN NOT r.from_file THEN r.received_at END) AT TIME ZONE 'UTC')::date AS date,
                count(*) AS reports, count(*) FILTER (WHERE r.serious) AS serious, count(*) - count(r.serious) AS unknown
         FROM reports r",
    );
    filter.push(monitor, &mut query);
    query.push(" GROUP BY 1").build_query_as().persistent(false).fetch_all(conn).await
}

/// For each of these reports: its id, whether it came in a file or a batch, and the name of its first version's sender.
/// Only a report with an external id has a sender.
pub async fn origins(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<Vec<(Seq, bool, Option<String>)>> {
    let query = sqlx::query_as(
        "SELECT e.seq, e.from_file, CASE e.sender WHEN 0 THEN $3 WHEN -1 THEN $4 ELSE t.name END
         FROM entries e LEFT JOIN tokens t ON t.id = e.sender WHERE e.monitor_id = $1 AND e.seq = ANY($2)",
    );
    query.bind(monitor).bind(reports).bind(ADMIN_NAME).bind(COMMAND_LINE).fetch_all(conn).await
}

/// The number of reports that were stored in one transaction with this one, itself included. A transaction's entries
/// are consecutive and share their time of arrival, so only they are read.
pub async fn stored_together(conn: &mut Conn, monitor: MonitorId, report: Seq) -> Result<u64> {
    let query = sqlx::query_scalar(concat!(
        "WITH own AS (SELECT received_at FROM entries WHERE monitor_id = $1 AND seq = $2)
         SELECT count(*) FROM entries WHERE monitor_id = $1 AND kind = ",
        kind!(Report),
        " AND seq > coalesce((SELECT seq FROM entries WHERE monitor_id = $1 AND seq < $2
                              AND received_at <> (SELECT received_at FROM own) ORDER BY seq DESC LIMIT 1), 0)
          AND seq < coalesce((SELECT seq FROM entries WHERE monitor_id = $1 AND seq > $2
                              AND received_at <> (SELECT received_at FROM own) ORDER BY seq LIMIT 1), $3)"
    ));
    let reports: i64 = query.bind(monitor).bind(report).bind(Seq::MAX).fetch_one(conn).await?;
    Ok(reports as u64)
}
