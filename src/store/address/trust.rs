//! Whether a connection uses TLS, and which certificate authorities it trusts. The choice is never less strict than
//! that of libpq.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use data_encoding::BASE64_MIME;
use sqlx::postgres::PgSslMode::{self, Allow, Disable, Prefer, Require, VerifyCa, VerifyFull};

use super::settings::Settings;
use crate::text::quoted;

const CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----";
const MODES: [(&str, PgSslMode); 6] = [
    ("disable", Disable),
    ("allow", Allow),
    ("prefer", Prefer),
    ("require", Require),
    ("verify-ca", VerifyCa),
    ("verify-full", VerifyFull),
];

#[derive(Clone)]
pub enum Trust {
    /// No TLS, or TLS with any certificate.
    Unverified(PgSslMode),
    /// The certificate must come from an authority that this machine trusts, and match the host's name.
    System,
    /// The certificate must come from an authority in this PEM text.
    Own(PgSslMode, String),
}

impl Trust {
    pub fn new(settings: &Settings) -> Result<Self> {
        let parse = |text: &str| {
            let found = MODES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, mode)| mode);
            let names = MODES.map(|(name, _)| name).join(", ");
            found.with_context(|| format!("sslmode (or PGSSLMODE) is {}; use one of {names}", quoted(text)))
        };
        let trust = Self::choose(settings.get("sslrootcert"), settings.get("sslmode").map(parse).transpose()?)?;
        if let (Self::System | Self::Own(..), Some(list)) = (&trust, libpq_default_file("root.crl")) {
            bail!(
                "{} lists revoked certificates, which is not supported; move it away to connect without that check",
                list.display()
            );
        }
        Ok(trust)
    }

    fn choose(root: Option<&str>, mode: Option<PgSslMode>) -> Result<Self> {
        let pem = match (root, mode, libpq_default_file("root.crt")) {
            (_, Some(Disable), _) => return Ok(Self::Unverified(Disable)),
            (Some("system"), None | Some(VerifyFull), _) | (None, Some(VerifyFull), None) => return Ok(Self::System),
            (Some("system"), ..) | (None, Some(VerifyCa), None) => bail!(
                "anyone can get a certificate from the system's authorities, so use sslmode=verify-full, or name your own with sslrootcert=FILE"
            ),
            (Some(pem), ..) if pem.contains(CERTIFICATE) => pem.into(),
            (Some(path), ..) => read(path.into())?,
            (None, Some(Require | VerifyCa | VerifyFull), Some(path)) => read(path)?,
            (None, Some(Require), None) => return Ok(Self::Unverified(Require)),
            // Under `allow`, the driver would never try TLS.
            (None, None | Some(Allow | Prefer), _) => return Ok(Self::Unverified(Prefer)),
        };
        Ok(Self::Own(if matches!(mode, Some(VerifyFull)) { VerifyFull } else { VerifyCa }, pem))
    }

    pub fn mode(&self) -> PgSslMode {
        match self {
            Self::Unverified(mode) | Self::Own(mode, _) => *mode,
            Self::System => VerifyFull,
        }
    }

    pub fn mode_name(&self) -> &'static str {
        let chosen = std::mem::discriminant(&self.mode());
        MODES.iter().find(|(_, mode)| std::mem::discriminant(mode) == chosen).expect("all modes are listed").0
    }

    /// The authorities in PEM, for libpq, which before version 16 cannot find the system's.
    pub fn authorities(&self) -> Option<String> {
        let encode = |der: &[u8]| format!("{CERTIFICATE}\n{}-----END CERTIFICATE-----\n", BASE64_MIME.encode(der));
        match self {
            Self::Unverified(_) => None,
            Self::System => {
                Some(rustls_native_certs::load_native_certs().certs.iter().map(|der| encode(der)).collect())
            }
            Self::Own(_, pem) => Some(pem.clone()),
        }
    }

    /// Makes [`Self::Own`] exclusive. sqlx adds the system's authorities to those that it is given, and only the
    /// environment can hide them. So call this after any other TLS client has been built, and before the runtime starts
    /// its threads.
    pub fn hide_system_authorities(&self) {
        if matches!(self, Self::Own(..)) {
            #[allow(unsafe_code)]
            // SAFETY: the standard library locks the environment, so only C code on another thread could read it
            // meanwhile. That happens in name lookups, which run on the runtime's threads.
            unsafe {
                std::env::set_var("SSL_CERT_FILE", "/dev/null");
                std::env::remove_var("SSL_CERT_DIR");
            }
        }
    }
}

/// The path of a file in `~/.postgresql`, which libpq reads by default, if the file exists.
fn libpq_default_file(name: &str) -> Option<PathBuf> {
    std::env::home_dir().map(|home| home.join(".postgresql").join(name)).filter(|path| path.is_file())
}

fn read(path: PathBuf) -> Result<String> {
    let pem = std::fs::read_to_string(&path).with_context(|| format!("sslrootcert: cannot read {}", path.display()))?;
    ensure!(pem.contains(CERTIFICATE), "sslrootcert: {} holds no certificate in PEM", path.display());
    Ok(pem)
}
