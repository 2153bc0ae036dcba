//! The time and disk that a query may take.

use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use indicatif::HumanBytes;
use rusqlite::Connection;

const MIB: u64 = 1 << 20;
const DISK_CHECKS: Duration = Duration::from_millis(20);

/// Without a figure, a limit grows with the tables, so that a runaway query on small ones ends soon.
#[derive(Debug, Clone, Copy, Default)]
pub struct Limits {
    pub seconds: Option<u64>,
    pub disk_mib: Option<u64>,
}

impl Limits {
    /// Stops whatever `db` runs from now on at either limit, and then holds the reason.
    pub(super) fn enforce(self, db: &mut Connection, table_bytes: u64) -> rusqlite::Result<Arc<OnceLock<String>>> {
        let seconds = self.seconds.unwrap_or(10 + table_bytes / MIB);
        let disk = self.disk_mib.map_or(256 * MIB + 20 * table_bytes, |mib| mib.saturating_mul(MIB));
        let (start, before, passed) = (Instant::now(), temporary_bytes(), Arc::new(OnceLock::new()));
        let (reason, mut checked) = (passed.clone(), start);
        let handler = move || {
            if checked.elapsed() < DISK_CHECKS {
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
        Ok(passed)
    }
}

/// The size of this process's open files that have no name. SQLite can cap a database, but not the
/// files that it sorts and groups in.
fn temporary_bytes() -> u64 {
    let open = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let files = open.filter_map(|entry| std::fs::metadata(entry.path()).ok());
    files.filter(|file| file.is_file() && file.nlink() == 0).map(|file| file.len()).sum()
}
