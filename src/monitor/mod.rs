//! A live monitor: the log in Postgres, and the evidence in memory that follows from it.
//!
//! `replay` turns the log into evidence, `write` adds to the log, and `read` answers questions.
//! Writing and reading both use replay, and neither uses the other.

mod desk;
mod error;
mod log;
mod read;
mod replay;
mod upkeep;
mod write;

use std::sync::Arc;

use anyhow::{Context, ensure};

pub use desk::Desk;
pub use error::{Error, Result, in_time};
pub use read::{Encoding, Features, Finding, Reader, ReportRecord};
pub use write::{BatchKey, Change, Draft, Item, Outcome, RetractionEffect, Row, Tally, Writer};

use crate::config::{MonitorConfig, WebhookConfig};
use crate::engine::{Definition, Engine, Model};
use crate::store::{self, Db, MonitorId};
use log::Log;
use replay::Live;

pub struct Monitor {
    pub config: MonitorConfig,
    pub id: MonitorId,
    pub db: Db,
    /// The webhooks that get its alarms.
    pub endpoints: Arc<[String]>,
    pub writer: Arc<Writer>,
    pub reader: Reader,
    pub desk: Desk,
    log: Arc<Log>,
    live: Arc<Live>,
}

impl Monitor {
    /// Finds the monitor in the database, or stores it if it is new. Its log is read on first use.
    pub async fn open(db: &Db, config: MonitorConfig, webhooks: &[WebhookConfig]) -> anyhow::Result<Arc<Self>> {
        if let Some(monitor) = Self::find(db, config.clone(), webhooks).await? {
            return Ok(monitor);
        }
        store::monitors::create(&mut *db.bulk().await?, config.name(), &Definition::of(&config.model)).await?;
        Self::find(db, config, webhooks).await?.context("the monitor was removed while it was being stored")
    }

    /// The stored monitor, which must have the config's definition.
    pub async fn find(
        db: &Db,
        mut config: MonitorConfig,
        webhooks: &[WebhookConfig],
    ) -> anyhow::Result<Option<Arc<Self>>> {
        let Some((id, stored)) = store::monitors::find(&mut *db.bulk().await?, config.name()).await? else {
            return Ok(None);
        };
        let differences = stored.differences(&Definition::of(&config.model));
        ensure!(
            differences.is_empty(),
            "the monitor \"{}\" was started with another definition:\n  {}\nChanging a test after seeing its data voids the guarantee. \
             Put the config back as it was, or give the monitor a new name to start an empty log. To look at another beta, use GET /groups?beta=.",
            config.name(),
            differences.join("\n  ")
        );
        // The stored figures rule, down to the last digits that the comparison forgives.
        if *config.model.baseline != stored.baseline || config.model.settings != stored.settings {
            let model = Arc::make_mut(&mut config.model);
            (model.baseline, model.settings) = (Arc::new(stored.baseline), stored.settings);
        }
        let endpoints: Arc<[_]> =
            webhooks.iter().filter(|webhook| webhook.covers(config.name())).map(WebhookConfig::id).collect();
        let log = Arc::new(Log { id, db: db.clone(), model: config.model.clone() });
        let live = Arc::new(Live::new(log.clone()));
        Ok(Some(Arc::new(Self {
            writer: Arc::new(Writer::new(log.clone(), live.clone(), endpoints.clone())),
            reader: Reader::new(log.clone(), live.clone(), config.publish),
            desk: Desk::new(log.clone(), endpoints.clone()),
            config,
            id,
            db: db.clone(),
            endpoints,
            log,
            live,
        })))
    }

    pub fn name(&self) -> &str {
        self.config.name()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.config.model
    }

    /// Reads the evidence, with every report that any process has acknowledged.
    pub async fn read<T: Send + 'static>(&self, read: impl FnOnce(&Engine) -> T + Send + 'static) -> Result<T> {
        self.live.read(read).await
    }

    /// Saves the evidence, so that the next start need not replay the log.
    pub async fn checkpoint(&self) -> Result<()> {
        self.live.checkpoint().await
    }

    /// Replays the whole log with no checkpoint trusted, and compares what is stored beside it.
    pub async fn verify(&self) -> Result<replay::Verdict> {
        replay::verify(&self.log).await
    }
}
