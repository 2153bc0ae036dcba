//! The `[[webhook]]` and `[[email]]` tables, and the endpoints that they declare.
//!
//! An endpoint is one destination for events: a webhook, or one address of an `[[email]]`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lettre::message::Mailbox;
use reqwest::Url;
use serde::Deserialize;

use crate::environment;
use crate::invalid::{Invalid, require};
use crate::text::{is_plain_name, listed, quoted};

/// How events reach an endpoint. An email channel has the server's settings and one recipient.
#[derive(Debug, Clone)]
pub enum Channel {
    Webhook(WebhookConfig),
    Slack(WebhookConfig),
    Email(Box<EmailConfig>, Mailbox),
}

#[derive(Debug, Clone)]
pub struct EndpointConfig {
    id: String,
    /// The monitors whose events the endpoint gets. `None` means all.
    monitors: Option<Vec<String>>,
    pub channel: Channel,
    /// How long a Slack message or an email waits for more events to include.
    pub digest: Duration,
    /// The start of the links in the endpoint's messages, without a final slash.
    pub public_url: Option<String>,
}

impl EndpointConfig {
    /// The endpoint's name in stored deliveries, logs and pages.
    pub fn id(&self) -> String {
        self.id.clone()
    }

    pub fn covers(&self, monitor: &str) -> bool {
        self.monitors.as_ref().is_none_or(|names| names.iter().any(|name| name == monitor))
    }
}

/// The keys that `[[webhook]]` and `[[email]]` both have.
struct CommonKeys<'a> {
    name: Option<&'a str>,
    monitors: &'a Option<Vec<String>>,
    digest_seconds: Option<u64>,
}

/// Builds endpoints from their tables, with what they need from the rest of the config.
pub(super) struct EndpointBuilder<'a> {
    pub monitors: &'a [&'a str],
    pub public_url: Option<&'a str>,
    pub folder: &'a Path,
}

