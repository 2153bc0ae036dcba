//! `[[webhook]]`.

use reqwest::Url;
use serde::Deserialize;

use crate::invalid::{Invalid, require};
use crate::text::is_plain_name;
use crate::text::{listed, quoted};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WebhookFormat {
    #[default]
    Standard,
    Slack,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WebhookConfig {
    name: Option<String>,
    pub url: String,
    /// The variable that holds the secret, or several separated by spaces during a rotation.
    pub secret_env: Option<String>,
    #[serde(default)]
    pub format: WebhookFormat,
    /// The monitors whose alarms it gets; all by default.
    monitors: Option<Vec<String>>,
}

impl WebhookConfig {
    /// What deliveries, logs and pages call it. A URL's path can be a secret, so only its hash appears.
    pub fn id(&self) -> String {
        self.name.clone().unwrap_or_else(|| {
            let hash = ring::digest::digest(&ring::digest::SHA256, self.url.as_bytes());
            let host = Url::parse(&self.url).ok().and_then(|url| url.host_str().map(str::to_owned));
            format!("{}-{}", host.unwrap_or_default(), data_encoding::HEXLOWER.encode(&hash.as_ref()[..4]))
        })
    }

    pub fn covers(&self, monitor: &str) -> bool {
        self.monitors.as_ref().is_none_or(|names| names.iter().any(|name| name == monitor))
    }

    pub(super) fn validate(&self, monitors: &[&str]) -> Result<(), Invalid> {
        let web = Url::parse(&self.url).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
        require!(web, "url", "is not a web address; write it like \"https://example.org/hook\"");
        require!(
            self.name.as_deref().is_none_or(is_plain_name),
            "name",
            "use up to 64 letters, digits, `-`, `_` or `.`"
        );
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
        for name in self.monitors.iter().flatten() {
            require!(
                monitors.contains(&name.as_str()),
                "monitors",
                "{} is not a monitor; use {}",
                quoted(name),
                listed(monitors)
            );
        }
        Ok(())
    }
}
