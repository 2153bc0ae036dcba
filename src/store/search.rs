//! Finding the reports that match a filter, without reading the parts of the log that hold none.

use std::ops::Range;

use serde::Deserialize;
use sqlx::{QueryBuilder, Result};
use utoipa::ToSchema;

pub use super::filter::Filter;
use super::reports::{ReportState, StoredReport};
use super::{Conn, MonitorId, Seq, zone_maps};

/// By id.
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

/// Up to `limit` reports as they stand now.
pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    match filter.state {
        _ if filter.names_reports() => page(conn, monitor, filter, direction, limit).await,
        Some(ReportState::Retracted) => among(conn, monitor, "retracted", filter, direction, limit).await,
        Some(ReportState::Withdrawn) => among(conn, monitor, "withdrawals", filter, direction, limit).await,
        _ if filter.is_about_content() => by_blocks(conn, monitor, filter, direction, limit).await,
        _ => page(conn, monitor, filter, direction, limit).await,
    }
}

/// The ids of all the reports that match, ascending.
pub async fn ids(conn: &mut Conn, monitor: MonitorId, filter: &Filter) -> Result<Vec<Seq>> {
    let mut query = QueryBuilder::new("SELECT r.seq FROM reports r");
    filter.push(monitor, &mut query);
    query.push(" ORDER BY r.seq").build_query_scalar().persistent(false).fetch_all(conn).await
}

/// Looks only at the reports that `table` lists.
async fn among(
    conn: &mut Conn,
    monitor: MonitorId,
    table: &'static str,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let (mut rest, mut found, mut at_once) = (filter.clone(), Vec::new(), limit);
    while found.len() < limit {
        let mut query = QueryBuilder::new(format!("SELECT DISTINCT report_seq FROM {table} WHERE monitor_id = "));
        rest.push_places(query.push_bind(monitor), "report_seq");
        query.push(" ORDER BY 1").push(direction.sql()).push(" LIMIT ").push_bind(at_once as i64);
        let ids: Vec<Seq> = query.build_query_scalar().fetch_all(&mut *conn).await?;
        let Some(&last) = ids.last() else { break };
        *if direction == Direction::Desc { &mut rest.before } else { &mut rest.after } = Some(last);
        let listed = Filter { ids: Some(ids), ..filter.clone() };
        found.extend(page(conn, monitor, &listed, direction, limit - found.len()).await?);
        at_once = (2 * at_once).min(20_000);
    }
    Ok(found)
}

async fn by_blocks(
    conn: &mut Conn,
    monitor: MonitorId,
    filter: &Filter,
    direction: Direction,
    limit: usize,
) -> Result<Vec<StoredReport>> {
    let (first, end) = (filter.after.map_or(1, |after| after.saturating_add(1)), filter.before.unwrap_or(Seq::MAX));
    let within = |block: Range<Seq>| Some(block.start.max(first)..block.end.min(end)).filter(|part| !part.is_empty());
    let mut blocks: Vec<_> =
        zone_maps::candidates(conn, monitor, filter).await?.into_iter().filter_map(within).collect();
    if direction == Direction::Desc {
        blocks.reverse();
    }
    let (mut blocks, mut found, mut at_once) = (blocks.into_iter().peekable(), Vec::new(), 1);
    while let Some(mut run) = blocks.next().filter(|_| found.len() < limit) {
        // Neighbours are searched together, more of them the longer the page takes to fill.
        for _ in 1..at_once {
            let Some(next) = blocks.next_if(|next| next.start == run.end || next.end == run.start) else { break };
            run = run.start.min(next.start)..run.end.max(next.end);
        }
        let part = Filter { after: Some(run.start - 1), before: Some(run.end), ..filter.clone() };
        found.extend(page(conn, monitor, &part, direction, limit - found.len()).await?);
        at_once = (2 * at_once).min(64);
    }
    Ok(found)
}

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
