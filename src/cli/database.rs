//! Which database a command works on: `DATABASE_URL`, or else the private one in the data folder.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use sqlx::postgres::PgConnectOptions;

use crate::config::{Config, MonitorConfig};
use crate::monitor::Monitor;
use crate::store::Db;
use crate::store::private::{IfRunning, PrivatePostgres};

#[derive(clap::Args)]
pub struct Location {
    /// Where the private Postgres, used unless DATABASE_URL is set, and the admin token are kept
    #[arg(long, value_name = "DIR", global = true, env = "GROUNDSWELL_DATA_DIR", default_value = "groundswell-data")]
    pub data_dir: PathBuf,
}

pub fn url() -> Option<String> {
    std::env::var("DATABASE_URL").ok().filter(|url| !url.trim().is_empty())
}

pub enum Database {
    External(Box<PgConnectOptions>),
    Private(PrivatePostgres),
}

impl Location {
    pub fn exists(&self) -> bool {
        url().is_some() || self.data_dir.join("postgres").exists()
    }

    pub fn start(&self, if_running: IfRunning) -> Result<Database> {
        let Some(url) = url() else {
            return Ok(Database::Private(PrivatePostgres::start(&self.data_dir, if_running)?));
        };
        let form = "DATABASE_URL must look like postgres://USER:PASSWORD@HOST:5432/DATABASE";
        ensure!(url.starts_with("postgres://") || url.starts_with("postgresql://"), form);
        Ok(Database::External(Box::new(url.parse().map_err(|error| anyhow!("{form} ({error})"))?)))
    }

    /// For a command that only reads, and so must not make an empty database by mistake.
    pub fn join_existing(&self) -> Result<Database> {
        ensure!(
            self.exists(),
            "there is no database in {}; name the service's folder with --data-dir, or set DATABASE_URL",
            self.data_dir.display()
        );
        self.start(IfRunning::Join)
    }
}

impl Database {
    pub fn options(&self) -> PgConnectOptions {
        match self {
            Self::External(options) => (**options).clone(),
            Self::Private(postgres) => postgres.options(),
        }
    }

    /// Runs `work` on the migrated database. Its connections close before a private server stops.
    pub fn run<T>(self, work: impl AsyncFnOnce(Db) -> Result<T>) -> Result<T> {
        let runtime = tokio::runtime::Runtime::new()?;
        let result = runtime.block_on(async { work(Db::open(self.options()).await?).await });
        runtime.shutdown_timeout(std::time::Duration::from_secs(1));
        result
    }
}

pub async fn stored_monitor(db: &Db, config: &Config, monitor: &MonitorConfig) -> Result<Arc<Monitor>> {
    let found = Monitor::find(db, monitor.clone(), &config.endpoints).await?;
    found
        .with_context(|| format!("this database has no monitor \"{}\"; `serve` or `import` starts one", monitor.name()))
}
