//! `[[webhook]]`.

use anyhow::Context;
use reqwest::Url;
use serde::Deserialize;

use super::endpoint::{Channel, Common, EndpointConfig, Site};
use crate::environment;
use crate::invalid::{Invalid, require};
use crate::text::is_plain_name;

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
    /// The variable that holds the URL, for one that is a secret, as Slack's are.
    url_env: Option<String>,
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
        self.name.clone().or(self.url_env.clone()).unwrap_or_else(|| {
            let url = self.url.as_deref().unwrap_or_default();
            let hash = ring::digest::digest(&ring::digest::SHA256, url.as_bytes());
            let host = Url::parse(url).ok().and_then(|url| url.host_str().map(str::to_owned));
            format!("{}-{}", host.unwrap_or_default(), data_encoding::HEXLOWER.encode(&hash.as_ref()[..4]))
        })
    }

    /// Only a process that sends needs it, so the environment is not read before.
    pub fn url(&self) -> anyhow::Result<Url> {
        let Some(variable) = &self.url_env else { return Ok(web_address("url", self.url.as_deref())?) };
        let url =
            environment::secret(variable)?.with_context(|| format!("url_env names {variable}, which is not set"))?;
        Ok(web_address(variable, Some(&url))?)
    }

    pub(super) fn endpoints(self, site: &Site) -> Result<Vec<EndpointConfig>, Invalid> {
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
        let keys = Common { name: self.name.as_deref(), monitors: &self.monitors, digest_seconds: self.digest_seconds };
        Ok(vec![site.endpoint(self.id(), keys, channel)?])
    }
}

fn web_address(key: &str, text: Option<&str>) -> Result<Url, Invalid> {
    let text =
        text.ok_or_else(|| Invalid::new(key, "is missing; give it, or with `url_env` the variable that holds it"))?;
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| Invalid::new(key, "is not a web address; write it like \"https://example.org/hook\""))
}
