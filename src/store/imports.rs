//! What has been taken from files and batches, so that none is taken twice.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Result;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Conn, MonitorId};

/// A bit for each row of a file.
#[derive(Debug, Clone, Default)]
pub struct Taken(Vec<u8>);

impl Taken {
    pub fn contains(&self, row: u64) -> bool {
        self.0.get(row as usize / 8).is_some_and(|byte| byte >> (row % 8) & 1 == 1)
    }

    pub fn insert(&mut self, row: u64) {
        let index = row as usize / 8;
        self.0.resize(self.0.len().max(index + 1), 0);
        self.0[index] |= 1 << (row % 8);
    }
}

/// The number of rows and the digest of every file imported so far, shortest first.
pub async fn known(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<(i64, Uuid)>> {
    sqlx::query_as("SELECT row_count, digest FROM imports WHERE monitor_id = $1 ORDER BY row_count")
        .bind(monitor)
        .fetch_all(conn)
        .await
}

/// The rows taken from any of the files with these digests.
pub async fn taken(conn: &mut Conn, monitor: MonitorId, digests: &[Uuid]) -> Result<Taken> {
    let files: Vec<Vec<u8>> =
        sqlx::query_scalar("SELECT taken FROM imports WHERE monitor_id = $1 AND digest = ANY($2)")
            .bind(monitor)
            .bind(digests)
            .fetch_all(conn)
            .await?;
    let mut union = vec![0; files.iter().map(Vec::len).max().unwrap_or(0)];
    for file in files {
        union.iter_mut().zip(file).for_each(|(all, one)| *all |= one);
    }
    Ok(Taken(union))
}

pub async fn save(conn: &mut Conn, monitor: MonitorId, digest: Uuid, rows: u64, taken: &Taken) -> Result<()> {
    sqlx::query("INSERT INTO imports (monitor_id, digest, row_count, taken) VALUES ($1, $2, $3, $4) ON CONFLICT (monitor_id, digest) DO UPDATE SET taken = $4")
        .bind(monitor)
        .bind(digest)
        .bind(rows as i64)
        .bind(&taken.0)
        .execute(conn)
        .await
        .map(drop)
}

/// The hash of the body that a key was used for, and what came of it.
pub async fn find_batch<T: DeserializeOwned + Send + Unpin + 'static>(
    conn: &mut Conn,
    key_hash: Uuid,
) -> Result<Option<(Uuid, Json<T>)>> {
    sqlx::query_as("SELECT body_hash, tally FROM batches WHERE key_hash = $1").bind(key_hash).fetch_optional(conn).await
}

/// Keeps the first answer to a key.
pub async fn save_batch(conn: &mut Conn, key_hash: Uuid, body_hash: Uuid, tally: &impl Serialize) -> Result<()> {
    sqlx::query("INSERT INTO batches (key_hash, body_hash, tally) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING")
        .bind(key_hash)
        .bind(body_hash)
        .bind(Json(tally))
        .execute(conn)
        .await
        .map(drop)
}
