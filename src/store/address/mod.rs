//! Where a database is and how to reach it.
//!
//! An [`Address`] is parsed from a URL and the `PG…` variables. [`Settings`] sorts their options into those that are
//! honoured and those that are refused, and [`Trust`] decides on TLS.
//!
//! What must stay true:
//!
//! - The driver, sqlx, and Postgres's own programs, such as `pg_dump`, reach the same server with the same checks.
//! - An option that asks for more security than we can give is refused, never ignored.
//! - The password appears in no message and in no program's arguments.

mod settings;
mod trust;

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use percent_encoding::percent_decode_str;
use reqwest::Url;
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tempfile::NamedTempFile;

use settings::Settings;
use trust::Trust;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const ESCAPING: &str =
    "In a password or a name, write / as %2F, ? as %3F and @ as %40; or put the password in PGPASSWORD";

#[derive(Clone)]
pub struct Address {
    options: PgConnectOptions,
    trust: Trust,
    /// The variables that [`Self::direct`] must set, and whose values cannot be read back from `options`.
    libpq_variables: Vec<(&'static str, String)>,
    pub(super) connect_timeout: Duration,
}

impl Address {
    /// Reads a URL as libpq does, with the `PG…` variables for what it leaves out.
    pub fn parse(url: &str) -> Result<Self> {
        let form = "it must look like postgres://USER:PASSWORD@HOST:5432/DATABASE";
        let one_host = "it may name only one host; use a name or a proxy that follows the primary";
        let (scheme, rest) = url.trim().split_once("://").context(form)?;
        ensure!(matches!(scheme, "postgres" | "postgresql"), form);
        // libpq's URLs have no fragment, so `#` is an ordinary character anywhere.
        let rest = rest.replace('#', "%23");
        let (login, host, rest) = split_authority(&rest);
        let login = login.replace('?', "%3F");
        let has_slash_in_password =
            login.is_empty() && host.contains(':') && rest.split('?').next().is_some_and(|path| path.contains('@'));
        ensure!(!has_slash_in_password, "{form}. {ESCAPING}");
        ensure!(!host.contains(','), one_host);
        // libpq lets a URL leave out the host and keep the login and the port. sqlx does not, so those move to the
        // query string.
        let has_no_host = host.is_empty() || host.starts_with(':');
        let authority = if has_no_host { String::new() } else { format!("{login}@{host}") };
        let url = Url::parse(&format!("{scheme}://{authority}{rest}"));
        let mut url = url.map_err(|error| anyhow!("{form} ({error}). {ESCAPING}"))?;
        if has_no_host {
            let (user, password) = login.split_once(':').unwrap_or((&login, ""));
            let parts = [("user", user), ("password", password), ("port", host.trim_start_matches(':'))];
            let parts = parts.into_iter().filter(|(_, value)| !value.is_empty());
            url.query_pairs_mut()
                .extend_pairs(parts.map(|(key, value)| (key, percent_decode_str(value).decode_utf8_lossy())));
        }
        let settings = Settings::read(&url)?;
        let trust = Trust::new(&settings)?;

        let mut options = PgConnectOptions::from_url(&url).map_err(|error| anyhow!("{form} ({error})"))?;
        ensure!(!options.get_host().contains(','), one_host);
        let in_url = url.query_pairs().any(|(key, _)| key == "password");
        let decoded = url.password().filter(|_| !in_url).map(|text| percent_decode_str(text).decode_utf8_lossy());
        let password = decoded.as_deref().or(settings.get("password"));
        if let Some(password) = password {
            options = options.password(password);
        }
        let libpq_variables = [
            ("PGPASSWORD", password),
            ("PGHOSTADDR", settings.get("hostaddr")),
            ("PGSSLCERT", settings.get("sslcert")),
            ("PGSSLKEY", settings.get("sslkey")),
        ];
        let libpq_variables =
            libpq_variables.into_iter().filter_map(|(name, value)| Some((name, value?.to_owned()))).collect();

        let seconds = settings.get("connect_timeout").map(|text| text.trim().parse::<u32>()).transpose();
        let connect_timeout = match seconds.context("connect_timeout is a whole number of seconds")? {
            None => CONNECT_TIMEOUT,
            Some(0) => Duration::MAX,
            Some(seconds) => Duration::from_secs(seconds.into()),
        };
        let is_socket = options.get_socket().is_some() || options.get_host().starts_with('/');
        let trust = if is_socket { Trust::Unverified(PgSslMode::Disable) } else { trust };
        Ok(Self { options, trust, libpq_variables, connect_timeout })
    }

    pub(super) fn socket(folder: &Path, role: &str, database: &str) -> Self {
        Self {
            options: PgConnectOptions::new_without_pgpass().socket(folder).port(5432).username(role).database(database),
            trust: Trust::Unverified(PgSslMode::Disable),
            libpq_variables: Vec::new(),
            connect_timeout: CONNECT_TIMEOUT,
        }
    }

