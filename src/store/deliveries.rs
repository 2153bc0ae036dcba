//! The outbox: one row for each event and endpoint. Writers [`enqueue`] in the transaction of their change, and
//! `notify` claims, sends and records each delivery.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::Result;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Conn, MonitorId, Seq};
use crate::events::Event;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum DeliveryState {
    Pending,
    Delivered,
    /// The endpoint answered 410. A redelivery or a test event enables it again.
    Disabled,
    /// The endpoint is no longer in the config, and no other that lacks the event could take it over.
    Stranded,
}

/// One event on its way to one endpoint.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct Delivery {
    /// The `webhook-id` header.
    pub id: Uuid,
    #[serde(skip)]
    pub alarm_id: Option<i64>,
    #[serde(skip)]
    pub report_seq: Option<Seq>,
    pub endpoint: String,
    #[schema(example = "alarm.raised")]
    pub event: String,
    pub state: DeliveryState,
    pub attempts: i32,
    pub created_at: DateTime<Utc>,
    pub next_attempt_at: Option<DateTime<Utc>>,
    pub delivered_at: Option<DateTime<Utc>>,
    pub last_error: Option<String>,
}

impl Delivery {
    /// Marks an undelivered event as stranded if its endpoint is not among `endpoints`, those in the config.
    pub fn check_endpoint(&mut self, endpoints: &[String]) {
        if self.delivered_at.is_none() && !endpoints.contains(&self.endpoint) {
            self.state = DeliveryState::Stranded;
            self.next_attempt_at = None;
        }
    }
}

macro_rules! select_deliveries {
    ($rest:literal) => {
        concat!(
            "SELECT id, alarm_id, report_seq, endpoint, event, attempts, created_at, delivered_at, last_error,
                    CASE WHEN delivered_at IS NOT NULL THEN 'delivered' WHEN until = 'infinity' THEN 'disabled' ELSE 'pending' END AS state,
                    CASE WHEN delivered_at IS NULL THEN nullif(greatest(next_attempt_at, until), 'infinity') END AS next_attempt_at
             FROM deliveries LEFT JOIN paused_endpoints USING (endpoint) ",
            $rest
        )
    };
}

/// How an event about one report is sent to endpoints that get digests.
#[derive(Clone, Copy, PartialEq)]
pub enum Urgency {
    AtOnce,
    /// With the next digest, as events about alarms always are.
    InDigest,
}

/// Queues the events, in order, for each endpoint.
///
/// The column `subject` says what an event is about. Events with one subject keep their order, and an event with none
/// waits for no digest.
pub async fn enqueue(
    conn: &mut Conn,
    monitor: MonitorId,
    endpoints: &[String],
    events: impl IntoIterator<Item = Event>,
    urgency: Urgency,
) -> Result<()> {
    if endpoints.is_empty() {
        return Ok(());
    }
    let events = Vec::from_iter(events);
    let subject = |event: &Event| match (event.alarm(), event.report()) {
        (Some((_, id)), _) => Some(id.to_owned()),
        (None, Some(report)) if urgency == Urgency::InDigest => Some(format!("report {report}")),
        (None, _) => None,
    };
    sqlx::query(
        "INSERT INTO deliveries (monitor_id, alarm_id, event, body, subject, report_seq, endpoint)
         SELECT $1, alarm, kind, body, subject, report, unnest($7::text[])
         FROM unnest($2::int8[], $3::text[], $4::text[], $5::text[], $6::int8[])
              WITH ORDINALITY AS events (alarm, kind, body, subject, report, place) ORDER BY place",
    )
    .bind(monitor)
    .bind(Vec::from_iter(events.iter().map(|event| event.alarm().map(|(alarm, _)| alarm))))
    .bind(Vec::from_iter(events.iter().map(Event::kind)))
    .bind(Vec::from_iter(events.iter().map(Event::to_json)))
    .bind(Vec::from_iter(events.iter().map(subject)))
    .bind(Vec::from_iter(events.iter().map(Event::report)))
    .bind(endpoints)
    .execute(conn)
    .await
    .map(drop)
}

