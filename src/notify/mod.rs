//! Delivering the outbox: one task for each endpoint, so that none can delay another.

mod retry;
mod signing;
mod slack;

use std::time::Duration;

use anyhow::Context;
use chrono::Utc;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};

use crate::config::{WebhookConfig, WebhookFormat};
use crate::store::deliveries::{self, Claim};
use crate::store::{Db, bounded, is_outage};
use signing::Signer;

const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(15);
/// How long other processes leave a claimed delivery alone.
const LEASE: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(250);

pub struct Endpoint {
    id: String,
    url: String,
    format: WebhookFormat,
    signer: Option<Signer>,
    client: reqwest::Client,
}

struct Failure {
    cause: String,
    gone: bool,
    retry_after: Option<Duration>,
}

impl Endpoint {
    /// Reads the secret from the environment.
    pub fn new(config: &WebhookConfig) -> anyhow::Result<Self> {
        let id = config.id();
        let signer =
            config.secret_env.as_deref().map(Signer::from_env).transpose().with_context(|| format!("webhook {id}"))?;
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but sqlx and our hashes already use it")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut client = reqwest::Client::builder()
            .timeout(ATTEMPT_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("groundswell/", env!("CARGO_PKG_VERSION")));
        let url = reqwest::Url::parse(&config.url)?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        if host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback()) {
            client = client.no_proxy();
        } else if url.scheme() == "http" {
            tracing::warn!(webhook = id, "alarms go to this endpoint unencrypted; use https");
        }
        Ok(Self { id, url: config.url.clone(), format: config.format, signer, client: client.build()? })
    }

    pub async fn run(self, db: Db) {
        loop {
            match bounded(self.deliver_next(&db)).await {
                Ok(true) => continue,
                Err(error) if !is_outage(&error) => {
                    tracing::error!(webhook = self.id, %error, "reading the outbox failed")
                }
                _ => {}
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// Says whether anything was due. A result that cannot be recorded is sent again after its lease.
    async fn deliver_next(&self, db: &Db) -> sqlx::Result<bool> {
        let Some(claim) = deliveries::claim(&mut *db.quick().await?, &self.id, LEASE).await? else { return Ok(false) };
        let result = self.send(&claim).await;
        let outcome = if result.is_ok() { "delivered" } else { "failed" };
        metrics::counter!("groundswell_delivery_attempts_total", "endpoint" => self.id.clone(), "outcome" => outcome)
            .increment(1);
        let mut conn = db.quick().await?;
        let Err(Failure { cause, gone, retry_after }) = result else {
            return deliveries::succeed(&mut conn, claim.id).await.map(|()| true);
        };
        tracing::warn!(webhook = self.id, delivery = %claim.id, attempt = claim.attempts, cause, "a delivery failed");
        if gone || retry_after.is_some() {
            deliveries::pause(&mut conn, &self.id, retry_after.filter(|_| !gone)).await?;
        }
        let wait = retry_after.unwrap_or_else(|| retry::backoff(claim.attempts, rand::random()));
        deliveries::fail(&mut conn, claim.id, &cause, wait).await.map(|()| true)
    }

    async fn send(&self, claim: &Claim) -> Result<(), Failure> {
        let body = match self.format {
            WebhookFormat::Standard => claim.body.clone(),
            WebhookFormat::Slack => slack::message(&claim.body),
        };
        let (id, timestamp) = (claim.id.to_string(), Utc::now().timestamp());
        let mut request = self
            .client
            .post(&self.url)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", &id)
            .header("webhook-timestamp", timestamp);
        if let Some(signer) = &self.signer {
            request = request.header("webhook-signature", signer.sign(&id, timestamp, &body));
        }
        let response = request.body(body).send().await.map_err(|error| {
            // The URL may hold a secret, and the root cause says all that matters.
            let cause = if error.is_timeout() {
                "no answer in 15 seconds".into()
            } else {
                anyhow::Error::new(error.without_url()).root_cause().to_string()
            };
            Failure { cause, gone: false, retry_after: None }
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let retry_after =
            response.headers().get(RETRY_AFTER).and_then(|value| retry::requested(value.to_str().ok()?, Utc::now()));
        let advice =
            if status.is_redirection() { "; redirects are not followed, so configure the final URL" } else { "" };
        Err(Failure {
            cause: format!("HTTP {}{advice}", status.as_u16()),
            gone: status == StatusCode::GONE,
            retry_after,
        })
    }
}
