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
//! - Several processes may serve one endpoint. A claim is a lease and not a lock, so an attempt must end within
//!   [`LEASE`]. No database connection is held while a message is sent.
//! - A failure's cause is stored and shown to readers, so it must hold no secret. A URL may be one.
//!
//! # Adding a channel
//!
//! 1. In `config/endpoint.rs`, add a variant to [`Channel`], and build it from the config's keys.
//! 2. Add a file here that sends one message. It takes the message's id, gives up after [`retry::ATTEMPT_TIMEOUT`],
//!    and returns `Result<(), Failure>`; `email.rs` is an example. A channel that posts JSON to a URL needs only a
//!    function that makes the body, as in `slack.rs`, and can leave the rest to [`Webhook`].
//! 3. Add a variant to [`Sender`]. The compiler then asks for an arm in each `match` of this file: how to build the
//!    sender, whether it claims single events or digests, how it sends, and its longest wait between attempts.
//!
//! The outbox knows an endpoint only by its id, so a new channel needs no SQL.

mod digest;
mod email;
mod retry;
mod signing;
mod slack;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use uuid::Uuid;

use crate::config::{Channel, EndpointConfig};
use crate::events::Event;
use crate::monitor::Monitor;
use crate::secret;
use crate::store::deliveries::{self, Claim};
use crate::store::{Conn, Db, MonitorId, bounded, is_outage};
use digest::Digest;
use email::Mailer;
use retry::Failure;
use webhook::Webhook;

/// How long other processes leave a claimed delivery alone. It must exceed the time to build a digest and make one
/// attempt.
const LEASE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// The longest backoff for a digest. It is short because new events wait behind a digest that has failed.
const LONGEST_DIGEST_WAIT: Duration = Duration::from_secs(300);

/// The client for each kind of [`Channel`].
enum Sender {
    Webhook(Webhook),
    Slack(Webhook),
    Email(Box<Mailer>),
}

/// One destination of events: a URL or an email address.
pub struct Endpoint {
    id: String,
    sender: Sender,
    /// How long a digest waits for more events to include.
    digest_window: Duration,
    public_url: Option<String>,
}

impl Endpoint {
    /// Builds the endpoint's client, with its secrets from the environment. Nothing is sent, so this also serves to
    /// check a config.
    pub fn new(config: &EndpointConfig) -> anyhow::Result<Self> {
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but sqlx and our hashes already use it")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let id = config.id();
        let webhook = |config| Webhook::new(&id, config).with_context(|| format!("webhook {id}"));
        let sender = match &config.channel {
            Channel::Webhook(config) => Sender::Webhook(webhook(config)?),
            Channel::Slack(config) => Sender::Slack(webhook(config)?),
            Channel::Email(config, to) => {
                Sender::Email(Mailer::new(config, to).with_context(|| format!("email {id}"))?.into())
            }
        };
        Ok(Self { id, sender, digest_window: config.digest, public_url: config.public_url.clone() })
    }

    /// Delivers the endpoint's events until the task is dropped. `served` looks up a running monitor, whose findings
    /// give a digest its headings.
    pub async fn run(self, db: Db, served: impl Fn(MonitorId) -> Option<Arc<Monitor>> + Sync) {
        ["delivered", "failed"].into_iter().for_each(|outcome| self.attempts(outcome).increment(0));
        loop {
            match bounded(self.deliver_next(&db, &served)).await {
                Ok(true) => continue,
                Err(error) if !is_outage(&error) => {
                    tracing::error!(webhook = self.id, %error, "reading the outbox failed")
                }
                _ => {}
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Makes one attempt, and returns whether anything was due. If the outcome cannot be recorded, the message is sent
    /// again once its lease ends.
    async fn deliver_next(&self, db: &Db, served: impl Fn(MonitorId) -> Option<Arc<Monitor>>) -> sqlx::Result<bool> {
        let claims = self.claim(&mut *db.quick().await?).await?;
        let Some(first) = claims.first() else { return Ok(false) };
        let ids: Vec<_> = claims.iter().map(|claim| claim.id).collect();
        let monitor = served(first.monitor_id);
        let result = self.send(&claims, &ids, monitor.as_deref()).await;
        let longest_wait = match self.sender {
            Sender::Webhook(_) => Duration::MAX,
            Sender::Slack(_) | Sender::Email(_) => LONGEST_DIGEST_WAIT,
        };
        self.attempts(if result.is_ok() { "delivered" } else { "failed" }).increment(1);
        let mut conn = db.quick().await?;
        let Err(Failure { cause, gone, retry_after }) = result else {
            return deliveries::succeed(&mut conn, &ids).await.map(|()| true);
        };
        tracing::warn!(webhook = self.id, delivery = %first.id, attempt = first.attempts, cause, "a delivery failed");
        if gone || retry_after.is_some() {
            deliveries::pause(&mut conn, &self.id, retry_after.filter(|_| !gone)).await?;
        }
        let wait = retry_after.unwrap_or_else(|| retry::backoff(first.attempts, rand::random()).min(longest_wait));
        deliveries::fail(&mut conn, &ids, &cause, wait).await.map(|()| true)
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

    async fn claim(&self, conn: &mut Conn) -> sqlx::Result<Vec<Claim>> {
        match self.sender {
            Sender::Webhook(_) => deliveries::claim(conn, &self.id, LEASE).await.map(Vec::from_iter),
            Sender::Slack(_) | Sender::Email(_) => {
                deliveries::claim_digest(conn, &self.id, self.digest_window, LEASE).await
            }
        }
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
