//! Sends the events in the outbox to webhooks, Slack and email.
//!
//! A writer queues each [`Event`] in [`deliveries`], once for each endpoint, in the transaction that caused it. Each
//! [`Endpoint`] runs as its own task, so that none can delay another. The task claims what is due, passes it to its
//! [`Sender`], and records success or a [`Failure`], which [`retry`] schedules again. A standard webhook gets each
//! event as the JSON that was stored. Slack and email get a [`Digest`]: several events as one message for people.
//!
//! What must stay true:
//!
//! - An event is retried until it arrives, so it may arrive twice. A repeated message has the same id, by which a
//!   receiver can drop it.
//! - Events about one group or signal reach an endpoint in order. The claims in [`deliveries`] ensure that.
//! - Several processes may serve one endpoint. A claim is a lease and not a lock, and is renewed for as long as its
//!   attempt lasts. No database connection is held while a message is sent.
//! - Anyone can cause an urgent notice, so no number of those may hold up an alarm, or flood a person with messages.
//! - A failure's cause is stored and shown to readers, so it must hold no secret. A URL may be one.
//!
//! # Adding a channel
//!
//! 1. In `config/endpoint.rs`, add a variant to [`Channel`], and build it from the config's keys.
//! 2. Add a file here that sends one message. It takes the message's id, gives up in a bounded time,
//!    and returns `Result<(), Failure>`; `email.rs` is an example. A channel that posts JSON to a URL needs only a
//!    function that makes the body, as in `slack.rs`, and can leave the rest to [`Webhook`].
//! 3. Add a variant to [`Sender`]. The compiler then asks for an arm in each `match` of this file: how to build the
//!    sender, whether it gets single events or digests, and how it sends.
//!
//! The outbox knows an endpoint only by its id, so a new channel needs no SQL.

mod digest;
mod email;
mod retry;
mod signing;
mod slack;
mod webhook;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use uuid::Uuid;

use crate::config::{Channel, EndpointConfig};
use crate::events::Event;
use crate::monitor::Monitor;
use crate::secret;
use crate::store::deliveries::{self, Claim, Gathering};
use crate::store::{Db, MonitorId, bounded, is_outage};
use digest::Digest;
use email::Mailer;
use retry::Failure;
use webhook::Webhook;

/// How long other processes leave a claimed delivery alone, from the claim or its last renewal.
const LEASE: Duration = Duration::from_secs(20);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(5);
const WEBHOOK_TIMEOUT: Duration = Duration::from_secs(15);
/// Slack is given longer than a webhook, since it cannot drop a message that it gets twice.
const SLACK_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// The longest backoff for a digest. It is short because new events wait behind a digest that has failed.
const LONGEST_DIGEST_WAIT: Duration = Duration::from_secs(300);

/// The client for each kind of [`Channel`].
enum Sender {
    Webhook(Webhook),
    Slack(Webhook),
    Email(Box<Mailer>),
}

/// How an endpoint gathers events into messages; `None` if it gets each event by itself, at once.
pub fn gathering(config: &EndpointConfig) -> Option<Gathering> {
    let digest = config.digest;
    // Urgent notices cannot wait for a daily digest, and must not be a message each where digests do not wait.
    let urgent = digest.clamp(Duration::from_secs(10), Duration::from_secs(60));
    match config.channel {
        Channel::Webhook(_) => None,
        Channel::Slack(_) | Channel::Email(..) => Some(Gathering { digest, urgent }),
    }
}

/// One destination of events: a URL or an email address.
pub struct Endpoint {
    id: String,
    sender: Sender,
    gathering: Option<Gathering>,
    public_url: Option<String>,
}

impl Endpoint {
    /// Builds the endpoint's client, with its secrets from the environment. Nothing is sent, so this also serves to
    /// check a config.
    pub fn new(config: &EndpointConfig) -> anyhow::Result<Self> {
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but sqlx and our hashes already use it")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let id = config.id();
        let webhook = |config, timeout| Webhook::new(&id, config, timeout).with_context(|| format!("webhook {id}"));
        let sender = match &config.channel {
            Channel::Webhook(config) => Sender::Webhook(webhook(config, WEBHOOK_TIMEOUT)?),
            Channel::Slack(config) => Sender::Slack(webhook(config, SLACK_TIMEOUT)?),
            Channel::Email(config, to) => {
                Sender::Email(Mailer::new(&id, config, to).with_context(|| format!("email {id}"))?.into())
            }
        };
        Ok(Self { id, sender, gathering: gathering(config), public_url: config.public_url.clone() })
    }

