//! Admins' actions that add no entry to the log. Each commits together with its record in the audit trail.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::Utc;
use serde_json::{Value, json};
use sqlx::{Postgres, Transaction};
use uuid::Uuid;

use super::log::Log;
use super::read::Review;
use super::{Error, Result};
use crate::events::{Event, TestEvent};
use crate::invalid::require;
use crate::secret::Code;
use crate::store::audit::{self, Act};
use crate::store::deliveries::{self, Delivery, Urgency};
use crate::store::reviews::{self, NoteDraft, ReviewState};
use crate::store::search::{self, Filter};
use crate::store::{Seq, alarms, codes, texts};

/// A step in the reviews of one or more findings. A field that is `None` keeps each finding's present value.
pub struct Decision {
    pub state: Option<ReviewState>,
    /// `Some(None)` leaves the finding with no owner.
    pub owner: Option<Option<String>>,
    pub note: String,
}

/// Admins' actions on one monitor. A method that returns a `bool` gives `false` if its report, alarm or delivery does
/// not exist.
pub struct AdminActions {
    log: Arc<Log>,
    endpoints: Arc<[String]>,
}

impl AdminActions {
    pub(super) fn new(log: Arc<Log>, endpoints: Arc<[String]>) -> Self {
        Self { log, endpoints }
    }

    pub async fn erase_text(&self, actor: &str, report: Seq) -> Result<bool> {
        let mut tx = self.log.db.begin().await?;
        if search::ids(&mut tx, self.log.id, &Filter::only(report)).await?.is_empty() {
            return Ok(false);
        }
        texts::erase(&mut tx, self.log.id, &[report]).await?;
        self.audited(tx, actor, "text.erase", json!({"report": report})).await.map(|()| true)
    }

    pub async fn acknowledge(&self, actor: &str, alarm: i64, note: Option<&str>) -> Result<bool> {
        let mut tx = self.log.db.begin().await?;
        if !alarms::acknowledge(&mut tx, self.log.id, alarm, actor, note).await? {
            return Ok(false);
        }
        self.audited(tx, actor, "alarm.acknowledge", json!({"alarm": alarm, "note": note})).await.map(|()| true)
    }

    /// Records one decision about all of these findings or none, with a note and an audit record for each.
    pub async fn review(&self, actor: &str, findings: &[Review], decision: Decision) -> Result<()> {
        let mut tx = self.log.db.begin().await?;
        reviews::begin_change(&mut tx, self.log.id).await?;
        let ids = Vec::from_iter(findings.iter().map(|review| review.finding.id.as_str()));
        let notes = reviews::of_findings(&mut tx, self.log.id, &ids).await?;
        let last_notes: HashMap<_, _> = notes.iter().map(|note| (&note.finding, note)).collect();
        for review in findings {
            let finding = &review.finding;
            let last = last_notes.get(&finding.id);
            // Someone else may have decided since the finding was read.
            let (was, owner, reopened) = match last.filter(|note| note.id > review.last_note) {
                Some(note) if note.reopened.is_some() => (ReviewState::New, &note.owner, &note.reopened),
                Some(note) => (note.state, &note.owner, &None),
                None => (review.state, &review.owner, &review.reopened),
            };
            let state = decision.state.unwrap_or(was);
            let owner = decision.owner.as_ref().unwrap_or(owner).as_deref();
            // A note that gives no state is not a new judgement, so it does not put off a reopening.
            let kept = last.and_then(|note| note.fewest_reports).filter(|_| decision.state.is_none());
            let reports = review.figures.as_ref().map(|figures| figures.reports as i64);
            let draft = NoteDraft {
                finding,
                state,
                owner,
                note: &decision.note,
                by: actor,
                figures: review.figures.as_ref(),
                reopened: reopened.as_ref().filter(|_| state == ReviewState::New),
                last_alarm: review.last_alarm,
                fewest_reports: kept.or(reports).filter(|_| state.is_settled()),
            };
            reviews::add(&mut tx, self.log.id, &draft).await?;
            let details = json!({
                "finding": finding.id, "title": finding.title, "was": was, "state": state, "owner": owner,
                "note": decision.note, "findings_decided": findings.len(),
            });
            let act = Act { actor: actor.into(), action: "finding.review", details };
            audit::record(&mut tx, Some(self.log.name()), &act).await?;
        }
        Ok(tx.commit().await?)
    }

