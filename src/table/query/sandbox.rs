//! What a query may do: read its own tables and compute, within limits on time and disk.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use indicatif::HumanBytes;
use parking_lot::Mutex;
use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

const MIB: u64 = 1 << 20;
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// The tables and columns that a statement reads, as SQLite names them while it is prepared.
pub type Reads = Arc<Mutex<HashSet<(String, String)>>>;

/// Installs an authorizer that allows only `SELECT` on the query's tables. The returned set fills as statements are
/// prepared.
pub fn restrict(db: &mut Connection) -> rusqlite::Result<Reads> {
    let reads = Reads::default();
    let seen = reads.clone();
    db.authorizer(Some(move |context: AuthContext| {
        let allowed = match context.action {
            AuthAction::Select | AuthAction::Recursive => true,
            AuthAction::Function { function_name } => !matches!(function_name, "load_extension" | "fts3_tokenizer"),
            AuthAction::Read { table_name, column_name } => {
                seen.lock().insert((table_name.into(), column_name.into()));
                let table = table_name.to_ascii_lowercase();
                !(table.starts_with("sqlite_") || table.starts_with("pragma_") || table == "dbstat")
            }
            _ => false,
        };
        if allowed { Authorization::Allow } else { Authorization::Deny }
    }))?;
    Ok(reads)
}

/// Removes the authorizer that [`restrict`] installed, so that the tables can be filled.
pub fn unrestrict(db: &mut Connection) -> rusqlite::Result<()> {
    db.authorizer(None::<fn(AuthContext) -> Authorization>)
}

/// The time and temporary disk space that a query may take. A limit that is `None` grows with the size of the tables,
/// so that a runaway query on small ones ends soon.
#[derive(Debug, Clone, Copy, Default)]
pub struct Limits {
    pub seconds: Option<u64>,
    pub disk_mib: Option<u64>,
}

impl Limits {
    /// Interrupts whatever `db` runs from now on once it passes either limit. The returned cell then holds the reason.
    pub(super) fn enforce(self, db: &mut Connection, table_bytes: u64) -> rusqlite::Result<Arc<OnceLock<String>>> {
        let seconds = self.seconds.unwrap_or(10 + table_bytes / MIB);
        let disk = self.disk_mib.map_or(256 * MIB + 20 * table_bytes, |mib| mib.saturating_mul(MIB));
        let start = Instant::now();
        let before = temporary_bytes();
        let exceeded = Arc::new(OnceLock::new());
        let reason = exceeded.clone();
        let mut checked = start;
        let handler = move || {
            if checked.elapsed() < CHECK_INTERVAL {
                return false;
            }
            checked = Instant::now();
            if start.elapsed().as_secs() >= seconds {
                _ = reason.set(format!(
                    "it ran for more than its limit of {seconds} s. A join is quick when one side of its `=` is a plain column of a table or of a grouped subquery; otherwise raise query_seconds"
                ));
            } else if temporary_bytes().saturating_sub(before) > disk {
                _ = reason.set(format!(
                    "it took more than its limit of {} of temporary files. Look for a join with no ON; otherwise raise query_disk_mib",
                    HumanBytes(disk)
                ));
            }
            reason.get().is_some()
        };
        db.progress_handler(200, Some(handler))?;
        Ok(exceeded)
    }
}

/// The total size of this process's open, unnamed files. SQLite can cap a database, but not the temporary files that it
/// sorts and groups in.
fn temporary_bytes() -> u64 {
    let open = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let files = open.filter_map(|entry| std::fs::metadata(entry.path()).ok());
    files.filter(|file| file.is_file() && file.nlink() == 0).map(|file| file.len()).sum()
}
