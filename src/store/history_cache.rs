//! The history cache: points of the groups' histories, kept so that a chart needs no replay.
//!
//! The table `marks` holds the points, and the table `marked` holds each monitor's [`Extent`].

use sqlx::{Connection, Result};

use super::{Conn, MonitorId, Seq};

/// How much of the log the history cache covers.
#[derive(Debug, Clone, Copy, Default, PartialEq, sqlx::FromRow)]
pub struct Extent {
    /// The last entry that the cache covers.
    pub seq: Seq,
    /// The last entry whose revisions the cache reflects.
    pub as_of: Seq,
    /// The cache is valid up to this entry. That is less than `seq` if a revision after `as_of` rewinds into the cache,
    /// and 0 if another version of the engine filled it.
    pub sound: Seq,
    /// The number of reports between the evenly spaced points.
    pub stride: i64,
}

/// A row of the history cache: the points at one report.
pub struct CacheRow {
    /// The group whose alarm the point is at, or `None` for an evenly spaced row of all groups, which is stored as -1.
    pub group: Option<u32>,
    /// The report's position among those that count. `seq` is its entry.
    pub report: u64,
    pub seq: Seq,
    /// The encoded point of `group`, or of every group in order.
    pub points: Vec<Vec<u8>>,
}

macro_rules! with_extent {
    ($rest:literal) => {
        concat!(
            "WITH extent AS (
                 SELECT seq, as_of, stride, CASE WHEN version = $2 THEN least(seq, (
                     SELECT min(rewinds_to) - 1 FROM entries WHERE monitor_id = $1 AND seq > m.as_of AND rewinds_to IS NOT NULL
                 )) ELSE 0 END AS sound FROM marked m WHERE monitor_id = $1) ",
            $rest
        )
    };
}

pub async fn extent(conn: &mut Conn, monitor: MonitorId, version: i32) -> Result<Extent> {
    let query = sqlx::query_as(with_extent!("SELECT * FROM extent"));
    query.bind(monitor).bind(version).fetch_optional(conn).await.map(Option::unwrap_or_default)
}

/// The group's valid points in order, each with its entry.
pub async fn of_group(conn: &mut Conn, monitor: MonitorId, version: i32, group: u32) -> Result<Vec<(Seq, Vec<u8>)>> {
    sqlx::query_as(with_extent!(
        "SELECT seq, substring(points FROM CASE group_index WHEN -1 THEN $3 * width ELSE 0 END + 1 FOR width) FROM marks
         WHERE monitor_id = $1 AND group_index IN (-1, $3) AND seq <= (SELECT sound FROM extent) ORDER BY report"
    ))
    .bind(monitor)
    .bind(version)
    .bind(group as i32)
    .fetch_all(conn)
    .await
}

/// Replaces the rows past `was.sound` with `rows`, thins the others to the new stride, and stores `now` as the extent.
/// Returns false, having done nothing, if another process has changed the extent since `was` was read.
pub async fn extend(
    conn: &mut Conn,
    monitor: MonitorId,
    version: i32,
    was: Extent,
    now: Extent,
    rows: &[CacheRow],
) -> Result<bool> {
    let mut tx = conn.begin().await?;
    let claim = sqlx::query(
        "INSERT INTO marked AS m VALUES ($1, $2, $3, $4, $7) ON CONFLICT (monitor_id)
         DO UPDATE SET version = $2, seq = $3, as_of = $4, stride = $7 WHERE (m.seq, m.as_of) = ($5, $6)",
    );
    let claim = claim.bind(monitor).bind(version).bind(now.seq).bind(now.as_of).bind(was.seq).bind(was.as_of);
    if claim.bind(now.stride).execute(&mut *tx).await?.rows_affected() == 0 {
        return Ok(false);
    }
    sqlx::query("DELETE FROM marks WHERE monitor_id = $1 AND (seq > $2 OR group_index = -1 AND report % $3 <> 0)")
        .bind(monitor)
        .bind(was.sound)
        .bind(now.stride)
        .execute(&mut *tx)
        .await?;
    // The points of a row are padded to one width, so that `of_group` can read one without the rest.
    let width = |row: &CacheRow| row.points.iter().map(Vec::len).max().unwrap_or(0);
    let padded = |row: &CacheRow| {
        let width = width(row);
        let mut bytes = Vec::new();
        for (index, point) in (1..).zip(&row.points) {
            bytes.extend(point);
            bytes.resize(index * width, 0);
        }
        bytes
    };
    sqlx::query(
        "INSERT INTO marks SELECT $1, unnest($2::int4[]), unnest($3::int8[]), unnest($4::int8[]), unnest($5::int4[]), unnest($6::bytea[])",
    )
    .bind(monitor)
    .bind(Vec::from_iter(rows.iter().map(|row| row.group.map_or(-1, |group| group as i32))))
    .bind(Vec::from_iter(rows.iter().map(|row| row.report as i64)))
    .bind(Vec::from_iter(rows.iter().map(|row| row.seq)))
    .bind(Vec::from_iter(rows.iter().map(|row| width(row) as i32)))
    .bind(Vec::from_iter(rows.iter().map(padded)))
    .execute(&mut *tx)
    .await?;
    tx.commit().await.map(|()| true)
}
