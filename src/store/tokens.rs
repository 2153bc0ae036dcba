//! Named tokens. Only hashes of their secrets are stored. A token is *live* until it is revoked.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Conn;

/// `read` sees evidence and reports, `submit` sends reports, and `admin` does everything.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum Role {
    Read,
    Submit,
    Admin,
}

/// A named token, without its secret.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct Token {
    pub id: i32,
    pub name: String,
    pub role: Role,
    /// Tokens with one source share a space of `external_id`s, and so do all those with none.
    pub source: Option<String>,
    pub created_at: DateTime<Utc>,
    pub revoked_at: Option<DateTime<Utc>>,
}

/// Stores a new token. Returns `None` if the name is taken.
pub async fn create(
    conn: &mut Conn,
    name: &str,
    role: Role,
    source: Option<&str>,
    hash: Uuid,
) -> Result<Option<Token>> {
    sqlx::query_as(
        "INSERT INTO tokens (name, role, source, hash) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING *",
    )
    .bind(name)
    .bind(role)
    .bind(source)
    .bind(hash)
    .fetch_optional(conn)
    .await
}

/// The live token with this hash.
pub async fn find(conn: &mut Conn, hash: Uuid) -> Result<Option<Token>> {
    sqlx::query_as("SELECT * FROM tokens WHERE hash = $1 AND revoked_at IS NULL").bind(hash).fetch_optional(conn).await
}

/// The hashes among `hashes` that belong to live tokens.
pub async fn live(conn: &mut Conn, hashes: &[Uuid]) -> Result<Vec<Uuid>> {
    let query = sqlx::query_scalar("SELECT hash FROM tokens WHERE hash = ANY($1) AND revoked_at IS NULL");
    query.bind(hashes).fetch_all(conn).await
}

/// The names of the tokens, live or revoked, that could send reports and have no source.
pub async fn without_source(conn: &mut Conn) -> Result<Vec<String>> {
    sqlx::query_scalar("SELECT name FROM tokens WHERE role <> 'read' AND source IS NULL ORDER BY id")
        .fetch_all(conn)
        .await
}

pub async fn list(conn: &mut Conn, after: i64, limit: usize) -> Result<Vec<Token>> {
    sqlx::query_as("SELECT * FROM tokens WHERE id > $1 ORDER BY id LIMIT $2")
        .bind(after)
        .bind(limit as i64)
        .fetch_all(conn)
        .await
}

pub async fn revoke(conn: &mut Conn, name: &str) -> Result<Option<Token>> {
    sqlx::query_as("UPDATE tokens SET revoked_at = coalesce(revoked_at, now()) WHERE name = $1 RETURNING *")
        .bind(name)
        .fetch_optional(conn)
        .await
}
