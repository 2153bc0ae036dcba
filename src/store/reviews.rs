//! The notes that reviewers write on findings. They are not part of the log, and no evidence depends on them.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::{Conn, MonitorId, Seq};
use crate::findings::{FindingKind, Wording};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "kebab-case")]
#[sqlx(type_name = "text", rename_all = "kebab-case")]
pub enum ReviewState {
    #[default]
    New,
    UnderReview,
    Confirmed,
    Refuted,
    Closed,
}

impl ReviewState {
    pub const ALL: [Self; 5] = [Self::New, Self::UnderReview, Self::Confirmed, Self::Refuted, Self::Closed];

    pub fn label(self) -> &'static str {
        ["New", "Under review", "Confirmed", "Refuted", "Closed"][self as usize]
    }

    /// Whether a finding in this state needs no more attention.
    pub fn is_settled(self) -> bool {
        matches!(self, Self::Refuted | Self::Closed)
    }
}

impl std::fmt::Display for ReviewState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// What a finding's figures were when a decision was made about it.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct DecisionFigures {
    /// The id of the group or signal that led the finding.
    pub lead: String,
    /// The id of the group that the leading member is about; null for a product among everyone.
    pub group: Option<String>,
    pub reports: u64,
    pub serious_reports: u64,
    pub excess_reports: f64,
    pub priority: u8,
    /// The counts behind the headline, in words.
    pub extent: String,
    /// How many reports the whole monitor had.
    pub monitor_reports: u64,
}

impl DecisionFigures {
    pub fn rounded_excess(&self) -> u64 {
        self.excess_reports.round() as u64
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ReopeningReason {
    /// Another group has led the finding since the decision.
    LeadChanged,
    /// The finding's alarm was withdrawn, and has been raised again since the decision.
    RaisedAnew,
    /// The finding was refuted or closed, and its reports have since doubled.
    ReportsDoubled,
}

/// Why a decision no longer holds.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Reopening {
    pub reason: ReopeningReason,
    /// The reason in one sentence.
    pub detail: String,
    /// When the service first showed the finding as new again.
    pub at: DateTime<Utc>,
}

/// One step of a review, with the state and the owner that it left.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct ReviewNote {
    #[serde(skip)]
    pub id: i64,
    /// The id that the finding had when the note was written.
    pub finding: String,
    #[serde(skip)]
    #[sqlx(json)]
    pub kind: FindingKind,
    /// The finding's title when the note was written. `headline` is from that time too.
    pub title: String,
    pub headline: String,
    pub state: ReviewState,
    pub owner: Option<String>,
    pub note: String,
    /// The name of the token that wrote the note.
    #[sqlx(rename = "actor")]
    pub by: String,
    pub at: DateTime<Utc>,
    /// Null if the finding had lapsed, and in the notes of release 0.2.0.
    #[sqlx(json(nullable))]
    pub figures: Option<DecisionFigures>,
    /// Why the decision no longer holds. A note that leaves a finding new again repeats the reason.
    #[sqlx(json(nullable))]
    pub reopened: Option<Reopening>,
    /// The highest id among the finding's alarms when the note was written; `None` in the notes of release 0.2.0.
    #[serde(skip)]
    pub last_alarm: Option<i64>,
    /// The fewest reports that the finding has been seen with since it was refuted or closed.
    #[serde(skip)]
    pub fewest_reports: Option<i64>,
}

impl ReviewNote {
    /// Whether the note was written before the alarm was raised. Ids decide where they can, since an alarm's time is
    /// that of the start of its commit, and from another clock.
    pub fn came_before(&self, alarm: &RaisedAlarm) -> bool {
        self.last_alarm.map_or(self.at < alarm.raised_at, |last| last < alarm.id)
    }
}

/// A [`ReviewNote`] that is yet to be stored.
pub struct NoteDraft<'a> {
    pub finding: &'a Wording,
    pub state: ReviewState,
    pub owner: Option<&'a str>,
    pub note: &'a str,
    pub by: &'a str,
    pub figures: Option<&'a DecisionFigures>,
    pub reopened: Option<&'a Reopening>,
    pub last_alarm: i64,
    pub fewest_reports: Option<i64>,
}

/// What has been found about a stored note. A field that is `None` is left as it is.
#[derive(Clone)]
pub struct NoteUpdate {
    pub note: i64,
    pub reopened: Option<Reopening>,
    pub fewest_reports: Option<i64>,
}

