//! Finding the installed Postgres programs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use crate::store::schema::OLDEST_POSTGRES;

/// The folder of the newest installed Postgres, or of the major version that made the data.
pub fn find(major: Option<u32>) -> Result<PathBuf> {
    let suitable = |folder: &PathBuf| {
        version(folder).is_some_and(|found| major.map_or(found >= OLDEST_POSTGRES, |major| found == major))
    };
    if let Some(folder) = candidates().into_iter().find(suitable) {
        return Ok(folder);
    }
    let wanted = major.map_or(format!("Postgres {OLDEST_POSTGRES} or later"), |major| {
        format!("Postgres {major}, which made this data folder,")
    });
    bail!(
        "{wanted} was not found. Install it (Debian and Ubuntu: `apt-get install postgresql`; Fedora: `dnf install postgresql-server`; \
         macOS: `brew install postgresql`), set GROUNDSWELL_POSTGRES_BIN to the folder that holds `initdb` and `postgres`, \
         or set DATABASE_URL to use a server of your own"
    )
}

fn candidates() -> Vec<PathBuf> {
    if let Some(chosen) = env::var_os("GROUNDSWELL_POSTGRES_BIN") {
        return Vec::from_iter(std::path::absolute(chosen));
    }
    // Packages keep the server's programs off the PATH, in a folder for each version.
    let versioned = [
        ("/usr/lib/postgresql", ""),
        ("/usr", "pgsql-"),
        ("/opt/homebrew/opt", "postgresql"),
        ("/usr/local/opt", "postgresql"),
    ];
    let mut folders = Vec::new();
    for (parent, prefix) in versioned {
        let entries = Path::new(parent).read_dir().into_iter().flatten().flatten();
        folders.extend(
            entries
                .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
                .map(|entry| entry.path().join("bin")),
        );
    }
    folders.sort_by(|a, b| b.cmp(a));
    folders.extend(env::split_paths(&env::var_os("PATH").unwrap_or_default()).filter(|folder| folder.is_absolute()));
    folders
}

fn version(folder: &Path) -> Option<u32> {
    if !folder.join("initdb").is_file() {
        return None;
    }
    let output = Command::new(folder.join("postgres")).arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout).split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}
