//! The options of a connection, under libpq's names. None is ignored in silence.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use reqwest::Url;

use crate::environment;
use crate::text::{nearest, quoted};

#[derive(Clone, Copy)]
enum Support {
    Honoured,
    /// The option is accepted only with these values, which ask for what we do anyway.
    Only(&'static [&'static str]),
    /// The option is ignored with a warning. It tunes something that we set ourselves, so no check is lost.
    Overridden,
}

use Support::{Honoured, Only, Overridden};

/// Each option, with the environment variable, if any, that gives it where the URL does not.
const OPTIONS: [(&str, &str, Support); 37] = [
    ("host", "PGHOST", Honoured),
    ("hostaddr", "PGHOSTADDR", Honoured),
    ("port", "PGPORT", Honoured),
    ("dbname", "PGDATABASE", Honoured),
    ("user", "PGUSER", Honoured),
    ("password", "PGPASSWORD", Honoured),
    ("options", "PGOPTIONS", Honoured),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Honoured),
    ("statement-cache-capacity", "", Honoured),
    ("sslmode", "PGSSLMODE", Honoured),
    ("sslrootcert", "PGSSLROOTCERT", Honoured),
    ("sslcert", "PGSSLCERT", Honoured),
    ("sslkey", "PGSSLKEY", Honoured),
    ("channel_binding", "PGCHANNELBINDING", Only(&["prefer", "disable"])),
    ("gssencmode", "PGGSSENCMODE", Only(&["prefer", "disable"])),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Only(&["any", "read-write", "primary"])),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Only(&["TLSv1", "TLSv1.1", "TLSv1.2"])),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Only(&["TLSv1.3"])),
    ("sslnegotiation", "PGSSLNEGOTIATION", Only(&["postgres"])),
    ("sslcertmode", "PGSSLCERTMODE", Only(&["allow"])),
    ("sslsni", "PGSSLSNI", Only(&["1"])),
    ("requiressl", "PGREQUIRESSL", Only(&["0"])),
    ("sslcrl", "PGSSLCRL", Only(&[])),
    ("sslcrldir", "PGSSLCRLDIR", Only(&[])),
    ("require_auth", "PGREQUIREAUTH", Only(&[])),
    ("requirepeer", "PGREQUIREPEER", Only(&[])),
    ("passfile", "", Only(&[])),
    ("service", "PGSERVICE", Only(&[])),
    ("application_name", "", Overridden),
    ("fallback_application_name", "", Overridden),
    ("client_encoding", "", Overridden),
    ("sslcompression", "", Overridden),
    ("tcp_user_timeout", "", Overridden),
    ("keepalives", "", Overridden),
    ("keepalives_idle", "", Overridden),
    ("keepalives_interval", "", Overridden),
    ("keepalives_count", "", Overridden),
];

/// The options that are honoured, from the URL's query or else the environment.
pub struct Settings(BTreeMap<&'static str, String>);

impl Settings {
    pub fn read(url: &Url) -> Result<Self> {
        let mut given = BTreeMap::new();
        for (key, value) in url.query_pairs() {
            // sqlx accepts these other spellings.
            let name = match &*key {
                "ssl-mode" => "sslmode",
                "ssl-root-cert" | "ssl-ca" => "sslrootcert",
                "ssl-cert" => "sslcert",
                "ssl-key" => "sslkey",
                key if key.starts_with("options[") => continue,
                key => key,
            };
            let names = || OPTIONS.iter().map(|&(name, ..)| name);
            let Some(name) = names().find(|&known| known == name) else {
                let likeliest = nearest(name, names()).unwrap_or_default();
                bail!("the option {} is not supported; remove it, or did you mean {likeliest}?", quoted(name));
            };
            given.insert(name, value.into_owned());
        }

        let mut honoured = BTreeMap::new();
        for (name, variable, support) in OPTIONS {
            let (source, value) = match given.remove(name) {
                Some(value) => (name, Some(value)),
                None if name == "password" => (variable, environment::secret(variable)?),
                None => (variable, environment::variable(variable)),
            };
            let Some(value) = value.filter(|value| !value.is_empty()) else { continue };
            match support {
                Honoured => drop(honoured.insert(name, value)),
                Only([]) => bail!("{source} is not supported; remove it"),
                Only(values) => ensure!(
                    values.contains(&value.as_str()),
                    "{source}={value} is not supported; remove it, or use {}. With sslmode=verify-full, the server proves who it is",
                    values.join(" or ")
                ),
                Overridden => tracing::warn!("DATABASE_URL: {name} has no effect"),
            }
        }
        Ok(Self(honoured))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }
}