/// Moves undelivered events from endpoints that have left the config to the monitor's `endpoints`, so that a corrected
/// URL gets what the mistyped one could not. Each event goes to the first endpoint that has neither it nor a later one
/// with its subject. Returns how many moved.
pub async fn adopt(conn: &mut Conn, monitor: MonitorId, endpoints: &[String]) -> Result<u64> {
    let mut adopted = 0;
    for endpoint in endpoints {
        let query = sqlx::query(
            "UPDATE deliveries SET endpoint = $3, attempts = 0, next_attempt_at = now(), last_error = NULL WHERE id IN (
                 SELECT DISTINCT ON (alarm_id, report_seq, event) id FROM deliveries d
                 WHERE monitor_id = $1 AND delivered_at IS NULL AND endpoint <> ALL($2) AND (alarm_id IS NOT NULL OR report_seq IS NOT NULL)
                   AND NOT EXISTS (SELECT FROM deliveries WHERE monitor_id = $1 AND report_seq = d.report_seq AND body = d.body AND endpoint = $3)
                   AND NOT EXISTS (SELECT FROM deliveries WHERE alarm_id = d.alarm_id AND event = d.event AND endpoint = $3)
                   AND NOT EXISTS (SELECT FROM deliveries WHERE monitor_id = $1 AND subject = d.subject AND endpoint = $3 AND position > d.position)
                 ORDER BY alarm_id, report_seq, event, endpoint)",
        );
        adopted += query.bind(monitor).bind(endpoints).bind(endpoint).execute(&mut *conn).await?.rows_affected();
    }
    Ok(adopted)
}

pub async fn of_alarms(conn: &mut Conn, alarms: &[i64]) -> Result<Vec<Delivery>> {
    sqlx::query_as(select_deliveries!("WHERE alarm_id = ANY($1) ORDER BY position")).bind(alarms).fetch_all(conn).await
}

/// The deliveries of the latest test events, newest first.
pub async fn of_tests(conn: &mut Conn, monitor: MonitorId, limit: usize) -> Result<Vec<Delivery>> {
    sqlx::query_as(select_deliveries!(
        "WHERE alarm_id IS NULL AND report_seq IS NULL AND monitor_id = $1 ORDER BY position DESC LIMIT $2"
    ))
    .bind(monitor)
    .bind(limit as i64)
    .fetch_all(conn)
    .await
}

/// The deliveries about the latest urgent reports, newest first.
pub async fn of_urgent_reports(conn: &mut Conn, monitor: MonitorId, limit: usize) -> Result<Vec<Delivery>> {
    let query = sqlx::query_as(select_deliveries!(
        "WHERE report_seq IS NOT NULL AND monitor_id = $1 ORDER BY report_seq DESC LIMIT $2"
    ));
    query.bind(monitor).bind(limit as i64).fetch_all(conn).await
}

/// Erases the answers of these reports from the events about them, delivered or not. Call this in a transaction. An
/// event that cannot be read is an error, so that no erasure is skipped in silence.
pub(super) async fn erase_answers(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    let query =
        sqlx::query_as("SELECT id, body FROM deliveries WHERE monitor_id = $1 AND report_seq = ANY($2) FOR UPDATE");
    let stored: Vec<(Uuid, String)> = query.bind(monitor).bind(reports).fetch_all(&mut *conn).await?;
    if stored.is_empty() {
        return Ok(());
    }
    let erase = |(id, body): (Uuid, String)| {
        let mut event: Event = serde_json::from_str(&body).map_err(sqlx::Error::decode)?;
        event.erase_answers();
        Ok((id, event.to_json()))
    };
    let (ids, bodies): (Vec<_>, Vec<_>) = stored.into_iter().map(erase).collect::<Result<_>>()?;
    let query = sqlx::query(
        "UPDATE deliveries d SET body = erased.body FROM unnest($1::uuid[], $2::text[]) erased (id, body) WHERE d.id = erased.id",
    );
    query.bind(ids).bind(bodies).execute(conn).await.map(drop)
}

/// A delivery that this process has leased, in order to send it.
#[derive(sqlx::FromRow)]
pub struct Claim {
    pub id: Uuid,
    pub monitor_id: MonitorId,
    pub body: String,
    /// The number of attempts, including the one that is about to be made.
    pub attempts: i32,
}

