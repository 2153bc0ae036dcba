//! Checkpoints: saved engines, from which a replay can start. A checkpoint is stale once an entry after its `as_of`
//! rewinds to its `seq` or earlier.

use std::ops::RangeInclusive;

use ring::digest;
use sqlx::Result;

use super::log::{Head, REVISION_LOCK};
use super::{Conn, MonitorId, Seq};

/// The `as_of` of the checkpoints that a revision saves before its own entry has a number. [`confirm`] replaces it.
pub const UNCONFIRMED: Seq = Seq::MAX;

/// Where in the log a checkpoint was taken.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    /// The last entry that the engine has taken in.
    pub seq: Seq,
    /// The last entry whose revisions the engine reflects.
    pub as_of: Seq,
}

pub fn checksum(monitor: MonitorId, seq: Seq, state: &[u8]) -> Vec<u8> {
    let mut context = digest::Context::new(&digest::SHA256);
    context.update(&monitor.0.to_le_bytes());
    context.update(&seq.to_le_bytes());
    context.update(state);
    context.finish().as_ref().to_vec()
}

/// Saves a checkpoint, and thins the earlier ones to one for each doubling of their distance from it.
///
/// Nothing is saved while another connection holds the revision lock, so that the two never wait for each other's rows.
/// A revision's own checkpoints skip that test, since Postgres refuses even the holder of a lock while another
/// connection waits for it.
pub async fn save(
    conn: &mut Conn,
    monitor: MonitorId,
    place: Place,
    version: i32,
    checksum: &[u8],
    state: &[u8],
) -> Result<()> {
    sqlx::query(
        "WITH allowed AS MATERIALIZED (
             SELECT seq AS head FROM heads WHERE monitor_id = $1 AND ($8 OR pg_try_advisory_xact_lock_shared($7, $1))
         ), thinned AS (
             DELETE FROM checkpoints WHERE (monitor_id, seq) IN (
                 SELECT monitor_id, seq FROM checkpoints WHERE monitor_id = $1 AND seq < $2 AND EXISTS (SELECT FROM allowed) AND seq NOT IN (
                     SELECT min(seq) FROM checkpoints c
                     WHERE monitor_id = $1 AND seq < $2 AND version = $3
                       AND NOT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND seq > c.as_of AND rewinds_to <= c.seq)
                     GROUP BY floor(log(2, $2 - seq))
                 ) FOR UPDATE SKIP LOCKED
             )
         )
         INSERT INTO checkpoints AS c (monitor_id, seq, version, checksum, state, as_of) SELECT $1, $2, $3, $4, $5, $6 FROM allowed
         ON CONFLICT (monitor_id, seq) DO UPDATE SET version = $3, checksum = $4, state = $5, as_of = $6
         WHERE c.as_of <= $6 OR c.version <> $3",
    )
    .bind(monitor)
    .bind(place.seq)
    .bind(version)
    .bind(checksum)
    .bind(state)
    .bind(place.as_of)
    .bind(REVISION_LOCK)
    .bind(place.as_of == UNCONFIRMED)
    .execute(conn)
    .await
    .map(drop)
}

/// Sets the `as_of` of the checkpoints that this transaction saved as [`UNCONFIRMED`] to the revision's entry.
pub async fn confirm(conn: &mut Conn, monitor: MonitorId, revision: Seq) -> Result<()> {
    sqlx::query("UPDATE checkpoints SET as_of = $3 WHERE monitor_id = $1 AND as_of = $2")
        .bind(monitor)
        .bind(UNCONFIRMED)
        .bind(revision)
        .execute(conn)
        .await
        .map(drop)
}

/// The head of the log, and the checkpoints of this `version` that are not stale, latest first.
pub async fn usable(conn: &mut Conn, monitor: MonitorId, version: i32) -> Result<(Option<Head>, Vec<Place>)> {
    let rows = sqlx::query_as::<_, (Seq, Seq, Seq, Option<Seq>, Option<Seq>)>(
        "SELECT h.seq, h.revised_seq, h.defined_seq, c.seq, c.as_of FROM heads h LEFT JOIN checkpoints c
             ON c.monitor_id = $1 AND version = $2 AND as_of <= h.seq
             AND NOT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND seq > c.as_of AND rewinds_to <= c.seq)
         WHERE h.monitor_id = $1 ORDER BY c.seq DESC",
    )
    .bind(monitor)
    .bind(version)
    .fetch_all(conn)
    .await?;
    let head = rows.first().map(|&(seq, revised_seq, defined_seq, ..)| Head { seq, revised_seq, defined_seq });
    Ok((head, rows.into_iter().filter_map(|(.., seq, as_of)| Some(Place { seq: seq?, as_of: as_of? })).collect()))
}

pub enum Loaded {
    /// The saved state, which matches its checksum.
    Intact(Vec<u8>),
    Damaged,
    /// The checkpoint has been deleted or replaced since it was listed.
    Gone,
}

pub async fn load(conn: &mut Conn, monitor: MonitorId, place: Place) -> Result<Loaded> {
    let row: Option<(Vec<u8>, Vec<u8>)> =
        sqlx::query_as("SELECT checksum, state FROM checkpoints WHERE monitor_id = $1 AND seq = $2 AND as_of = $3")
            .bind(monitor)
            .bind(place.seq)
            .bind(place.as_of)
            .fetch_optional(conn)
            .await?;
    Ok(match row {
        Some((stored, state)) if stored == checksum(monitor, place.seq, &state) => Loaded::Intact(state),
        Some(_) => Loaded::Damaged,
        None => Loaded::Gone,
    })
}

/// Deletes the checkpoints at these entries, except any that another connection has locked.
pub async fn delete(conn: &mut Conn, monitor: MonitorId, entries: RangeInclusive<Seq>) -> Result<()> {
    sqlx::query(
        "DELETE FROM checkpoints WHERE monitor_id = $1 AND seq IN (
             SELECT seq FROM checkpoints WHERE monitor_id = $1 AND seq BETWEEN $2 AND $3 FOR UPDATE SKIP LOCKED)",
    )
    .bind(monitor)
    .bind(entries.start())
    .bind(entries.end())
    .execute(conn)
    .await
    .map(drop)
}
