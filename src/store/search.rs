//! Finding the reports that match a filter, without reading the parts of the log that hold none.

use std::ops::Range;

use serde::Deserialize;
use sqlx::{QueryBuilder, Result};
use utoipa::ToSchema;

pub use super::filter::Filter;
use super::reports::{ReportState, StoredReport};
use super::{Conn, MonitorId, Seq, zone_maps};

/// The order of a list, by id.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Asc,
    Desc,
}

impl Direction {
    pub(super) fn sql(self) -> &'static str {
        if self == Self::Desc { " DESC" } else { "" }
    }
}

/// Up to `limit` reports that match the filter, as they stand now.
pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    match filter.state {
        _ if filter.has_ids() => page(conn, monitor, filter, direction, limit).await,
        Some(ReportState::Retracted) => list_from_table(conn, monitor, "retracted", filter, direction, limit).await,
        Some(ReportState::Withdrawn) => list_from_table(conn, monitor, "withdrawals", filter, direction, limit).await,
        _ if filter.is_about_content() => list_by_zone_maps(conn, monitor, filter, direction, limit).await,
        _ => page(conn, monitor, filter, direction, limit).await,
    }
}

/// The ids of all the reports that match, ascending.
pub async fn ids(conn: &mut Conn, monitor: MonitorId, filter: &Filter) -> Result<Vec<Seq>> {
    let mut query = QueryBuilder::new("SELECT r.seq FROM reports r");
    filter.push(monitor, &mut query);
    query.push(" ORDER BY r.seq").build_query_scalar().persistent(false).fetch_all(conn).await
}

/// Searches only the reports that `table` has a row for, in batches of growing size.
async fn list_from_table(
    conn: &mut Conn,
    monitor: MonitorId,
    table: &'static str,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let mut rest = filter.clone();
    let mut found = Vec::new();
    let mut batch_size = limit;
    while found.len() < limit {
        let mut query = QueryBuilder::new(format!("SELECT DISTINCT report_seq FROM {table} WHERE monitor_id = "));
        rest.push_seq_range(query.push_bind(monitor), "report_seq");
        query.push(" ORDER BY 1").push(direction.sql()).push(" LIMIT ").push_bind(batch_size as i64);
        let ids: Vec<Seq> = query.build_query_scalar().fetch_all(&mut *conn).await?;
        let Some(&last) = ids.last() else { break };
        *if direction == Direction::Desc { &mut rest.before } else { &mut rest.after } = Some(last);
        let listed = Filter { ids: Some(ids), ..filter.clone() };
        found.extend(page(conn, monitor, &listed, direction, limit - found.len()).await?);
        batch_size = (2 * batch_size).min(20_000);
    }
    Ok(found)
}

/// Searches only the zones of the log whose zone maps allow a match.
async fn list_by_zone_maps(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let first = filter.after.map_or(1, |after| after.saturating_add(1));
    let end = filter.before.unwrap_or(Seq::MAX);
    let within = |zone: Range<Seq>| Some(zone.start.max(first)..zone.end.min(end)).filter(|part| !part.is_empty());
    let mut zones: Vec<_> =
        zone_maps::candidates(conn, monitor, filter).await?.into_iter().filter_map(within).collect();
    if direction == Direction::Desc {
        zones.reverse();
    }
    let mut zones = zones.into_iter().peekable();
    let mut found = Vec::new();
    let mut batch_size = 1;
    while let Some(mut run) = zones.next().filter(|_| found.len() < limit) {
        // Adjacent zones are searched in one query, and more of them the longer the page takes to fill.
        for _ in 1..batch_size {
            let Some(next) = zones.next_if(|next| next.start == run.end || next.end == run.start) else { break };
            run = run.start.min(next.start)..run.end.max(next.end);
        }
        let part = Filter { after: Some(run.start - 1), before: Some(run.end), ..filter.clone() };
        found.extend(page(conn, monitor, &part, direction, limit - found.len()).await?);
        batch_size = (2 * batch_size).min(64);
    }
    Ok(found)
}

/// Runs the filter as one query, and adds to each report its latest text and the reason for any retraction.
async fn page(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let mut query = QueryBuilder::new(
        "SELECT r.*, t.description, t.seq IS NOT NULL AND t.description IS NULL AS erased,
                (SELECT reason FROM retractions WHERE monitor_id = r.monitor_id AND seq = r.retraction_seq) AS retraction_reason
         FROM (SELECT * FROM reports r",
    );
    filter.push(monitor, &mut query);
    query.push(" ORDER BY r.seq").push(direction.sql()).push(" LIMIT ").push_bind(limit as i64).push(
        ") r LEFT JOIN LATERAL (SELECT seq, description FROM texts
                                WHERE monitor_id = r.monitor_id AND report_seq = r.seq ORDER BY seq DESC LIMIT 1) t ON true",
    );
    query.push(" ORDER BY r.seq").push(direction.sql()).build_query_as().persistent(false).fetch_all(conn).await
}
