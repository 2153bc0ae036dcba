//! Posting a body to a URL.

use chrono::Utc;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use uuid::Uuid;

use super::signing::Signer;
use super::{ATTEMPT_TIMEOUT, Failure, TIMED_OUT, retry};
use crate::config::WebhookConfig;

pub struct Webhook {
    url: String,
    signer: Option<Signer>,
    client: reqwest::Client,
}

impl Webhook {
    pub fn new(id: &str, config: &WebhookConfig) -> anyhow::Result<Self> {
        let signer = config.secret_env.as_deref().map(Signer::from_env).transpose()?;
        let mut client = reqwest::Client::builder()
            .timeout(ATTEMPT_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("groundswell/", env!("CARGO_PKG_VERSION")));
        if config.is_on_this_machine() {
            client = client.no_proxy();
        } else if reqwest::Url::parse(&config.url)?.scheme() == "http" {
            tracing::warn!(webhook = id, "alarms go to this endpoint unencrypted; use https");
        }
        Ok(Self { url: config.url.clone(), signer, client: client.build()? })
    }

    pub async fn post(&self, id: Uuid, body: String) -> Result<(), Failure> {
        let (id, timestamp) = (id.to_string(), Utc::now().timestamp());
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
                TIMED_OUT.into()
            } else {
                anyhow::Error::new(error.without_url()).root_cause().to_string()
            };
            Failure::passing(cause)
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
