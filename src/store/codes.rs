//! Single-use reporting codes, by their hashes.

use sqlx::Result;
use uuid::Uuid;

use super::{Conn, MonitorId};

/// Stores new codes in the order of their hashes, so that the table does not reveal the order in which they are handed
/// out.
pub async fn issue(conn: &mut Conn, monitor: MonitorId, hashes: &[Uuid]) -> Result<()> {
    sqlx::query("INSERT INTO codes (monitor_id, hash) SELECT $1, unnest($2::uuid[]) ORDER BY 2")
        .bind(monitor)
        .bind(hashes)
        .execute(conn)
        .await
        .map(drop)
}

/// The hashes among `hashes` whose codes can still be used.
pub async fn unused(conn: &mut Conn, monitor: MonitorId, hashes: &[Uuid]) -> Result<Vec<Uuid>> {
    sqlx::query_scalar("SELECT hash FROM codes WHERE monitor_id = $1 AND hash = ANY($2)")
        .bind(monitor)
        .bind(hashes)
        .fetch_all(conn)
        .await
}

pub async fn count(conn: &mut Conn, monitor: MonitorId) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM codes WHERE monitor_id = $1").bind(monitor).fetch_one(conn).await
}

/// Deletes the given codes, or all of them, and returns how many there were.
pub async fn delete(conn: &mut Conn, monitor: MonitorId, hashes: Option<&[Uuid]>) -> Result<u64> {
    let query = match hashes {
        Some(hashes) => {
            sqlx::query("DELETE FROM codes WHERE monitor_id = $1 AND hash = ANY($2)").bind(monitor).bind(hashes)
        }
        None => sqlx::query("DELETE FROM codes WHERE monitor_id = $1").bind(monitor),
    };
    Ok(query.execute(conn).await?.rows_affected())
}
