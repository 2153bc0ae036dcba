//! Admins' actions that add no entry to the log. Each commits together with its record in the audit trail.

use std::sync::Arc;

use chrono::Utc;
use serde_json::{Value, json};
use sqlx::{Postgres, Transaction};
use uuid::Uuid;

use super::log::Log;
use super::{Error, Result};
use crate::events::{Event, TestEvent};
use crate::findings::Wording;
use crate::invalid::require;
use crate::secret::Code;
use crate::store::audit::{self, Act};
use crate::store::deliveries::{self, Delivery, Urgency};
use crate::store::reviews::{self, ReviewState};
use crate::store::search::{self, Filter};
use crate::store::{Seq, alarms, codes, texts};

/// A step in a finding's review. A field that is `None` keeps its present value.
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

    pub async fn review(&self, actor: &str, finding: &Wording, decision: Decision) -> Result<()> {
        let mut tx = self.log.db.begin().await?;
        reviews::lock(&mut tx, self.log.id).await?;
        let last = reviews::of_findings(&mut tx, self.log.id, &[&finding.id]).await?.pop();
        let (was, owner) = last.map(|note| (note.state, note.owner)).unwrap_or_default();
        let state = decision.state.unwrap_or(was);
        let owner = decision.owner.unwrap_or(owner);
        let note = decision.note;
        reviews::add(&mut tx, self.log.id, finding, (state, owner.as_deref()), &note, actor).await?;
        let details = json!({"finding": finding.id, "title": finding.title, "was": was, "state": state, "owner": owner, "note": note});
        self.audited(tx, actor, "finding.review", details).await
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
