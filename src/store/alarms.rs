//! Every alarm that has been raised, for a group or a signal. An alarm is *standing* until it is withdrawn.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::deliveries::{self, Delivery};
use super::search::Direction;
use super::{Conn, MonitorId, bounded};
use crate::engine::{Burst, Flagged, Model};
use crate::findings::{AlarmEvidence, GroupEvidence, Signal};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum AlarmState {
    Raised,
    /// A retraction, withdrawal, follow-up, undo or redefinition took its evidence away.
    Withdrawn,
}

/// What an alarm is about: a group against its share of the population, or a signal of the screen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum AlarmKind {
    #[default]
    Group,
    Signal,
}

impl AlarmKind {
    pub fn of(flagged: Flagged) -> Self {
        match flagged {
            Flagged::Group(_) => Self::Group,
            Flagged::Signal(_) => Self::Signal,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Group => "alarm",
            Self::Signal => "signal",
        }
    }
}

/// One raising of an alarm for one group or signal.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct Alarm {
    pub id: i64,
    pub kind: AlarmKind,
    /// For a signal, the signal's id.
    pub group_id: String,
    pub state: AlarmState,
    pub flagged_at_report: i64,
    /// The date of the report that crossed.
    pub flagged_at: Option<DateTime<Utc>>,
    /// When the service raised it.
    pub raised_at: DateTime<Utc>,
    pub withdrawn_at: Option<DateTime<Utc>>,
    /// The group's evidence at that moment. A signal has `signal` in its place.
    #[schema(value_type = GroupEvidence, required = false)]
    #[serde(skip_serializing_if = "serde_json::Value::is_null")]
    pub group: serde_json::Value,
    #[schema(value_type = Option<Signal>)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal: Option<serde_json::Value>,
    #[sqlx(json(nullable))]
    pub burst: Option<Burst>,
    pub acknowledged_at: Option<DateTime<Utc>>,
    pub acknowledged_by: Option<String>,
    pub note: Option<String>,
    #[sqlx(skip)]
    pub deliveries: Vec<Delivery>,
}

impl Alarm {
    /// The evidence that the alarm was raised with. The fields hold it as JSON so that the API returns what was stored,
    /// without the defaults of fields that came later. `None` if it cannot be read.
    pub fn evidence(&self) -> Option<AlarmEvidence> {
        match &self.signal {
            Some(signal) => Deserialize::deserialize(signal).map(AlarmEvidence::Signal).ok(),
            None => Deserialize::deserialize(&self.group).map(AlarmEvidence::Group).ok(),
        }
    }

    pub fn title(&self, model: Option<&Model>) -> String {
        self.evidence().map_or_else(|| self.group_id.clone(), |evidence| evidence.subject().title(model))
    }
}

const SELECT_ALARMS: &str = r#"
    SELECT *, CASE kind WHEN 'group' THEN evidence ELSE 'null' END AS "group", CASE kind WHEN 'signal' THEN evidence END AS signal,
           CASE WHEN withdrawn_at IS NULL THEN 'raised' ELSE 'withdrawn' END AS state
    FROM current_alarms"#;

/// Raises an alarm for each group or signal, and returns their ids in the same order.
pub async fn raise(
    conn: &mut Conn,
    monitor: MonitorId,
    alarms: &[(AlarmKind, &AlarmEvidence, Option<&Burst>)],
    now: DateTime<Utc>,
) -> Result<Vec<i64>> {
    sqlx::query_scalar(
        "WITH raised AS (
             INSERT INTO alarms (monitor_id, raised_at, group_id, flagged_at_report, flagged_at, evidence, burst, kind)
             SELECT $1, $2, evidence->>'id', (evidence->'flagged_at_report')::int8, date, evidence, burst, kind
             FROM unnest($3::timestamptz[], $4::jsonb[], $5::jsonb[], $6::text[]) WITH ORDINALITY AS new (date, evidence, burst, kind, place)
             ORDER BY place RETURNING id
         )
         SELECT id FROM raised ORDER BY id",
    )
    .bind(monitor)
    .bind(now)
    .bind(Vec::from_iter(alarms.iter().map(|(_, evidence, _)| evidence.flagged_at())))
    .bind(Vec::from_iter(alarms.iter().map(|(_, evidence, _)| Json(evidence))))
    .bind(Vec::from_iter(alarms.iter().map(|(.., burst)| burst.map(Json))))
    .bind(Vec::from_iter(alarms.iter().map(|&(kind, ..)| kind)))
    .fetch_all(conn)
    .await
}

/// Marks the alarms as withdrawn. Returns, by alarm id, the evidence that each signal among them was raised with, since
/// the screen may no longer have the signal's question.
pub async fn withdraw(conn: &mut Conn, alarms: &[i64], now: DateTime<Utc>) -> Result<HashMap<i64, Json<Signal>>> {
    let query = sqlx::query_as(
        "WITH withdrawn AS (UPDATE alarms SET withdrawn_at = $2 WHERE id = ANY($1) RETURNING id, kind, evidence)
         SELECT id, evidence FROM withdrawn WHERE kind = 'signal'",
    );
    Ok(query.bind(alarms).bind(now).fetch_all(conn).await?.into_iter().collect())
}