    /// Builds the runtime that connections run on. No other thread may be looking up names yet, since this may change
    /// the environment: see [`Trust::hide_system_authorities`].
    pub fn runtime(&self) -> Result<tokio::runtime::Runtime> {
        self.trust.hide_system_authorities();
        Ok(tokio::runtime::Runtime::new()?)
    }

    pub(super) fn options(&self) -> PgConnectOptions {
        let own = if let Trust::Own(_, pem) = &self.trust { pem.as_bytes() } else { &[] };
        let options = self.options.clone().ssl_mode(self.trust.mode()).ssl_root_cert_from_pem(own.into());
        // PgBouncer refuses a client that sends `extra_float_digits` on connecting.
        options.extra_float_digits(None).application_name("groundswell").disable_statement_logging()
    }

    /// Points a program such as `pg_dump` at this address. It uses the environment, since other users can read
    /// arguments. The returned file holds the trusted certificates, and must be kept until the program has ended.
    pub fn direct(&self, program: &mut Command) -> Result<NamedTempFile> {
        let options = &self.options;
        let mut authorities = NamedTempFile::new()?;
        program
            .env("PGHOST", self.host())
            .env("PGPORT", options.get_port().to_string())
            .env("PGUSER", options.get_username())
            .env("PGSSLMODE", self.trust.mode_name())
            .envs(options.get_database().map(|name| ("PGDATABASE", name)))
            .envs(options.get_options().map(|options| ("PGOPTIONS", options)))
            .envs(self.libpq_variables.iter().cloned())
            .env_remove("PGSSLROOTCERT");
        if let Some(pem) = self.trust.authorities() {
            authorities.write_all(pem.as_bytes())?;
            program.env("PGSSLROOTCERT", authorities.path());
        }
        Ok(authorities)
    }

    /// What to do about a failure to connect, where the driver's message does not say.
    pub(super) fn advice(&self, error: &sqlx::Error) -> Option<String> {
        match error {
            sqlx::Error::Io(cause) if cause.kind() == std::io::ErrorKind::TimedOut => {
                Some("If the server is only slow to reach, raise connect_timeout in DATABASE_URL".into())
            }
            sqlx::Error::Io(cause) => Self::certificate_advice(&cause.to_string(), &self.host()),
            // The driver reads the client's own certificate before the handshake, whose errors are `Io`.
            sqlx::Error::Tls(cause) if cause.to_string().contains("UnsupportedCertVersion") => Some(
                "The certificate in sslcert is X.509 version 1. Have it signed again with an extension, such as basicConstraints=CA:FALSE"
                    .into(),
            ),
            _ => None,
        }
    }

    /// How to replace the certificate of any server at `host`, if `error` is rustls refusing a kind that OpenSSL accepts.
    /// Neither sqlx nor lettre lets us accept those kinds and still check the rest.
    pub fn certificate_advice(error: &str, host: &str) -> Option<String> {
        let faults = [
            ("UnsupportedCertVersion", "is X.509 version 1, and version 3 is needed"),
            ("CaUsedAsEndEntity", "is marked as a certificate authority's"),
            ("not valid for any names", "names no host in subjectAltName"),
        ];
        let (_, fault) = faults.iter().find(|(sign, _)| error.contains(sign))?;
        let kind = if host.parse::<std::net::IpAddr>().is_ok() { "IP" } else { "DNS" };
        Some(format!(
            "The server's certificate {fault}. Make one that works with `openssl req -x509 -nodes -days 365 -keyout server.key \
             -out server.crt -subj /CN={host} -addext subjectAltName={kind}:{host} -addext basicConstraints=CA:FALSE`, \
             and add `-CA root.crt -CAkey root.key` if an authority of yours is to sign it"
        ))
    }

    fn host(&self) -> String {
        let name = || self.options.get_host().trim_matches(['[', ']']).into();
        self.options.get_socket().map_or_else(name, |folder| folder.display().to_string())
    }
}

/// Splits what follows `://` into the login, the host with its port, and the rest. A `?` before the last `@` belongs to
/// the password, unless an option's name and `=` follow it.
fn split_authority(text: &str) -> (&str, &str, &str) {
    let starts_with_option = |query: &str| {
        let is_name = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-[]".contains(&byte));
        query.split_once('=').is_some_and(|(name, _)| !name.is_empty() && is_name(name))
    };
    let end = text.match_indices(['/', '?']).find(|&(at, mark)| mark == "/" || starts_with_option(&text[at + 1..]));
    let at_sign = text[..end.map_or(text.len(), |(at, _)| at)].rfind('@');
    let (login, rest) = at_sign.map_or(("", text), |at| (&text[..at], &text[at + 1..]));
    let (host, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    (login, host, rest)
}

impl std::fmt::Display for Address {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}:{}", self.host(), self.options.get_port())
    }
}
