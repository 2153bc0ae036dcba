//! Monitors and their definitions.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{AssertSqlSafe, Result};

use super::{Conn, MonitorId, Seq};
use crate::engine::{Definition, Redefinition, TestsFrom};
use crate::population::CellMapping;

/// What reporters are promised about erasure.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, sqlx::FromRow)]
pub struct RetentionPolicy {
    pub text_retention_days: Option<f64>,
    pub erase_withdrawn_answers: bool,
}

#[derive(Debug, Clone, Serialize, sqlx::FromRow)]
pub struct StoredMonitor {
    #[serde(skip)]
    pub id: MonitorId,
    pub name: String,
    pub created_at: DateTime<Utc>,
    /// The length of the monitor's log.
    pub entries: Seq,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub retention: RetentionPolicy,
    /// Whether `retention` is known. It is not for a monitor that only release 0.1.0 has served, which stored no
    /// policy.
    pub promises_known: bool,
}

/// All stored monitors, oldest first.
pub async fn list(conn: &mut Conn) -> Result<Vec<StoredMonitor>> {
    sqlx::query_as(
        "SELECT id, name, created_at, seq AS entries, text_retention_days, erase_withdrawn_answers, promises_known
         FROM monitors JOIN heads ON monitor_id = id ORDER BY id",
    )
    .fetch_all(conn)
    .await
}

pub async fn find(conn: &mut Conn, name: &str) -> Result<Option<MonitorId>> {
    sqlx::query_scalar("SELECT id FROM monitors WHERE name = $1").bind(name).fetch_optional(conn).await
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

/// Stores the monitor's retention policy, so that it is still applied once the monitor has left the config.
pub async fn set_retention(conn: &mut Conn, monitor: MonitorId, retention: RetentionPolicy) -> Result<()> {
    sqlx::query(
        "UPDATE monitors SET text_retention_days = $2, erase_withdrawn_answers = $3, promises_known = true
         WHERE id = $1 AND (text_retention_days, erase_withdrawn_answers, promises_known) IS DISTINCT FROM ($2, $3, true)",
    )
    .bind(monitor)
    .bind(retention.text_retention_days)
    .bind(retention.erase_withdrawn_answers)
    .execute(conn)
    .await
    .map(drop)
}

/// The definition that the redefinition at entry `seq` brought in, or for 0, the monitor's first.
pub async fn definition(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<Definition> {
    let query = sqlx::query_scalar(
        "SELECT definition FROM monitors WHERE id = $1 AND $2 = 0
         UNION ALL SELECT definition FROM redefinitions WHERE monitor_id = $1 AND seq = $2",
    );
    query.bind(monitor).bind(seq).fetch_one(conn).await.map(|Json(definition)| definition)
}

/// The monitor's redefinitions in order, each with its entry.
pub async fn redefinitions(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<(Seq, Redefinition)>> {
    let query = sqlx::query_as(
        "SELECT seq, (SELECT received_at FROM entries WHERE monitor_id = $1 AND seq = r.seq), reason, tests_from
         FROM redefinitions r WHERE monitor_id = $1 ORDER BY seq",
    );
    let rows: Vec<(Seq, _, _, String)> = query.bind(monitor).fetch_all(conn).await?;
    let tests_from = |from: String| if from == TestsFrom::Now.to_string() { TestsFrom::Now } else { TestsFrom::Start };
    Ok(rows
        .into_iter()
        .map(|(seq, at, reason, from)| (seq, Redefinition { at, reason, tests_from: tests_from(from) }))
        .collect())
}

/// The mappings of cells from each earlier definition, oldest first, to the one that entry `seq` brought in. The column
/// `carries` stores them.
pub async fn cell_mappings(conn: &mut Conn, monitor: MonitorId, seq: Seq) -> Result<Vec<CellMapping>> {
    let query = sqlx::query_scalar("SELECT carries FROM redefinitions WHERE monitor_id = $1 AND seq = $2");
    Ok(query.bind(monitor).bind(seq).fetch_optional(conn).await?.map(|Json(mappings)| mappings).unwrap_or_default())
}

/// Stores the redefinition at entry `seq`, and names it in the head, so that every writer must have this definition.
pub async fn redefine(
    conn: &mut Conn,
    monitor: MonitorId,
    seq: Seq,
    definition: &Definition,
    mappings: &[&CellMapping],
    change: &Redefinition,
) -> Result<()> {
    sqlx::query(
        "WITH defined AS (UPDATE heads SET defined_seq = $2 WHERE monitor_id = $1)
         INSERT INTO redefinitions (monitor_id, seq, definition, carries, tests_from, reason) VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(monitor)
    .bind(seq)
    .bind(Json(definition))
    .bind(Json(mappings))
    .bind(change.tests_from.to_string())
    .bind(&change.reason)
    .execute(conn)
    .await
    .map(drop)
}

/// Erases all that is stored for a monitor. Call this in a transaction that has locked the monitor's head.
pub async fn delete(conn: &mut Conn, monitor: MonitorId) -> Result<()> {
    const TABLES: [&str; 20] = [
        "deliveries",
        "alarms",
        "texts",
        "withdrawals",
        "retracted",
        "retractions",
        "undos",
        "baselines",
        "redefinitions",
        "placements",
        "checkpoints",
        "marks",
        "marked",
        "blocks",
        "imports",
        "batches",
        "codes",
        "reviews",
        "entries",
        "heads",
    ];
    sqlx::raw_sql("SET LOCAL statement_timeout = 0; SET LOCAL enable_seqscan = on").execute(&mut *conn).await?;
    // Locking the monitor's row keeps background tasks from adding rows that refer to it meanwhile.
    let first = [
        "SELECT FROM monitors WHERE id = $1 FOR UPDATE".to_owned(),
        "DELETE FROM moved_alarms WHERE alarm_id IN (SELECT id FROM alarms WHERE monitor_id = $1)".to_owned(),
    ];
    let own = TABLES.map(|table| format!("DELETE FROM {table} WHERE monitor_id = $1"));
    for statement in first.into_iter().chain(own).chain(["DELETE FROM monitors WHERE id = $1".to_owned()]) {
        sqlx::query(AssertSqlSafe(statement)).bind(monitor).execute(&mut *conn).await?;
    }
    Ok(())
}
