//! Posting JSON to a URL, with the headers of Standard Webhooks. Slack messages are sent this way too.

use std::time::Duration;

use chrono::Utc;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Response, StatusCode, Url};
use uuid::Uuid;

use super::retry::{self, CONNECT_TIMEOUT, Failure};
use super::signing::Signer;
use crate::config::{WebhookConfig, is_loopback};
use crate::text::{counted, printable};

const MAX_REASON_BYTES: usize = 200;

pub struct Webhook {
    url: Url,
    signer: Option<Signer>,
    client: reqwest::Client,
    timeout: Duration,
}

impl Webhook {
    pub fn new(id: &str, config: &WebhookConfig, timeout: Duration) -> anyhow::Result<Self> {
        let url = config.url()?;
        let signer = config.secret_env.as_deref().map(Signer::from_env).transpose()?;
        let mut client = reqwest::Client::builder()
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(timeout)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("groundswell/", env!("CARGO_PKG_VERSION")));
        if url.host_str().is_some_and(is_loopback) {
            client = client.no_proxy();
        } else if url.scheme() == "http" {
            tracing::warn!(webhook = id, "alarms go to this endpoint unencrypted; use https");
        }
        Ok(Self { url, signer, client: client.build()?, timeout })
    }

    pub async fn post(&self, id: Uuid, body: String) -> Result<(), Failure> {
        let id = id.to_string();
        let timestamp = Utc::now().timestamp();
        let mut request = self
            .client
            .post(self.url.clone())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", &id)
            .header("webhook-timestamp", timestamp);
        if let Some(signer) = &self.signer {
            request = request.header("webhook-signature", signer.sign(&id, timestamp, &body));
        }
        let response = request.body(body).send().await.map_err(|error| {
            // The URL may hold a secret, and the root cause says all that matters.
            let cause = if error.is_timeout() {
                let waited = if error.is_connect() { CONNECT_TIMEOUT } else { self.timeout };
                format!("no answer in {}", counted(waited.as_secs(), "second"))
            } else {
                anyhow::Error::new(error.without_url()).root_cause().to_string()
            };
            Failure::transient(cause)
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let retry_after =
            response.headers().get(RETRY_AFTER).and_then(|value| retry::requested(value.to_str().ok()?, Utc::now()));
        let more = if status.is_redirection() {
            Some("; redirects are not followed, so configure the final URL".into())
        } else {
            self.reason(response).await.map(|reason| format!(": {reason}"))
        };
        let cause = format!("HTTP {}{}", status.as_u16(), more.unwrap_or_default());
        Err(Failure { cause, gone: status == StatusCode::GONE, retry_after })
    }

    /// The body of an error response, if it is short and not markup, such as Slack's `channel_not_found`. Readers see
    /// it, so a body is dropped if it repeats the URL's path, or any part of the URL long enough to be a secret.
    async fn reason(&self, mut response: Response) -> Option<String> {
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.ok()? {
            body.extend(chunk);
            if body.len() > MAX_REASON_BYTES {
                return None;
            }
        }
        let reason = printable(String::from_utf8_lossy(&body).trim());
        let parts = self.url.as_str().split(|c: char| !c.is_ascii_alphanumeric());
        let leaks_url = parts
            .filter(|part| part.len() >= 8)
            .chain([self.url.path()].into_iter().filter(|&path| path != "/"))
            .any(|part| reason.contains(part));
        Some(reason).filter(|reason| !reason.is_empty() && !reason.starts_with('<') && !leaks_url)
    }
}