    pub async fn redeliver(&self, actor: &str, delivery: Uuid) -> Result<bool> {
        let mut tx = self.log.db.begin().await?;
        if deliveries::reopen(&mut tx, self.log.id, delivery).await?.is_none() {
            return Ok(false);
        }
        deliveries::adopt(&mut tx, self.log.id, &self.endpoints).await?;
        let endpoint = deliveries::reopen(&mut tx, self.log.id, delivery).await?.unwrap_or_default();
        if !self.endpoints.contains(&endpoint) {
            return Err(Error::Conflict(format!(
                "its endpoint {endpoint} is no longer in the config, and no other lacks this event; add a [[webhook]] or an [[email]] with name = \"{endpoint}\" and restart"
            )));
        }
        deliveries::resume(&mut tx, &[endpoint]).await?;
        self.audited(tx, actor, "delivery.redeliver", json!({"delivery": delivery})).await.map(|()| true)
    }

    /// Moves undelivered events from endpoints that are no longer in the config to those that are. Returns how many
    /// moved.
    pub async fn adopt_deliveries(&self) -> Result<u64> {
        Ok(deliveries::adopt(&mut *self.log.db.bulk().await?, self.log.id, &self.endpoints).await?)
    }

    pub async fn send_test_event(&self, actor: &str) -> Result<Vec<Delivery>> {
        require!(
            !self.endpoints.is_empty(),
            "webhook",
            "this monitor has none; add a [[webhook]] or an [[email]] to the config and restart"
        );
        let mut tx = self.log.db.begin().await?;
        let event = Event::Test { timestamp: Utc::now(), data: TestEvent { monitor: self.log.name().into() } };
        deliveries::resume(&mut tx, &self.endpoints).await?;
        deliveries::enqueue(&mut tx, self.log.id, &self.endpoints, [event], Urgency::AtOnce).await?;
        let queued = deliveries::of_tests(&mut tx, self.log.id, self.endpoints.len()).await?;
        self.audited(tx, actor, "webhook.test", json!({})).await.map(|()| queued)
    }

    pub async fn issue_codes(&self, actor: &str, count: usize) -> Result<Vec<String>> {
        require!((1..=100_000).contains(&count), "count", "ask for 1 to 100,000 codes at a time");
        let (hashes, codes): (Vec<_>, _) = tokio::task::block_in_place(|| {
            (0..count).map(|_| Code::random()).map(|code| (code.hash(), code.reveal())).unzip()
        });
        let mut tx = self.log.db.begin().await?;
        codes::issue(&mut tx, self.log.id, &hashes).await?;
        self.audited(tx, actor, "codes.issue", json!({"count": count})).await.map(|()| codes)
    }

    /// Cancels every unused code, and returns how many there were.
    pub async fn revoke_codes(&self, actor: &str) -> Result<u64> {
        let mut tx = self.log.db.begin().await?;
        let count = codes::delete(&mut tx, self.log.id, None).await?;
        self.audited(tx, actor, "codes.revoke", json!({"count": count})).await.map(|()| count)
    }

    /// Records the action in the audit trail, and commits `tx`.
    async fn audited(
        &self,
        mut tx: Transaction<'_, Postgres>,
        actor: &str,
        action: &'static str,
        details: Value,
    ) -> Result<()> {
        audit::record(&mut tx, Some(self.log.name()), &Act { actor: actor.into(), action, details }).await?;
        Ok(tx.commit().await?)
    }
}
