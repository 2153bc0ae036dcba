//! `[[webhook]]`.

use reqwest::Url;
use serde::Deserialize;

use super::endpoint::{Channel, Common, EndpointConfig, Site, is_loopback};
use crate::invalid::{Invalid, require};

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
    pub url: String,
    /// The variable that holds the secret, or several separated by spaces during a rotation.
    pub secret_env: Option<String>,
    #[serde(default)]
    format: WebhookFormat,
    monitors: Option<Vec<String>>,
    digest_seconds: Option<u64>,
}

impl WebhookConfig {
    /// A URL's path can be a secret, so only its hash appears.
    fn id(&self) -> String {
        self.name.clone().unwrap_or_else(|| {
            let hash = ring::digest::digest(&ring::digest::SHA256, self.url.as_bytes());
            let host = Url::parse(&self.url).ok().and_then(|url| url.host_str().map(str::to_owned));
            format!("{}-{}", host.unwrap_or_default(), data_encoding::HEXLOWER.encode(&hash.as_ref()[..4]))
        })
    }

    pub fn is_on_this_machine(&self) -> bool {
        Url::parse(&self.url).is_ok_and(|url| url.host_str().is_some_and(is_loopback))
    }

    pub(super) fn endpoints(self, site: &Site) -> Result<Vec<EndpointConfig>, Invalid> {
        let web = Url::parse(&self.url).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
        require!(web, "url", "is not a web address; write it like \"https://example.org/hook\"");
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
        let keys = Common { name: self.name.as_deref(), monitors: &self.monitors, digest_seconds: self.digest_seconds };
        Ok(vec![site.endpoint(self.id(), keys, channel)?])
    }
}
