//! The history of alarms.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::Result;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::deliveries::{self, Delivery};
use super::{Conn, MonitorId};
use crate::engine::{Burst, GroupEvidence};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum AlarmState {
    Raised,
    /// A retraction, withdrawal or amendment took its evidence away.
    Withdrawn,
}

/// One raising of an alarm for one group.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct Alarm {
    pub id: i64,
    pub group_id: String,
    pub state: AlarmState,
    pub flagged_at_report: i64,
    /// The date of the report that crossed.
    pub flagged_at: Option<DateTime<Utc>>,
    /// When the service raised it.
    pub raised_at: DateTime<Utc>,
    pub withdrawn_at: Option<DateTime<Utc>>,
    /// The group's evidence at that moment.
    #[schema(value_type = GroupEvidence)]
    pub group: serde_json::Value,
    #[sqlx(json(nullable))]
    pub burst: Option<Burst>,
    pub acknowledged_at: Option<DateTime<Utc>>,
    pub acknowledged_by: Option<String>,
    pub note: Option<String>,
    #[sqlx(skip)]
    pub deliveries: Vec<Delivery>,
}

pub async fn raise(
    conn: &mut Conn,
    monitor: MonitorId,
    group: &GroupEvidence,
    burst: Option<&Burst>,
    now: DateTime<Utc>,
) -> Result<i64> {
    sqlx::query_scalar(
        "INSERT INTO alarms (monitor_id, group_id, flagged_at_report, flagged_at, raised_at, evidence, burst)
         VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING id",
    )
    .bind(monitor)
    .bind(&group.id)
    .bind(group.flagged_at_report.map(|report| report as i64))
    .bind(group.flagged_at)
    .bind(now)
    .bind(Json(group))
    .bind(burst.map(Json))
    .fetch_one(conn)
    .await
}

/// Withdraws the group's standing alarm, and returns its id.
pub async fn withdraw(conn: &mut Conn, monitor: MonitorId, group_id: &str, now: DateTime<Utc>) -> Result<Option<i64>> {
    sqlx::query_scalar("UPDATE alarms SET withdrawn_at = $3 WHERE monitor_id = $1 AND group_id = $2 AND withdrawn_at IS NULL RETURNING id")
        .bind(monitor)
        .bind(group_id)
        .bind(now)
        .fetch_optional(conn)
        .await
}

/// Moves the group's standing alarm to where it crosses now.
pub async fn relocate(conn: &mut Conn, monitor: MonitorId, group: &GroupEvidence) -> Result<()> {
    sqlx::query("UPDATE alarms SET flagged_at_report = $3, flagged_at = $4 WHERE monitor_id = $1 AND group_id = $2 AND withdrawn_at IS NULL")
        .bind(monitor)
        .bind(&group.id)
        .bind(group.flagged_at_report.map(|report| report as i64))
        .bind(group.flagged_at)
        .execute(conn)
        .await
        .map(drop)
}

/// Says whether the alarm exists.
pub async fn acknowledge(
    conn: &mut Conn,
    monitor: MonitorId,
    id: i64,
    actor: &str,
    note: Option<&str>,
) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE alarms SET acknowledged_at = now(), acknowledged_by = $3, note = $4 WHERE monitor_id = $1 AND id = $2",
    );
    Ok(query.bind(monitor).bind(id).bind(actor).bind(note).execute(conn).await?.rows_affected() > 0)
}

/// Up to `limit` alarms past the id `cursor`, with their deliveries.
pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    cursor: Option<i64>,
    newest_first: bool,
    limit: usize,
) -> Result<Vec<Alarm>> {
    let mut query = sqlx::QueryBuilder::new(
        r#"SELECT *, evidence AS "group", CASE WHEN withdrawn_at IS NULL THEN 'raised' ELSE 'withdrawn' END AS state FROM alarms WHERE monitor_id = "#,
    );
    query.push_bind(monitor);
    if newest_first {
        query.push(" AND id < ").push_bind(cursor.unwrap_or(i64::MAX)).push(" ORDER BY id DESC");
    } else {
        query.push(" AND id > ").push_bind(cursor.unwrap_or(0)).push(" ORDER BY id");
    }
    let mut alarms: Vec<Alarm> =
        query.push(" LIMIT ").push_bind(limit as i64).build_query_as().fetch_all(&mut *conn).await?;
    let ids: Vec<_> = alarms.iter().map(|alarm| alarm.id).collect();
    for delivery in deliveries::of_alarms(conn, &ids).await? {
        if let Some(alarm) = alarms.iter_mut().find(|alarm| Some(alarm.id) == delivery.alarm_id) {
            alarm.deliveries.push(delivery);
        }
    }
    Ok(alarms)
}

#[derive(sqlx::FromRow)]
pub struct Standing {
    pub group_id: String,
    pub flagged_at_report: i64,
    #[sqlx(json(nullable))]
    pub burst: Option<Burst>,
}

pub async fn standing(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<Standing>> {
    sqlx::query_as(
        "SELECT group_id, flagged_at_report, burst FROM alarms WHERE monitor_id = $1 AND withdrawn_at IS NULL",
    )
    .bind(monitor)
    .fetch_all(conn)
    .await
}