impl EndpointBuilder<'_> {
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

    fn endpoint(&self, id: String, keys: CommonKeys, channel: Channel) -> Result<EndpointConfig, Invalid> {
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum WebhookFormat {
    #[default]
    Standard,
    Slack,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WebhookConfig {
    name: Option<String>,
    url: Option<String>,
    /// The environment variable that holds the URL, for a URL that is a secret, as Slack's are.
    url_env: Option<String>,
    /// The environment variable that holds the signing secret, or several separated by spaces during a rotation.
    pub secret_env: Option<String>,
    #[serde(default)]
    format: WebhookFormat,
    monitors: Option<Vec<String>>,
    digest_seconds: Option<u64>,
}

impl WebhookConfig {
    /// The webhook's `name`, or else its `url_env`, or else its host with a hash of its URL. The URL itself is not
    /// used, since its path can be a secret.
    fn id(&self) -> String {
        self.name.clone().or(self.url_env.clone()).unwrap_or_else(|| {
            let url = self.url.as_deref().unwrap_or_default();
            let hash = ring::digest::digest(&ring::digest::SHA256, url.as_bytes());
            let host = Url::parse(url).ok().and_then(|url| url.host_str().map(str::to_owned));
            format!("{}-{}", host.unwrap_or_default(), data_encoding::HEXLOWER.encode(&hash.as_ref()[..4]))
        })
    }

    /// The webhook's URL. `url_env` is read here and not during parsing, since only a process that sends needs it.
    pub fn url(&self) -> Result<Url> {
        let Some(variable) = &self.url_env else { return Ok(web_address("url", self.url.as_deref())?) };
        let url =
            environment::secret(variable)?.with_context(|| format!("url_env names {variable}, which is not set"))?;
        Ok(web_address(variable, Some(&url))?)
    }

    fn endpoints(self, builder: &EndpointBuilder) -> Result<Vec<EndpointConfig>, Invalid> {
        if let Some(variable) = &self.url_env {
            require!(self.url.is_none(), "url_env", "takes the place of `url`; keep one");
            require!(
                is_plain_name(variable),
                "url_env",
                "put the URL in an environment variable, and that variable's name here"
            );
        } else {
            web_address("url", self.url.as_deref())?;
        }
        require!(
            self.secret_env.is_some() || self.format == WebhookFormat::Slack,
            "secret_env",
            "is missing; name the environment variable that holds the signing secret"
        );
        require!(
            !self.secret_env.as_deref().is_some_and(|name| name.starts_with("whsec_")),
            "secret_env",
            "holds a secret; put the secret in an environment variable, and that variable's name here"
        );
        let channel = match self.format {
            WebhookFormat::Slack => Channel::Slack(self.clone()),
            WebhookFormat::Standard => {
                require!(
                    self.digest_seconds.is_none(),
                    "digest_seconds",
                    "is for Slack and email; a standard webhook gets each event at once"
                );
                Channel::Webhook(self.clone())
            }
        };
        let keys =
            CommonKeys { name: self.name.as_deref(), monitors: &self.monitors, digest_seconds: self.digest_seconds };
        Ok(vec![builder.endpoint(self.id(), keys, channel)?])
    }
}

fn web_address(key: &str, text: Option<&str>) -> Result<Url, Invalid> {
    let text =
        text.ok_or_else(|| Invalid::new(key, "is missing; give it, or with `url_env` the variable that holds it"))?;
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| Invalid::new(key, "is not a web address; write it like \"https://example.org/hook\""))
}

/// How the connection to the mail server is encrypted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Security {
    /// The connection is upgraded with STARTTLS. Nothing is sent to a server that does not offer that.
    #[default]
    Starttls,
    /// The connection uses TLS from the first byte.
    Implicit,
    None,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EmailConfig {
    name: Option<String>,
    pub host: String,
    port: Option<u16>,
    #[serde(default)]
    pub tls: Security,
    /// A file of certificates to trust besides the system's.
    pub ca_file: Option<PathBuf>,
    pub username: Option<String>,
    /// The environment variable that holds the password.
    pub password_env: Option<String>,
    timeout_seconds: Option<u64>,
    from: String,
    to: Vec<String>,
    monitors: Option<Vec<String>>,
    digest_seconds: Option<u64>,
}

fn mailbox(key: &str, text: &str) -> Result<Mailbox, Invalid> {
    let message = || format!("{} is not an address; write it like \"Safety desk <safety@example.org>\"", quoted(text));
    text.parse().ok().filter(|_| !text.contains(char::is_control)).ok_or_else(|| Invalid::new(key, message()))
}

impl EmailConfig {
    pub fn port(&self) -> u16 {
        self.port.unwrap_or(match self.tls {
            Security::Starttls => 587,
            Security::Implicit => 465,
            Security::None => 25,
        })
    }

    /// How long to wait for each answer of the server. RFC 5321, 4.5.3.2, asks for at least 5 minutes.
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.unwrap_or(300))
    }

    pub fn from(&self) -> Result<Mailbox, Invalid> {
        mailbox("from", &self.from)
    }

    /// Makes one endpoint for each address, so that an address which the server refuses does not hold up the others.
    fn endpoints(mut self, builder: &EndpointBuilder) -> Result<Vec<EndpointConfig>, Invalid> {
        let is_name = !self.host.is_empty()
            && self.host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        require!(
            is_name || self.host.parse::<std::net::IpAddr>().is_ok(),
            "host",
            "write it like \"smtp.example.org\", and give a port with `port`"
        );
        require!(
            self.tls != Security::None || is_loopback(&self.host),
            "tls",
            "\"none\" is only for a relay on this machine; use \"starttls\" or \"implicit\""
        );
        require!(
            self.username.is_some() == self.password_env.is_some(),
            "password_env",
            "and `username` go together; name the environment variable that holds the password"
        );
        require!((1..=3_600).contains(&self.timeout().as_secs()), "timeout_seconds", "use 1 to 3600, which is an hour");
        require!(!self.to.is_empty(), "to", "is empty; list who gets the messages");
        self.from()?;
        self.ca_file = self.ca_file.map(|path| builder.folder.join(path));
        let endpoint = |to: &String| {
            let to = mailbox("to", to)?;
            let id = match &self.name {
                Some(name) if self.to.len() == 1 => name.clone(),
                Some(name) => format!("{name}/{}", to.email),
                None => to.email.to_string(),
            };
            let keys = CommonKeys {
                name: self.name.as_deref(),
                monitors: &self.monitors,
                digest_seconds: self.digest_seconds,
            };
            builder.endpoint(id, keys, Channel::Email(Box::new(self.clone()), to))
        };
        self.to.iter().map(endpoint).collect()
    }
}
