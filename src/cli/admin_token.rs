//! The admin token, from `GROUNDSWELL_ADMIN_TOKEN` or from the file `admin-token` in the data folder.

use std::fs::{self, DirBuilder};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::atomic_file::AtomicFile;
use crate::environment;
use crate::http::auth;

pub fn from_environment() -> Result<Option<String>> {
    let Some(token) = environment::secret("GROUNDSWELL_ADMIN_TOKEN")? else { return Ok(None) };
    let token = token.trim();
    if token.len() < 16 {
        tracing::warn!("GROUNDSWELL_ADMIN_TOKEN is short enough to guess; use the output of `openssl rand -hex 24`");
    }
    Ok(Some(token.into()))
}

/// Reads the data folder's admin token, and first generates one if the file is missing.
pub fn from_file(data_dir: &Path) -> Result<String> {
    let path = std::path::absolute(data_dir.join("admin-token"))?;
    let create = || -> Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(data_dir)?;
        let mut file = AtomicFile::private(&path)?;
        writeln!(file, "{}", auth::new_token())?;
        // If another process created the file meanwhile, its token is used.
        file.finish_new().or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
    };
    if !path.exists() {
        create().context("no admin token can be kept; choose another --data-dir, or set GROUNDSWELL_ADMIN_TOKEN")?;
    }
    let token = fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?.trim().to_owned();
    ensure!(!token.is_empty(), "{} is empty; delete it to have a new admin token made", path.display());
    tracing::info!("the admin token is in {}", path.display());
    Ok(token)
}
