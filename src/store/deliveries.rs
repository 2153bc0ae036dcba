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
    /// Without waiting for the next digest, though soon after another such message it waits for [`Gathering::urgent`].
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

pub async fn with_ids(conn: &mut Conn, ids: &[Uuid]) -> Result<Vec<Delivery>> {
    sqlx::query_as(select_deliveries!("WHERE id = ANY($1)")).bind(ids).fetch_all(conn).await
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

/// Erases the answers of some `versions` of these `reports` from the events about them, delivered or not. Call this in
/// a transaction. An event that cannot be read is an error, so that no erasure is skipped in silence.
///
/// An event has the time at which the version that caused it was received. It keeps its answers only if some version
/// has that time, and none of those that do is among `versions`.
pub(super) async fn erase_answers(
    conn: &mut Conn,
    monitor: MonitorId,
    reports: &[Seq],
    versions: &[Seq],
) -> Result<()> {
    let query = sqlx::query_as(
        "SELECT id, body, ARRAY(
             SELECT received_at FROM (SELECT seq, received_at FROM entries WHERE monitor_id = $1 AND seq = d.report_seq
                                      UNION ALL SELECT seq, received_at FROM entries WHERE monitor_id = $1 AND report_seq = d.report_seq) v
             GROUP BY received_at HAVING NOT bool_or(seq = ANY($3)))
         FROM deliveries d WHERE monitor_id = $1 AND report_seq = ANY($2) FOR UPDATE OF d",
    );
    let stored: Vec<(Uuid, String, Vec<DateTime<Utc>>)> =
        query.bind(monitor).bind(reports).bind(versions).fetch_all(&mut *conn).await?;
    if stored.is_empty() {
        return Ok(());
    }
    let erase = |(id, body, kept_times): (Uuid, String, Vec<DateTime<Utc>>)| {
        let mut event: Event = serde_json::from_str(&body).map_err(sqlx::Error::decode)?;
        if !kept_times.contains(&event.timestamp()) {
            event.erase_answers();
        }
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
    /// The event's `type`.
    pub event: String,
    pub report_seq: Option<Seq>,
    pub body: String,
    /// The number of attempts, including the one that is about to be made.
    pub attempts: i32,
}

/// The id of the oldest due delivery to the endpoint `$1` among those that are about one report, or are not, as
/// `$about_report` says.
macro_rules! oldest_due {
    ($about_report:literal) => {
        concat!(
            "(SELECT id FROM deliveries d
              WHERE endpoint = $1 AND delivered_at IS NULL AND (report_seq IS NOT NULL) = ",
            $about_report,
            " AND next_attempt_at <= now()
                AND NOT EXISTS (SELECT FROM paused_endpoints WHERE endpoint = $1 AND until > now())
                AND NOT EXISTS (SELECT FROM deliveries WHERE endpoint = $1 AND monitor_id = d.monitor_id AND md5(subject) = md5(d.subject)
                                AND position < d.position AND delivered_at IS NULL)
              ORDER BY position LIMIT 1 FOR UPDATE SKIP LOCKED)"
        )
    };
}

/// Claims one due delivery for `lease`. No lock is held meanwhile, so a process that dies or freezes delays the delivery
/// by no more than that. Events with one subject keep their order.
///
/// Anyone can cause events about single reports, so those are a lane of their own, and the caller lets the two lanes
/// take turns with `reports_first`. Within a lane the oldest goes first.
pub async fn claim(conn: &mut Conn, endpoint: &str, reports_first: bool, lease: Duration) -> Result<Option<Claim>> {
    sqlx::query_as(concat!(
        "UPDATE deliveries SET attempts = attempts + 1, next_attempt_at = now() + $3 * interval '1 second', due_at = coalesce(due_at, created_at)
         WHERE id = coalesce(",
        oldest_due!("$2"),
        ", ",
        oldest_due!("(NOT $2)"),
        ") RETURNING id, monitor_id, event, report_seq, body, attempts"
    ))
    .bind(endpoint)
    .bind(reports_first)
    .bind(lease.as_secs_f64())
    .fetch_optional(conn)
    .await
}

/// How long an endpoint that gets digests gathers events into one message.
#[derive(Debug, Clone, Copy)]
pub struct Gathering {
    /// How long the first event of a digest waits for more.
    pub digest: Duration,
    /// The least time between two messages of urgent notices.
    pub urgent: Duration,
}

/// The start of a query on the events that wait for the endpoint `$1`, with `$2` and `$3` the seconds of its [`Gathering`].
///
/// A lane is the events that go into one message: those of a monitor that have a subject, or else those of a monitor
/// and a type. The first kind is due once its first event has waited for the digest, and no import is under way. Events
/// about single reports are due once enough time has passed since the last such message, and test events at once.
macro_rules! with_lanes {
    ($rest:literal) => {
        concat!(
            "WITH waiting AS (
                 SELECT id, position, monitor_id, report_seq, created_at, due_at, CASE WHEN subject IS NULL THEN event ELSE '' END AS lane
                 FROM deliveries WHERE endpoint = $1 AND delivered_at IS NULL
             ), lanes AS (
                 SELECT monitor_id, lane, min(position) AS position, coalesce(min(due_at), greatest(min(created_at), CASE
                     WHEN lane = '' THEN greatest(min(created_at) + $2 * interval '1 second', (
                         SELECT max(CASE WHEN finished THEN saved_at ELSE saved_at + interval '1 minute' END)
                         FROM imports WHERE monitor_id = waiting.monitor_id))
                     WHEN count(report_seq) > 0 THEN $3 * interval '1 second' + (
                         SELECT max(d.delivered_at) FROM deliveries d
                         WHERE d.endpoint = $1 AND d.monitor_id = waiting.monitor_id AND d.subject IS NULL AND d.report_seq IS NOT NULL)
                     END)) AS due_at
                 FROM waiting GROUP BY monitor_id, lane
             )",
            $rest
        )
    };
}

