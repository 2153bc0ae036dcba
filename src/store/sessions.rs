//! The sessions of people signed in to the admin pages. Only hashes of their cookies are stored.

use sqlx::Result;
use uuid::Uuid;

use super::Conn;
use super::tokens::Role;

/// Stores a session, and deletes expired ones. `token` is `None` for the admin token.
pub async fn open(conn: &mut Conn, hash: Uuid, token: Option<i32>, seconds: i32) -> Result<()> {
    sqlx::query(
        "WITH expired AS (DELETE FROM sessions WHERE expires_at < now())
         INSERT INTO sessions (hash, token_id, expires_at) VALUES ($1, $2, now() + $3 * interval '1 second')",
    )
    .bind(hash)
    .bind(token)
    .bind(seconds)
    .execute(conn)
    .await
    .map(drop)
}

/// Finds an unexpired session whose token is not revoked, and returns that token's name and role. Both are `None` for
/// the admin token.
pub async fn find(conn: &mut Conn, hashes: &[Uuid]) -> Result<Option<(Option<String>, Option<Role>)>> {
    sqlx::query_as("SELECT name, role FROM sessions s LEFT JOIN tokens t ON t.id = token_id WHERE s.hash = ANY($1) AND expires_at > now() AND revoked_at IS NULL")
        .bind(hashes)
        .fetch_optional(conn)
        .await
}

pub async fn close(conn: &mut Conn, hashes: &[Uuid]) -> Result<()> {
    sqlx::query("DELETE FROM sessions WHERE hash = ANY($1)").bind(hashes).execute(conn).await.map(drop)
}
