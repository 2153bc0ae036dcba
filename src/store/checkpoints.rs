//! Saved engines.

use ring::digest;
use sqlx::Result;

use super::{Conn, MonitorId, Seq};

fn checksum(monitor: MonitorId, seq: Seq, state: &[u8]) -> Vec<u8> {
    let mut context = digest::Context::new(&digest::SHA256);
    context.update(&monitor.0.to_le_bytes());
    context.update(&seq.to_le_bytes());
    context.update(state);
    context.finish().as_ref().to_vec()
}

/// Saves a checkpoint, and thins the others to one for each doubling of their age, so that a
/// revision of any age finds one not far before it.
pub async fn save(conn: &mut Conn, monitor: MonitorId, seq: Seq, version: i32, state: &[u8]) -> Result<()> {
    sqlx::query(
        "WITH thinned AS (
             DELETE FROM checkpoints WHERE (monitor_id, seq) IN (
                 SELECT monitor_id, seq FROM checkpoints WHERE monitor_id = $1 AND seq < $2 AND seq NOT IN (
                     SELECT min(seq) FROM checkpoints c
                     WHERE monitor_id = $1 AND seq < $2 AND version = $3
                       AND NOT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND seq > c.seq AND rewinds_to <= c.seq)
                     GROUP BY floor(log(2, $2 - seq))
                 ) FOR UPDATE SKIP LOCKED
             )
         )
         INSERT INTO checkpoints (monitor_id, seq, version, checksum, state) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (monitor_id, seq) DO UPDATE SET version = $3, checksum = $4, state = $5",
    )
    .bind(monitor)
    .bind(seq)
    .bind(version)
    .bind(checksum(monitor, seq, state))
    .bind(state)
    .execute(conn)
    .await
    .map(drop)
}

/// The places, latest first, of the checkpoints that no entry up to `as_of` has overtaken.
pub async fn usable(conn: &mut Conn, monitor: MonitorId, version: i32, as_of: Seq) -> Result<Vec<Seq>> {
    sqlx::query_scalar(
        "SELECT seq FROM checkpoints c
         WHERE monitor_id = $1 AND version = $2 AND seq <= $3
           AND NOT EXISTS (SELECT FROM entries WHERE monitor_id = $1 AND seq > c.seq AND seq <= $3 AND rewinds_to <= c.seq)
         ORDER BY seq DESC",
    )
    .bind(monitor)
    .bind(version)
    .bind(as_of)
    .fetch_all(conn)
    .await
}

pub enum Loaded {
    Sound(Vec<u8>),
    Damaged,
    /// Thinned away since it was listed.
    Gone,
}

pub async fn load(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<Loaded> {
    let row: Option<(Vec<u8>, Vec<u8>)> =
        sqlx::query_as("SELECT checksum, state FROM checkpoints WHERE monitor_id = $1 AND seq = $2")
            .bind(monitor)
            .bind(seq)
            .fetch_optional(conn)
            .await?;
    Ok(match row {
        Some((stored, state)) if stored == checksum(monitor, seq, &state) => Loaded::Sound(state),
        Some(_) => Loaded::Damaged,
        None => Loaded::Gone,
    })
}

pub async fn delete(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<()> {
    sqlx::query("DELETE FROM checkpoints WHERE monitor_id = $1 AND seq = $2")
        .bind(monitor)
        .bind(seq)
        .execute(conn)
        .await
        .map(drop)
}