/// Claims up to 10,000 events of one lane, in order, to be sent as one message.
///
/// The lane that has been ready for longest goes first, so a busy or failing one cannot starve another. A lane is ready
/// only when its first event is, which keeps messages in order.
pub async fn claim_digest(
    conn: &mut Conn,
    endpoint: &str,
    gathering: Gathering,
    lease: Duration,
) -> Result<Vec<Claim>> {
    sqlx::query_as(with_lanes!(
        ", chosen AS (
             SELECT lanes.* FROM lanes JOIN waiting USING (position) JOIN deliveries d USING (id)
             WHERE d.delivered_at IS NULL AND greatest(lanes.due_at, d.next_attempt_at) <= now()
               AND NOT EXISTS (SELECT FROM paused_endpoints WHERE endpoint = $1 AND until > now())
             ORDER BY greatest(lanes.due_at, d.next_attempt_at), lanes.position LIMIT 1 FOR UPDATE OF d SKIP LOCKED
         ), claimed AS (
             UPDATE deliveries SET attempts = attempts + 1, next_attempt_at = now() + $4 * interval '1 second',
                                   due_at = coalesce(due_at, greatest(created_at, (SELECT due_at FROM chosen)))
             WHERE id IN (SELECT id FROM waiting JOIN chosen USING (monitor_id, lane) ORDER BY waiting.position LIMIT 10000)
             RETURNING id, position, monitor_id, event, report_seq, body, attempts
         )
         SELECT * FROM claimed ORDER BY position"
    ))
    .bind(endpoint)
    .bind(gathering.digest.as_secs_f64())
    .bind(gathering.urgent.as_secs_f64())
    .bind(lease.as_secs_f64())
    .fetch_all(conn)
    .await
}

/// Extends the lease of deliveries whose attempt is still under way.
pub async fn renew(conn: &mut Conn, ids: &[Uuid], lease: Duration) -> Result<()> {
    sqlx::query("UPDATE deliveries SET next_attempt_at = now() + $2 * interval '1 second' WHERE id = ANY($1) AND delivered_at IS NULL")
        .bind(ids)
        .bind(lease.as_secs_f64())
        .execute(conn)
        .await
        .map(drop)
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
    sqlx::query_scalar("UPDATE deliveries SET delivered_at = NULL, next_attempt_at = now(), due_at = CASE WHEN delivered_at IS NULL THEN coalesce(due_at, now()) ELSE now() END WHERE monitor_id = $1 AND id = $2 RETURNING endpoint")
        .bind(monitor)
        .bind(id)
        .fetch_optional(conn)
        .await
}

/// The events that an endpoint has yet to get.
#[derive(sqlx::FromRow)]
pub struct Backlog {
    pub endpoint: String,
    pub events: i64,
    /// How long the most overdue of them has been due; 0 while all still wait for their digest.
    pub overdue_seconds: f64,
}

/// The backlog of each endpoint that has one. `gathering` gives `None` for an endpoint whose events are due at once.
pub async fn backlog(conn: &mut Conn, gathering: impl Fn(&str) -> Option<Gathering>) -> Result<Vec<Backlog>> {
    let query = sqlx::query_as(
        "SELECT endpoint, count(*) AS events, extract(epoch FROM now() - min(coalesce(due_at, created_at)))::float8 AS overdue_seconds
         FROM deliveries WHERE delivered_at IS NULL GROUP BY endpoint",
    );
    let mut backlogs: Vec<Backlog> = query.fetch_all(&mut *conn).await?;
    for backlog in &mut backlogs {
        if let Some(Gathering { digest, urgent }) = gathering(&backlog.endpoint) {
            let query = sqlx::query_scalar(with_lanes!(
                "SELECT greatest(extract(epoch FROM now() - min(due_at)), 0)::float8 FROM lanes"
            ));
            let query = query.bind(&backlog.endpoint).bind(digest.as_secs_f64()).bind(urgent.as_secs_f64());
            backlog.overdue_seconds = query.fetch_one(&mut *conn).await?;
        }
    }
    Ok(backlogs)
}