/// The report at which an alarm's group crosses now, and its date.
pub struct Crossing {
    pub alarm: i64,
    pub report: i64,
    pub date: Option<DateTime<Utc>>,
}

/// Records where alarms cross after a revision. The view `current_alarms` shows these values in place of the first
/// ones.
pub async fn relocate(conn: &mut Conn, moved: &[Crossing]) -> Result<()> {
    for chunk in moved.chunks(10_000) {
        let query = sqlx::query(
            "INSERT INTO moved_alarms SELECT unnest($1::int8[]), unnest($2::int8[]), unnest($3::timestamptz[])
             ON CONFLICT (alarm_id) DO UPDATE SET report = excluded.report, date = excluded.date",
        )
        .bind(Vec::from_iter(chunk.iter().map(|crossing| crossing.alarm)))
        .bind(Vec::from_iter(chunk.iter().map(|crossing| crossing.report)))
        .bind(Vec::from_iter(chunk.iter().map(|crossing| crossing.date)));
        bounded(query.execute(&mut *conn)).await?;
    }
    Ok(())
}

/// Records who acknowledged an alarm. Returns false if there is no such alarm.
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

/// Up to `limit` alarms past the id `cursor`, each with its deliveries. `endpoints` are those in the config; an
/// undelivered event for any other shows as stranded.
pub async fn list(
    conn: &mut Conn,
    monitor: MonitorId,
    kind: AlarmKind,
    endpoints: &[String],
    cursor: Option<i64>,
    direction: Direction,
    limit: usize,
) -> Result<Vec<Alarm>> {
    let mut query = sqlx::QueryBuilder::new(SELECT_ALARMS);
    query.push(" WHERE monitor_id = ").push_bind(monitor).push(" AND kind = ").push_bind(kind);
    if direction == Direction::Desc {
        query.push(" AND id < ").push_bind(cursor.unwrap_or(i64::MAX)).push(" ORDER BY id DESC");
    } else {
        query.push(" AND id > ").push_bind(cursor.unwrap_or(0)).push(" ORDER BY id");
    }
    let mut alarms: Vec<Alarm> =
        query.push(" LIMIT ").push_bind(limit as i64).build_query_as().fetch_all(&mut *conn).await?;
    let ids: Vec<_> = alarms.iter().map(|alarm| alarm.id).collect();
    let index_of: HashMap<_, _> = ids.iter().copied().zip(0..).collect();
    for mut delivery in deliveries::of_alarms(conn, &ids).await? {
        delivery.check_endpoint(endpoints);
        if let Some(&index) = delivery.alarm_id.and_then(|id| index_of.get(&id)) {
            alarms[index].deliveries.push(delivery);
        }
    }
    Ok(alarms)
}

/// The alarms with these ids, of any monitor, without their deliveries.
pub async fn with_ids(conn: &mut Conn, ids: &[i64]) -> Result<Vec<Alarm>> {
    let mut query = sqlx::QueryBuilder::new(SELECT_ALARMS);
    query.push(" WHERE id = ANY(").push_bind(ids).push(")").build_query_as().fetch_all(conn).await
}

/// When the standing alarms of these groups were raised.
pub async fn raised_at(conn: &mut Conn, monitor: MonitorId, groups: &[&str]) -> Result<HashMap<String, DateTime<Utc>>> {
    let query = sqlx::query_as(
        "SELECT group_id, raised_at FROM alarms WHERE monitor_id = $1 AND group_id = ANY($2) AND withdrawn_at IS NULL",
    );
    Ok(query.bind(monitor).bind(groups).fetch_all(conn).await?.into_iter().collect())
}

/// The bursts of the standing alarms of these groups, by group id. An alarm without a burst is left out.
pub async fn with_bursts(
    conn: &mut Conn,
    monitor: MonitorId,
    groups: &[&String],
) -> Result<HashMap<String, Json<Burst>>> {
    let query = sqlx::query_as(
        "SELECT group_id, burst FROM alarms WHERE monitor_id = $1 AND group_id = ANY($2) AND withdrawn_at IS NULL AND burst IS NOT NULL",
    );
    Ok(query.bind(monitor).bind(groups).fetch_all(conn).await?.into_iter().collect())
}

/// An alarm that has not been withdrawn.
#[derive(sqlx::FromRow)]
pub struct ActiveAlarm {
    pub id: i64,
    pub kind: AlarmKind,
    pub group_id: String,
    pub flagged_at_report: i64,
    pub flagged_at: Option<DateTime<Utc>>,
}

/// The standing alarms with an id above `after`. Ids rise in the order of the commits, since writers hold the head's
/// lock.
///
/// `coalesce` keeps the planner on the index by id, and off the partial index of all standing alarms.
pub async fn standing(conn: &mut Conn, monitor: MonitorId, after: i64) -> Result<Vec<ActiveAlarm>> {
    sqlx::query_as(
        "SELECT id, kind, group_id, flagged_at_report, flagged_at FROM current_alarms
         WHERE monitor_id = $1 AND id > $2 AND coalesce(withdrawn_at, 'infinity') = 'infinity'",
    )
    .bind(monitor)
    .bind(after)
    .fetch_all(conn)
    .await
}
