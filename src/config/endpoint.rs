//! Wherever events go: a webhook, or one address of an `[[email]]`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lettre::message::Mailbox;

use super::{EmailConfig, WebhookConfig};
use crate::invalid::{Invalid, require};
use crate::text::{is_plain_name, listed, quoted};

#[derive(Debug, Clone)]
pub enum Channel {
    Webhook(WebhookConfig),
    Slack(WebhookConfig),
    Email(Box<EmailConfig>, Mailbox),
}

#[derive(Debug, Clone)]
pub struct EndpointConfig {
    id: String,
    /// The monitors whose events it gets; all by default.
    monitors: Option<Vec<String>>,
    pub channel: Channel,
    /// How long a message for people waits for more events.
    pub digest: Duration,
    /// What its links start with. It has no final slash.
    pub public_url: Option<String>,
}

impl EndpointConfig {
    /// What deliveries, logs and pages call it.
    pub fn id(&self) -> String {
        self.id.clone()
    }

    pub fn covers(&self, monitor: &str) -> bool {
        self.monitors.as_ref().is_none_or(|names| names.iter().any(|name| name == monitor))
    }
}

/// The keys that both tables have.
pub(super) struct Common<'a> {
    pub name: Option<&'a str>,
    pub monitors: &'a Option<Vec<String>>,
    pub digest_seconds: Option<u64>,
}

/// What endpoints need of the rest of the config.
pub(super) struct Site<'a> {
    pub monitors: &'a [&'a str],
    pub public_url: Option<&'a str>,
    pub folder: &'a Path,
}

impl Site<'_> {
    pub fn endpoints(&self, webhooks: Vec<WebhookConfig>, emails: Vec<EmailConfig>) -> Result<Vec<EndpointConfig>> {
        let webhooks = (1..).zip(webhooks).map(|(n, webhook)| (format!("webhook {n}"), "url", webhook.endpoints(self)));
        let emails = (1..).zip(emails).map(|(n, email)| (format!("email {n}"), "address", email.endpoints(self)));
        let mut all: Vec<EndpointConfig> = Vec::new();
        for (table, key, endpoints) in webhooks.chain(emails) {
            for endpoint in endpoints.with_context(|| table.clone())? {
                ensure!(
                    all.iter().all(|earlier| earlier.id != endpoint.id),
                    "{table} has the name or {key} of an earlier one; remove it, or give each its own name"
                );
                all.push(endpoint);
            }
        }
        Ok(all)
    }

    pub fn endpoint(&self, id: String, keys: Common, channel: Channel) -> Result<EndpointConfig, Invalid> {
        require!(keys.name.is_none_or(is_plain_name), "name", "use up to 64 letters, digits, `-`, `_` or `.`");
        require!(keys.digest_seconds <= Some(86_400), "digest_seconds", "use 0 to 86400, which is a day");
        for name in keys.monitors.iter().flatten() {
            let is_known = self.monitors.contains(&name.as_str());
            require!(is_known, "monitors", "{} is not a monitor; use {}", quoted(name), listed(self.monitors));
        }
        Ok(EndpointConfig {
            id,
            monitors: keys.monitors.clone(),
            channel,
            digest: Duration::from_secs(keys.digest_seconds.unwrap_or(60)),
            public_url: self.public_url.map(|url| url.trim().trim_end_matches('/').into()),
        })
    }
}

pub fn is_loopback(host: &str) -> bool {
    host == "localhost"
        || host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback())
}
