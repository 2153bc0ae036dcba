//! Baselines and retractions that have been undone.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use utoipa::ToSchema;

use super::{Conn, MonitorId, Seq};

/// When, by whom and why something was undone.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Undone {
    pub at: DateTime<Utc>,
    pub by: String,
    pub reason: String,
}

/// The columns `id`, `at`, `by` and `undone` for a row `t` of `baselines` or `retractions`.
macro_rules! undoable_columns {
    () => {
        "t.seq AS id, (SELECT received_at FROM entries WHERE monitor_id = t.monitor_id AND seq = t.seq) AS at, t.actor AS by,
         (SELECT jsonb_build_object('by', actor, 'reason', reason,
                                    'at', (SELECT received_at FROM entries WHERE monitor_id = t.monitor_id AND seq = u.seq))
          FROM undos u WHERE monitor_id = t.monitor_id AND target_seq = t.seq) AS undone"
    };
}
pub(super) use undoable_columns;

pub async fn exists(conn: &mut Conn, monitor: MonitorId, target: Seq) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM undos WHERE monitor_id = $1 AND target_seq = $2)");
    query.bind(monitor).bind(target).fetch_one(conn).await
}

/// Records that the entry `seq` undoes the entry `target`.
pub async fn record(
    conn: &mut Conn,
    monitor: MonitorId,
    seq: Seq,
    target: Seq,
    actor: &str,
    reason: &str,
) -> Result<()> {
    sqlx::query(
        "WITH restored AS (UPDATE retracted SET undone_seq = $2 WHERE monitor_id = $1 AND seq = $3 AND NOT for_good)
         INSERT INTO undos (monitor_id, seq, target_seq, actor, reason) VALUES ($1, $2, $3, $4, $5)",
    )
    .bind(monitor)
    .bind(seq)
    .bind(target)
    .bind(actor)
    .bind(reason)
    .execute(conn)
    .await
    .map(drop)
}
