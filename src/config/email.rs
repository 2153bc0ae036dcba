//! `[[email]]`.

use std::path::PathBuf;

use lettre::message::Mailbox;
use serde::Deserialize;

use super::endpoint::{Channel, Common, EndpointConfig, Site, is_loopback};
use crate::invalid::{Invalid, require};
use crate::text::quoted;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Security {
    /// A server that does not offer it gets nothing.
    #[default]
    Starttls,
    /// TLS from the first byte.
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
    /// Certificates to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    pub username: Option<String>,
    /// The variable that holds the password.
    pub password_env: Option<String>,
    from: String,
    to: Vec<String>,
    monitors: Option<Vec<String>>,
    digest_seconds: Option<u64>,
}

fn mailbox(key: &str, text: &str) -> Result<Mailbox, Invalid> {
    let refusal = || format!("{} is not an address; write it like \"Safety desk <safety@example.org>\"", quoted(text));
    text.parse().ok().filter(|_| !text.contains(char::is_control)).ok_or_else(|| Invalid::new(key, refusal()))
}

impl EmailConfig {
    pub fn port(&self) -> u16 {
        self.port.unwrap_or(match self.tls {
            Security::Starttls => 587,
            Security::Implicit => 465,
            Security::None => 25,
        })
    }

    pub fn from(&self) -> Result<Mailbox, Invalid> {
        mailbox("from", &self.from)
    }

    /// Each address is an endpoint of its own, so that one which is refused silences no other.
    pub(super) fn endpoints(mut self, site: &Site) -> Result<Vec<EndpointConfig>, Invalid> {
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
        require!(!self.to.is_empty(), "to", "is empty; list who gets the messages");
        self.from()?;
        self.ca_file = self.ca_file.map(|path| site.folder.join(path));
        let endpoint = |to: &String| {
            let to = mailbox("to", to)?;
            let id = match &self.name {
                Some(name) if self.to.len() == 1 => name.clone(),
                Some(name) => format!("{name}/{}", to.email),
                None => to.email.to_string(),
            };
            let keys =
                Common { name: self.name.as_deref(), monitors: &self.monitors, digest_seconds: self.digest_seconds };
            site.endpoint(id, keys, Channel::Email(Box::new(self.clone()), to))
        };
        self.to.iter().map(endpoint).collect()
    }
}
