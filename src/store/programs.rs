//! Finding the installed Postgres programs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use super::db::OLDEST_POSTGRES;

pub struct Program {
    pub major_version: u32,
    pub path: PathBuf,
}

/// Every installed copy of a program such as `pg_dump`, in the order of [`folders`].
pub fn installed(name: &str) -> impl Iterator<Item = Program> {
    let paths = folders().into_iter().map(move |folder| folder.join(name));
    paths.filter_map(|path| Some(Program { major_version: major_version(&path)?, path }))
}

/// The folder with `initdb` and `postgres` of the version `major`, or with `None`, the first supported one in
/// [`folders`].
pub fn server(major: Option<u32>) -> Result<PathBuf> {
    let suitable = |folder: &PathBuf| {
        folder.join("initdb").is_file()
            && major_version(&folder.join("postgres"))
                .is_some_and(|found| major.map_or(found >= OLDEST_POSTGRES, |major| found == major))
    };
    if let Some(folder) = folders().into_iter().find(suitable) {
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

/// The folders to search for programs: `GROUNDSWELL_POSTGRES_BIN` alone if it is set, or else those of installed
/// packages, newest first, and then the PATH.
fn folders() -> Vec<PathBuf> {
    if let Some(chosen) = env::var_os("GROUNDSWELL_POSTGRES_BIN") {
        return Vec::from_iter(std::path::absolute(chosen));
    }
    // Packages keep most programs off the PATH, in a folder for each version.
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

fn major_version(program: &Path) -> Option<u32> {
    let output = Command::new(program).arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout).split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}
