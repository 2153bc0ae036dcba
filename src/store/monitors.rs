//! Monitors and their stored definitions.

use sqlx::Result;
use sqlx::types::Json;

use super::{Conn, MonitorId};
use crate::engine::Definition;

pub async fn find(conn: &mut Conn, name: &str) -> Result<Option<(MonitorId, Definition)>> {
    let row: Option<(MonitorId, Json<Definition>)> =
        sqlx::query_as("SELECT id, definition FROM monitors WHERE name = $1").bind(name).fetch_optional(conn).await?;
    Ok(row.map(|(id, definition)| (id, definition.0)))
}

/// Stores a new monitor, unless another process just has.
pub async fn create(conn: &mut Conn, name: &str, definition: &Definition) -> Result<()> {
    sqlx::query(
        "WITH created AS (INSERT INTO monitors (name, definition) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING id)
         INSERT INTO heads (monitor_id) SELECT id FROM created",
    )
    .bind(name)
    .bind(Json(definition))
    .execute(conn)
    .await
    .map(drop)
}
