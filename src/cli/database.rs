//! Which database a command works on: `DATABASE_URL`, or else the private one in the data folder.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::config::{Config, MonitorConfig};
use crate::environment;
use crate::monitor::Monitor;
use crate::store::private::{IfRunning, PrivatePostgres};
use crate::store::{Address, Db};

#[derive(clap::Args)]
pub struct Location {
    /// Where the private Postgres, used unless DATABASE_URL is set, and the admin token are kept
    #[arg(long, value_name = "DIR", global = true, env = "GROUNDSWELL_DATA_DIR", default_value = "groundswell-data")]
    pub data_dir: PathBuf,
}

const URL: &str = "DATABASE_URL";

pub enum Database {
    External(Box<Address>),
    Private(PrivatePostgres),
}

impl Location {
    pub fn exists(&self) -> bool {
        !matches!(environment::secret(URL), Ok(None)) || self.data_dir.join("postgres").exists()
    }

    pub fn start(&self, if_running: IfRunning) -> Result<Database> {
        let Some(url) = environment::secret(URL)? else {
            return Ok(Database::Private(PrivatePostgres::start(&self.data_dir, if_running)?));
        };
        Ok(Database::External(Address::parse(&url).context(URL)?.into()))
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
    pub fn address(&self) -> Address {
        match self {
            Self::External(address) => (**address).clone(),
            Self::Private(postgres) => postgres.address(),
        }
    }

    /// Runs `work` on the migrated database. Its connections close before a private server stops.
    pub fn run<T>(self, work: impl AsyncFnOnce(Db) -> Result<T>) -> Result<T> {
        let address = self.address();
        let runtime = address.runtime()?;
        let result = runtime.block_on(async { work(Db::open(&address).await?).await });
        runtime.shutdown_timeout(std::time::Duration::from_secs(1));
        result
    }
}

pub async fn stored_monitor(db: &Db, config: &Config, monitor: &MonitorConfig) -> Result<Arc<Monitor>> {
    let found = Monitor::find(db, monitor.clone(), &config.endpoints).await?;
    found
        .with_context(|| format!("this database has no monitor \"{}\"; `serve` or `import` starts one", monitor.name()))
}
