//! Reading the evidence. A read sees every report that any process acknowledged before it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::SemaphorePermit;

use super::replay::Overlay;
use super::replica::Replica;
use super::{Error, Monitor, Result, in_time};
use crate::engine::{Engine, History, Recorder};
use crate::stats::Settings;
use crate::store::{Seq, bounded, log};

/// How long a retest, history or preview waits for its turn.
const REPLAY_PATIENCE: Duration = Duration::from_secs(20);

impl Monitor {
    pub async fn read<T: Send + 'static>(
        self: &Arc<Self>,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let head = self.head().await?;
        if self.view.seq() < Some(head) {
            self.detached(|monitor| async move { monitor.sync(Some(head)).await }).await?;
        }
        let monitor = self.clone();
        let read = tokio::task::spawn_blocking(move || monitor.view.read(|engine, _| read(engine))).await?;
        Ok(read.expect("a sync publishes"))
    }

    /// The number of entries in the log that the view has yet to take in; `None` before the first replay.
    pub async fn lag(&self) -> Result<Option<Seq>> {
        let head = self.head().await?;
        Ok(self.view.seq().map(|seq| (head - seq).max(0)))
    }

    /// Whether the log has been replayed and the writer can reach a database that takes writes.
    pub async fn is_ready(self: &Arc<Self>) -> bool {
        let check = async {
            self.detached(|monitor| async move { monitor.sync(None).await }).await?;
            Ok::<_, Error>(log::is_writable(&mut *self.db.quick().await?).await?)
        };
        self.view.seq().is_some() && matches!(tokio::time::timeout(Duration::from_secs(2), check).await, Ok(Ok(true)))
    }

    /// [`Self::read`], or with a `beta`, the same on the whole log tested again at that factor.
    pub async fn read_at<T: Send + 'static>(
        self: &Arc<Self>,
        beta: Option<f64>,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let settings = self.settings_at(beta);
        if settings == self.model().settings {
            return self.read(read).await;
        }
        settings.validate()?;
        let _turn = self.replay_turn().await?;
        let mut replica = Replica::new(Engine::with_settings(self.model().clone(), settings)?, 0);
        self.advance(&mut *self.db.bulk().await?, &mut replica, self.head().await?, &Overlay::default()).await?;
        Ok(tokio::task::block_in_place(|| read(&replica.engine)))
    }

    pub async fn history(&self, group: u32, beta: Option<f64>) -> Result<History> {
        let mut recorder = Recorder::new(self.model(), self.settings_at(beta), group)?;
        let _turn = self.replay_turn().await?;
        self.replay(&mut *self.db.bulk().await?, &mut recorder, 0, self.head().await?, &Overlay::default()).await?;
        Ok(recorder.finish())
    }

    pub(super) async fn head(&self) -> Result<Seq> {
        Ok(bounded(log::head(&mut *self.db.quick().await?, self.id)).await?.seq)
    }

    pub(super) async fn replay_turn(&self) -> Result<SemaphorePermit<'_>> {
        in_time(REPLAY_PATIENCE, self.replays.acquire()).await
    }

    fn settings_at(&self, beta: Option<f64>) -> Settings {
        let settings = self.model().settings;
        Settings { beta: beta.unwrap_or(settings.beta), ..settings }
    }
}