/// What a finding needs to know of one of its standing alarms.
pub struct RaisedAlarm {
    pub id: i64,
    pub raised_at: DateTime<Utc>,
    pub has_burst: bool,
}

/// Numbers that change when the log, the reviews or the raised alarms do.
#[derive(sqlx::FromRow)]
pub struct Versions {
    pub seq: Seq,
    pub reviews: i64,
    pub last_alarm: i64,
}

/// `None` if the monitor has been deleted.
pub async fn versions(conn: &mut Conn, monitor: MonitorId) -> Result<Option<Versions>> {
    let query = sqlx::query_as(
        "SELECT seq, reviews_version AS reviews, (SELECT coalesce(max(id), 0) FROM alarms WHERE monitor_id = $1) AS last_alarm
         FROM monitors, heads WHERE id = $1 AND monitor_id = $1",
    );
    query.bind(monitor).fetch_optional(conn).await
}

/// The standing alarms, by the id of their group or signal.
pub async fn alarms(conn: &mut Conn, monitor: MonitorId) -> Result<HashMap<String, RaisedAlarm>> {
    let query = sqlx::query_as(
        "SELECT group_id, id, raised_at, burst IS NOT NULL FROM alarms WHERE monitor_id = $1 AND withdrawn_at IS NULL",
    );
    let rows = query.bind(monitor).fetch_all(conn).await?.into_iter();
    Ok(rows.map(|(member, id, raised_at, has_burst)| (member, RaisedAlarm { id, raised_at, has_burst })).collect())
}

/// Starts every transaction that changes reviews. It raises their version, and makes other such transactions of the
/// monitor wait until this one ends. Reports are not held up.
pub async fn begin_change(conn: &mut Conn, monitor: MonitorId) -> Result<()> {
    let query = sqlx::query("UPDATE monitors SET reviews_version = reviews_version + 1 WHERE id = $1");
    query.bind(monitor).execute(conn).await.map(drop)
}

pub async fn add(conn: &mut Conn, monitor: MonitorId, draft: &NoteDraft<'_>) -> Result<()> {
    sqlx::query(
        "INSERT INTO reviews (monitor_id, finding, kind, title, headline, state, owner, note, actor,
                              figures, reopened, last_alarm, fewest_reports)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)",
    )
    .bind(monitor)
    .bind(&draft.finding.id)
    .bind(Json(draft.finding.kind))
    .bind(&draft.finding.title)
    .bind(&draft.finding.headline)
    .bind(draft.state)
    .bind(draft.owner)
    .bind(draft.note)
    .bind(draft.by)
    .bind(draft.figures.map(Json))
    .bind(draft.reopened.map(Json))
    .bind(draft.last_alarm)
    .bind(draft.fewest_reports)
    .execute(conn)
    .await
    .map(drop)
}

/// Several processes may store the same update. The first reopening stays, and so do the fewest reports.
pub async fn update(conn: &mut Conn, monitor: MonitorId, updates: &[NoteUpdate]) -> Result<()> {
    sqlx::query(
        "UPDATE reviews SET reopened = coalesce(reopened, found.reopening), fewest_reports = least(fewest_reports, found.reports)
         FROM unnest($2::int8[], $3::jsonb[], $4::int8[]) AS found (note, reopening, reports)
         WHERE monitor_id = $1 AND id = found.note",
    )
    .bind(monitor)
    .bind(Vec::from_iter(updates.iter().map(|update| update.note)))
    .bind(Vec::from_iter(updates.iter().map(|update| update.reopened.as_ref().map(Json))))
    .bind(Vec::from_iter(updates.iter().map(|update| update.fewest_reports)))
    .execute(conn)
    .await
    .map(drop)
}

/// The last note of every finding that has one.
pub async fn latest(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<ReviewNote>> {
    let query =
        sqlx::query_as("SELECT DISTINCT ON (finding) * FROM reviews WHERE monitor_id = $1 ORDER BY finding, id DESC");
    query.bind(monitor).fetch_all(conn).await
}

/// All notes on these findings, oldest first.
pub async fn of_findings(conn: &mut Conn, monitor: MonitorId, findings: &[&str]) -> Result<Vec<ReviewNote>> {
    let query = sqlx::query_as("SELECT * FROM reviews WHERE monitor_id = $1 AND finding = ANY($2) ORDER BY id");
    query.bind(monitor).bind(findings).fetch_all(conn).await
}