    /// Delivers the endpoint's events until the task is dropped. `served` looks up a running monitor, whose findings
    /// give a digest its headings.
    pub async fn run(self, db: Db, served: impl Fn(MonitorId) -> Option<Arc<Monitor>> + Sync) {
        ["delivered", "failed"].into_iter().for_each(|outcome| self.attempts(outcome).increment(0));
        let mut reports_first = true;
        let mut is_cut_off = false;
        loop {
            let delivered = async {
                let claims = bounded(self.claim(&db, reports_first)).await?;
                let Some(first) = claims.first() else { return Ok(false) };
                reports_first = first.report_seq.is_none();
                self.deliver(&db, &claims, served(first.monitor_id).as_deref()).await.map(|()| true)
            };
            let delivered = delivered.await;
            let was_cut_off = std::mem::replace(&mut is_cut_off, delivered.as_ref().is_err_and(is_outage));
            match delivered {
                Ok(true) => continue,
                Ok(false) => {}
                Err(_) if is_cut_off && was_cut_off => {}
                Err(error) if is_cut_off => {
                    tracing::warn!(webhook = self.id, %error, "deliveries wait until the database answers")
                }
                Err(error) => tracing::error!(webhook = self.id, %error, "reading the outbox failed"),
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Makes one attempt at a message. If the outcome cannot be recorded, the message is sent again once its lease ends.
    async fn deliver(&self, db: &Db, claims: &[Claim], monitor: Option<&Monitor>) -> sqlx::Result<()> {
        let ids: Vec<_> = claims.iter().map(|claim| claim.id).collect();
        let result = tokio::select! {
            result = self.send(claims, &ids, monitor) => result,
            never = keep_leased(db, &ids) => match never {},
        };
        self.attempts(if result.is_ok() { "delivered" } else { "failed" }).increment(1);
        let first = &claims[0];
        if let Err(Failure { cause, .. }) = &result {
            tracing::warn!(
                webhook = self.id,
                monitor = monitor.map(Monitor::name),
                event = first.event,
                delivery = %first.id,
                attempt = first.attempts,
                cause,
                "a delivery failed"
            );
        }
        bounded(self.record(db, &ids, first.attempts, result)).await
    }

    async fn record(&self, db: &Db, ids: &[Uuid], attempts: i32, result: Result<(), Failure>) -> sqlx::Result<()> {
        let mut conn = db.quick().await?;
        let Err(Failure { cause, gone, retry_after }) = result else {
            return deliveries::succeed(&mut conn, ids).await;
        };
        if gone || retry_after.is_some() {
            deliveries::pause(&mut conn, &self.id, retry_after.filter(|_| !gone)).await?;
        }
        let longest_wait = if self.gathering.is_some() { LONGEST_DIGEST_WAIT } else { Duration::MAX };
        let wait = retry_after.unwrap_or_else(|| retry::backoff(attempts, rand::random()).min(longest_wait));
        deliveries::fail(&mut conn, ids, &cause, wait).await
    }

    /// Sends a webhook the stored bytes of its one event, and any other endpoint a digest of all of them.
    async fn send(&self, claims: &[Claim], ids: &[Uuid], monitor: Option<&Monitor>) -> Result<(), Failure> {
        let digest = async {
            let events: Result<Vec<Event>, _> = claims.iter().map(|claim| serde_json::from_str(&claim.body)).collect();
            let events =
                events.map_err(|error| Failure::transient(format!("a queued event cannot be read: {error}")))?;
            Ok(Digest::new(&events, monitor, self.public_url.as_deref()).await)
        };
        match &self.sender {
            Sender::Webhook(webhook) => webhook.post(claims[0].id, claims[0].body.clone()).await,
            Sender::Slack(webhook) => webhook.post(message_id(ids), slack::message(&digest.await?)).await,
            Sender::Email(mailer) => mailer.send(message_id(ids), digest.await?).await,
        }
    }

    fn attempts(&self, outcome: &'static str) -> metrics::Counter {
        metrics::counter!("groundswell_delivery_attempts_total", "endpoint" => self.id.clone(), "outcome" => outcome)
    }

    async fn claim(&self, db: &Db, reports_first: bool) -> sqlx::Result<Vec<Claim>> {
        let mut conn = db.quick().await?;
        match self.gathering {
            None => deliveries::claim(&mut conn, &self.id, reports_first, LEASE).await.map(Vec::from_iter),
            Some(gathering) => deliveries::claim_digest(&mut conn, &self.id, gathering, LEASE).await,
        }
    }
}

/// Renews the deliveries' lease until it is dropped.
async fn keep_leased(db: &Db, ids: &[Uuid]) -> Infallible {
    loop {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        // A renewal that fails is no reason to break off the attempt. At worst, another process repeats the message.
        let _ = bounded(async { deliveries::renew(&mut *db.quick().await?, ids, LEASE).await }).await;
    }
}

/// The id of a message, which depends only on the deliveries in it. A retry that has gained events gets a new id, so
/// that the receiver does not drop it as a repeat.
fn message_id(deliveries: &[Uuid]) -> Uuid {
    match deliveries {
        [only] => *only,
        _ => secret::hash(&Vec::from_iter(deliveries.iter().map(|id| id.as_bytes().as_slice()))),
    }
}
