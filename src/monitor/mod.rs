//! A live monitor: the log in Postgres, and the evidence in memory that follows from it.
//!
//! Every write is a [`Change`]. The writer plans it against the log, applies it to its own engine,
//! and commits entries, alarms and deliveries together. Only then does it reach the view that
//! readers see. If anything fails on the way, the writer's engine is thrown away and rebuilt.

mod admin;
mod alarms;
mod change;
mod error;
mod export;
mod findings;
mod intake;
mod plan;
mod reads;
mod records;
mod replay;
mod replica;
mod retractions;
mod session;
mod upkeep;
mod verify;
mod view;
mod withdrawals;
mod writer;

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use anyhow::{Context, ensure};
use tokio::sync::{Mutex, Notify, Semaphore, mpsc, watch};

pub use change::{Change, Draft, ImportPart, Item, Once, Outcome, Tally};
pub use error::{Error, Result, in_time};
pub use export::Encoding;
pub use findings::Finding;
pub use records::{Features, ReportRecord};
pub use retractions::RetractionEffect;

use crate::config::{MonitorConfig, WebhookConfig};
use crate::engine::{Definition, Model};
use crate::store::{self, Db, MonitorId};

pub struct Monitor {
    pub config: MonitorConfig,
    pub id: MonitorId,
    pub db: Db,
    /// The webhooks that get its alarms.
    pub endpoints: Vec<String>,
    /// Taken out while in use and put back only on success. After an error, a cancellation or a
    /// panic it is gone, and the next use starts again from the log.
    writer: Mutex<Option<session::Session>>,
    view: view::View,
    queue: mpsc::Sender<intake::Submission>,
    queued: Mutex<mpsc::Receiver<intake::Submission>>,
    /// Held by the one change at a time that recomputes evidence for a revision.
    reviser: Mutex<()>,
    /// Admits one replay at a time for retests, histories and previews.
    replays: Semaphore,
    withdrawal_waiting: Notify,
    /// Counts the batches of withdrawals that have been settled.
    withdrawals_settled: watch::Sender<u64>,
    checkpointed: AtomicI64,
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
        let (queue, queued) = mpsc::channel(intake::QUEUE_LENGTH);
        Ok(Some(Arc::new(Self {
            endpoints: webhooks.iter().filter(|webhook| webhook.covers(config.name())).map(WebhookConfig::id).collect(),
            config,
            id,
            db: db.clone(),
            writer: Mutex::default(),
            view: view::View::default(),
            queue,
            queued: Mutex::new(queued),
            reviser: Mutex::default(),
            replays: Semaphore::new(1),
            withdrawal_waiting: Notify::new(),
            withdrawals_settled: watch::Sender::new(0),
            checkpointed: AtomicI64::new(0),
        })))
    }

    pub fn name(&self) -> &str {
        self.config.name()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.config.model
    }

    /// Runs `work` to its end even if the caller goes away, as a client that hangs up does.
    async fn detached<T, F>(self: &Arc<Self>, work: impl FnOnce(Arc<Self>) -> F) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        tokio::spawn(work(self.clone())).await?
    }

    /// Runs the engine over `reports`, handing the thread's other tasks away first if that takes long.
    fn compute<T>(&self, reports: usize, work: impl FnOnce() -> T) -> T {
        if self.model().nanoseconds_for(reports) > 2_000_000 { tokio::task::block_in_place(work) } else { work() }
    }
}
