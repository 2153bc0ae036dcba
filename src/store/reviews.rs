//! The notes that reviewers write on findings. They are not part of the log, and no evidence depends on them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::Result;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::{Conn, MonitorId};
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

/// One step of a review, with the state and the owner that it left.
#[derive(Debug, Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct ReviewNote {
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
}

/// Makes other reviewers of the monitor wait until the transaction ends. Reports are not held up.
pub async fn lock(conn: &mut Conn, monitor: MonitorId) -> Result<()> {
    sqlx::query("SELECT FROM monitors WHERE id = $1 FOR NO KEY UPDATE").bind(monitor).execute(conn).await.map(drop)
}

pub async fn add(
    conn: &mut Conn,
    monitor: MonitorId,
    finding: &Wording,
    (state, owner): (ReviewState, Option<&str>),
    note: &str,
    actor: &str,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO reviews (monitor_id, finding, kind, title, headline, state, owner, note, actor)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
    )
    .bind(monitor)
    .bind(&finding.id)
    .bind(Json(finding.kind))
    .bind(&finding.title)
    .bind(&finding.headline)
    .bind(state)
    .bind(owner)
    .bind(note)
    .bind(actor)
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
