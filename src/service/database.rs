//! Which database to work on: the one in `DATABASE_URL`, or else the private Postgres in the data folder.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::environment;
use crate::store::private::{IfRunning, PrivatePostgres};
use crate::store::{Address, Db};

const URL_VARIABLE: &str = "DATABASE_URL";

/// A Postgres server to connect to. Dropping this value stops a private server that this process started.
pub enum Database {
    External(Box<Address>),
    Private(PrivatePostgres),
}

impl Database {
    /// Whether [`Self::start`] would use an existing database and not create one. A `DATABASE_URL` that cannot be
    /// read counts as existing, so that `start` reports the error.
    pub fn exists(data_dir: &Path) -> bool {
        !matches!(environment::secret(URL_VARIABLE), Ok(None)) || data_dir.join("postgres").exists()
    }

    /// Parses `DATABASE_URL` if it is set, and otherwise starts the private Postgres, creating it if need be.
    pub fn start(data_dir: &Path, if_running: IfRunning) -> Result<Self> {
        let Some(url) = environment::secret(URL_VARIABLE)? else {
            return Ok(Self::Private(PrivatePostgres::start(data_dir, if_running)?));
        };
        Ok(Self::External(Address::parse(&url).context(URL_VARIABLE)?.into()))
    }

    pub fn address(&self) -> Address {
        match self {
            Self::External(address) => (**address).clone(),
            Self::Private(postgres) => postgres.address(),
        }
    }

    /// Migrates the database and runs `work` on a new runtime. The runtime shuts down, which closes its connections,
    /// before a private server stops.
    pub fn run<T>(self, work: impl AsyncFnOnce(Db) -> Result<T>) -> Result<T> {
        let address = self.address();
        let runtime = address.runtime()?;
        let result = runtime.block_on(async { work(Db::open(&address).await?).await });
        runtime.shutdown_timeout(Duration::from_secs(1));
        result
    }
}
