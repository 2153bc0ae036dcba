//! The `[server]` table.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer};

use crate::invalid::{Invalid, require};
use crate::text::quoted;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ServerConfig {
    /// The peers whose `X-Forwarded-For` is believed.
    #[serde(deserialize_with = "networks")]
    pub trusted_proxies: Vec<IpNet>,
    pub cors_origins: Vec<String>,
    pub rate_limit: RateLimit,
    /// The URL at which people reach the service, for the links in messages.
    pub public_url: Option<String>,
    idle_timeout_seconds: Option<u32>,
}

/// The limit on one client's requests to the public routes.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct RateLimit {
    pub enabled: bool,
    pub burst: u32,
    pub per_minute: u32,
}

impl Default for RateLimit {
    /// The burst allows six requests each for 200 people behind one address.
    fn default() -> Self {
        Self { enabled: true, burst: 1_200, per_minute: 120 }
    }
}

/// Deserializes a list of IP ranges, in which a single address is a range of one.
fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let parse = |text: String| {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map_err(|_| {
            serde::de::Error::custom(format!(
                "{} is not an address or a range; write it like \"127.0.0.1\" or \"10.0.0.0/8\"",
                quoted(&text)
            ))
        })
    };
    Vec::deserialize(deserializer)?.into_iter().map(parse).collect()
}

impl ServerConfig {
    /// How long a connection may wait for its next request. The default is above the 60 seconds that are usual for a
    /// load balancer, which must close first, or it may send a request on a connection that the service is closing.
    pub fn idle_timeout(&self) -> Duration {
        Duration::from_secs(self.idle_timeout_seconds.unwrap_or(75).into())
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require!(self.idle_timeout_seconds != Some(0), "idle_timeout_seconds", "must be 1 or more");
        let RateLimit { burst, per_minute, .. } = self.rate_limit;
        require!(
            burst > 0 && per_minute > 0,
            "rate_limit",
            "burst and per_minute must be above 0; to turn the limit off, set enabled = false"
        );
        let is_plain = |url: reqwest::Url| {
            matches!(url.scheme(), "http" | "https") && url.as_str() == url.origin().ascii_serialization() + "/"
        };
        require!(
            self.public_url.as_ref().is_none_or(|url| url.parse().is_ok_and(is_plain)),
            "public_url",
            "write it like \"https://reports.example.org\", with no path"
        );
        for origin in self.cors_origins.iter().filter(|&origin| origin != "*") {
            let exact = reqwest::Url::parse(origin).is_ok_and(|url| url.origin().ascii_serialization() == *origin);
            require!(
                exact,
                "cors_origins",
                "{} is not an origin; write it like \"https://example.org\", with no path or final slash",
                quoted(origin)
            );
        }
        Ok(())
    }
}
