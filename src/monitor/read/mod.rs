//! What readers may ask. A read sees every report that any process acknowledged before it.

mod calendar;
mod export;
mod history;
mod holdings;
mod published;
mod records;
mod reviews;
mod signals;

use std::sync::Arc;
use std::time::Duration;

use tokio::task::block_in_place;

pub use export::Encoding;
pub use holdings::Held;
pub use records::{Features, ReportRecord};
pub use reviews::{Listing, Review, Search};

use super::log::Log;
use super::replay::{Live, Reading, Replica};
use super::{Error, Result};
use crate::config::Publish;
use crate::engine::Engine;
use crate::invalid::Invalid;
use crate::stats::Settings;
use crate::store::reports::{self, StoredReport, Version};
use crate::store::search::{Direction, Filter};
use crate::store::{Seq, is_writable, zone_maps};

pub struct Reader {
    log: Arc<Log>,
    live: Arc<Live>,
    publish: Option<Publish>,
    calendars: tokio::sync::Mutex<calendar::Calendars>,
}

impl Reader {
    pub(super) fn new(log: Arc<Log>, live: Arc<Live>, publish: Option<Publish>) -> Self {
        Self { log, live, publish, calendars: Default::default() }
    }

    /// The number of entries in the log that the view has yet to take in; `None` before the first replay.
    pub async fn lag(&self) -> Result<Option<Seq>> {
        let head = self.log.head().await?;
        Ok(self.live.seq().map(|seq| (head - seq).max(0)))
    }

    /// Whether the log has been replayed and the writer can reach a database that takes writes. An
    /// outdated definition is an error, since only the operator can mend it.
    pub async fn is_ready(&self) -> Result<bool> {
        let check = async {
            if self.live.seq().is_none() {
                return self.log.head().await.map(|_| false);
            }
            self.live.sync(None).await?;
            Ok::<_, Error>(is_writable(&mut *self.log.db.quick().await?).await?)
        };
        match tokio::time::timeout(Duration::from_secs(2), check).await {
            Ok(Err(Error::Outdated)) => Err(Error::Outdated),
            checked => Ok(matches!(checked, Ok(Ok(true)))),
        }
    }

    /// Reads the evidence, or with a `beta`, that of the whole log tested again at that factor.
    pub async fn read_at<T: Send + 'static>(
        &self,
        beta: Option<f64>,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let settings = self.settings_at(beta);
        if settings == self.log.model.settings {
            return self.live.read(read).await;
        }
        settings.validate()?;
        self.retest(|| Engine::with_settings(self.log.model.clone(), settings), read).await
    }

    /// Reads another engine after the whole log.
    async fn retest<T>(
        &self,
        fresh: impl FnOnce() -> Result<Engine, Invalid>,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T> {
        let _turn = self.live.replay_turn().await?;
        let mut replica = Replica::new(block_in_place(fresh)?, 0);
        let head = self.log.head().await?;
        replica.advance(&self.log, &mut *self.log.db.bulk().await?, head, Reading::at(head)).await?;
        Ok(block_in_place(|| read(&replica.engine)))
    }

    /// Up to `limit` of the reports that match, as they stand now.
    pub async fn reports(&self, filter: &Filter, direction: Direction, limit: usize) -> Result<Vec<StoredReport>> {
        self.log.reports(&mut *self.log.db.bulk().await?, filter, direction, limit).await
    }

    /// The ids of all the reports that match, ascending.
    pub async fn report_ids(&self, filter: &Filter) -> Result<Vec<Seq>> {
        self.log.report_ids(filter).await
    }

    /// A report as it stands now, and as first sent and in each follow-up.
    pub async fn report(&self, id: Seq) -> Result<Option<(StoredReport, Vec<Version>)>> {
        let (log, mut conn) = (&*self.log, self.log.db.quick().await?);
        let mut versions = reports::versions(&mut conn, log.id, id).await?;
        let report = log.reports(&mut conn, &Filter::only(id), Direction::Asc, 1).await?.pop();
        for version in &mut versions {
            version.cell = log.definitions.cell(version.seq, version.cell);
            if version.answers_erased {
                (version.cell, version.names, version.occurred_at) = Default::default();
            }
        }
        Ok(report.map(|report| (report, versions)))
    }

    /// Brings up to date what is kept beside the log to make reads quick. Reads are right without it.
    pub(super) async fn keep_indexes(&self) -> Result<()> {
        while zone_maps::extend(&mut *self.log.db.bulk().await?, self.log.id).await? {}
        self.keep_marks().await
    }

    fn settings_at(&self, beta: Option<f64>) -> Settings {
        let settings = self.log.model.settings;
        Settings { beta: beta.unwrap_or(settings.beta), ..settings }
    }
}
