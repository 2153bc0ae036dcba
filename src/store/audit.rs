//! The audit trail: who changed what. Each record is written in the transaction of its change.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use sqlx::Result;
use utoipa::ToSchema;

use super::Conn;

/// An audit record that is yet to be stored.
#[derive(Debug, Clone)]
pub struct Act {
    pub actor: String,
    pub action: &'static str,
    /// The details must hold no secret, and no text of a reporter.
    pub details: Value,
}

/// One change by an admin.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct AuditRecord {
    pub id: i64,
    pub at: DateTime<Utc>,
    /// A token's name, `admin` for the admin token, or `command line`.
    pub actor: String,
    #[schema(example = "reports.retract")]
    pub action: String,
    pub monitor: Option<String>,
    #[schema(value_type = Object)]
    pub details: Value,
}

pub async fn record(conn: &mut Conn, monitor: Option<&str>, act: &Act) -> Result<()> {
    sqlx::query("INSERT INTO audit (actor, action, monitor, details) VALUES ($1, $2, $3, $4)")
        .bind(&act.actor)
        .bind(act.action)
        .bind(monitor)
        .bind(&act.details)
        .execute(conn)
        .await
        .map(drop)
}

/// Up to `limit` records with an id below `before`, newest first.
pub async fn list(conn: &mut Conn, before: Option<i64>, limit: usize) -> Result<Vec<AuditRecord>> {
    sqlx::query_as("SELECT * FROM audit WHERE id < $1 ORDER BY id DESC LIMIT $2")
        .bind(before.unwrap_or(i64::MAX))
        .bind(limit as i64)
        .fetch_all(conn)
        .await
}