/// Claims the endpoint's oldest due delivery for `lease`. No lock is held meanwhile, so a process that dies or freezes
/// delays the delivery by no more than that. Events with one subject keep their order.
pub async fn claim(conn: &mut Conn, endpoint: &str, lease: Duration) -> Result<Option<Claim>> {
    sqlx::query_as(
        "UPDATE deliveries SET attempts = attempts + 1, next_attempt_at = now() + $2 * interval '1 second'
         WHERE id = (
             SELECT id FROM deliveries d
             WHERE endpoint = $1 AND delivered_at IS NULL AND next_attempt_at <= now()
               AND NOT EXISTS (SELECT FROM paused_endpoints WHERE endpoint = $1 AND until > now())
               AND NOT EXISTS (SELECT FROM deliveries WHERE endpoint = $1 AND monitor_id = d.monitor_id AND md5(subject) = md5(d.subject)
                               AND position < d.position AND delivered_at IS NULL)
             ORDER BY position LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING id, monitor_id, body, attempts",
    )
    .bind(endpoint)
    .bind(lease.as_secs_f64())
    .fetch_optional(conn)
    .await
}

/// Claims up to 10,000 of one monitor's events that wait for the endpoint, in order, to be sent as one message.
///
/// Events with a subject go together, once the first has waited for `window` and no import is under way. Events without
/// one go at once, with others of the same type. The SQL calls each such set a lane. A lane is due only when its first
/// event is, which keeps messages in order.
pub async fn claim_digest(conn: &mut Conn, endpoint: &str, window: Duration, lease: Duration) -> Result<Vec<Claim>> {
    sqlx::query_as(
        "WITH waiting AS (
             SELECT id, position, monitor_id, CASE WHEN subject IS NULL THEN event ELSE '' END AS lane
             FROM deliveries WHERE endpoint = $1 AND delivered_at IS NULL
               AND NOT EXISTS (SELECT FROM paused_endpoints WHERE endpoint = $1 AND until > now())
         ), first AS (
             SELECT d.monitor_id, lane
             FROM (SELECT DISTINCT ON (monitor_id, lane) id, lane FROM waiting ORDER BY monitor_id, lane, position) f
             JOIN deliveries d USING (id)
             WHERE delivered_at IS NULL AND next_attempt_at <= now()
               AND (lane <> '' OR attempts > 0 OR created_at <= now() - $2 * interval '1 second' AND NOT EXISTS (
                   SELECT FROM imports WHERE monitor_id = d.monitor_id AND NOT finished AND saved_at > now() - interval '1 minute'))
             ORDER BY lane = '', position LIMIT 1 FOR UPDATE OF d SKIP LOCKED
         ), claimed AS (
             UPDATE deliveries SET attempts = attempts + 1, next_attempt_at = now() + $3 * interval '1 second'
             WHERE id IN (SELECT id FROM waiting JOIN first USING (monitor_id, lane) ORDER BY position LIMIT 10000)
             RETURNING id, position, monitor_id, body, attempts
         )
         SELECT * FROM claimed ORDER BY position",
    )
    .bind(endpoint)
    .bind(window.as_secs_f64())
    .bind(lease.as_secs_f64())
    .fetch_all(conn)
    .await
}

pub async fn succeed(conn: &mut Conn, ids: &[Uuid]) -> Result<()> {
    sqlx::query("UPDATE deliveries SET delivered_at = now(), last_error = NULL WHERE id = ANY($1)")
        .bind(ids)
        .execute(conn)
        .await
        .map(drop)
}

pub async fn fail(conn: &mut Conn, ids: &[Uuid], error: &str, retry_in: Duration) -> Result<()> {
    sqlx::query("UPDATE deliveries SET last_error = $2, next_attempt_at = now() + $3 * interval '1 second' WHERE id = ANY($1) AND delivered_at IS NULL")
        .bind(ids)
        .bind(error)
        .bind(retry_in.as_secs_f64())
        .execute(conn)
        .await
        .map(drop)
}

/// Pauses deliveries to the endpoint for `length`, or with `None`, until [`resume`]. A longer pause is not shortened.
pub async fn pause(conn: &mut Conn, endpoint: &str, length: Option<Duration>) -> Result<()> {
    sqlx::query(
        "INSERT INTO paused_endpoints (endpoint, until) VALUES ($1, coalesce(now() + $2 * interval '1 second', 'infinity'))
         ON CONFLICT (endpoint) DO UPDATE SET until = greatest(excluded.until, paused_endpoints.until)",
    )
    .bind(endpoint)
    .bind(length.map(|length| length.as_secs_f64()))
    .execute(conn)
    .await
    .map(drop)
}

/// Ends the endpoints' pauses, and makes their failed deliveries due now.
pub async fn resume(conn: &mut Conn, endpoints: &[String]) -> Result<()> {
    sqlx::query(
        "WITH resumed AS (DELETE FROM paused_endpoints WHERE endpoint = ANY($1))
         UPDATE deliveries SET next_attempt_at = now() WHERE endpoint = ANY($1) AND delivered_at IS NULL AND last_error IS NOT NULL",
    )
    .bind(endpoints)
    .execute(conn)
    .await
    .map(drop)
}

/// Makes a delivery due again under the same id, and returns its endpoint.
pub async fn reopen(conn: &mut Conn, monitor: MonitorId, id: Uuid) -> Result<Option<String>> {
    sqlx::query_scalar("UPDATE deliveries SET delivered_at = NULL, next_attempt_at = now() WHERE monitor_id = $1 AND id = $2 RETURNING endpoint")
        .bind(monitor)
        .bind(id)
        .fetch_optional(conn)
        .await
}

/// Each endpoint that has undelivered events, with their number and the age of the oldest in seconds.
pub async fn backlog(conn: &mut Conn) -> Result<Vec<(String, i64, f64)>> {
    sqlx::query_as("SELECT endpoint, count(*), extract(epoch FROM now() - min(created_at))::float8 FROM deliveries WHERE delivered_at IS NULL GROUP BY endpoint")
        .fetch_all(conn)
        .await
}
