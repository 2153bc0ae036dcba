//! The `--data-dir` flag, and how a command finds its database and a monitor in it.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::config::{Config, MonitorConfig};
use crate::monitor::Monitor;
use crate::service::Database;
use crate::store::Db;
use crate::store::private::IfRunning;

#[derive(clap::Args)]
pub struct Location {
    /// The folder that holds the admin token and, unless DATABASE_URL is set, the private Postgres
    #[arg(long, value_name = "DIR", global = true, env = "GROUNDSWELL_DATA_DIR", default_value = "groundswell-data")]
    pub data_dir: PathBuf,
}

impl Location {
    pub fn exists(&self) -> bool {
        Database::exists(&self.data_dir)
    }

    pub fn start(&self, if_running: IfRunning) -> Result<Database> {
        Database::start(&self.data_dir, if_running)
    }

    /// Opens the database, also while the service runs. Fails if there is none, so that a mistyped `--data-dir` does
    /// not create an empty one.
    pub fn join_existing(&self) -> Result<Database> {
        ensure!(
            self.exists(),
            "there is no database in {}; name the service's folder with --data-dir, or set DATABASE_URL",
            self.data_dir.display()
        );
        self.start(IfRunning::Join)
    }
}

/// Opens a monitor that the database already holds, and never creates one.
pub async fn stored_monitor(db: &Db, config: &Config, monitor: &MonitorConfig) -> Result<Arc<Monitor>> {
    let found = Monitor::find(db, monitor.clone(), &config.endpoints).await?;
    found
        .with_context(|| format!("this database has no monitor \"{}\"; `serve` or `import` starts one", monitor.name()))
}
