//! What a served monitor does in the background.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::sleep;

use super::stored::expire_texts;
use super::{Error, Monitor, Result};

const TICK: Duration = Duration::from_secs(1);

impl Monitor {
    /// None of these tasks ever ends, so whoever owns `tasks` must treat one that does as fatal.
    pub fn spawn_tasks(self: &Arc<Self>, tasks: &mut JoinSet<()>) {
        let [reports, follow_ups] = [(); 2].map(|()| self.writer.clone());
        tasks.spawn(async move { reports.take_reports().await });
        tasks.spawn(async move { follow_ups.take_follow_ups().await });
        tasks.spawn(self.clone().follow_log());
        self.repeat(tasks, "settling withdrawals", |monitor| async move {
            monitor.writer.withdrawal_or(TICK).await;
            monitor.writer.settle_withdrawals().await
        });
        self.repeat(tasks, "saving a checkpoint", |monitor| async move {
            sleep(TICK).await;
            monitor.live.checkpoint_if_due().await
        });
        self.repeat(tasks, "erasing old texts", |monitor| async move {
            let expired = expire_texts(&monitor.db, monitor.id, monitor.config.text_retention_days).await;
            sleep(TICK).await;
            expired
        });
        self.repeat(tasks, "indexing the log", |monitor| async move {
            sleep(TICK).await;
            monitor.reader.keep_indexes().await
        });
    }

    /// Does a chore for ever. A failure is logged once, and not again on every try.
    fn repeat<F: Future<Output = Result<()>> + Send>(
        self: &Arc<Self>,
        tasks: &mut JoinSet<()>,
        doing: &'static str,
        chore: impl Fn(Arc<Self>) -> F + Send + 'static,
    ) {
        let monitor = self.clone();
        tasks.spawn(async move {
            let mut was_failing = false;
            loop {
                let failure = chore(monitor.clone()).await.err().filter(|error| !matches!(error, Error::Outdated));
                if let Some(error) = failure.as_ref().filter(|_| !was_failing) {
                    tracing::error!(monitor = monitor.name(), %error, "{doing} failed; trying again");
                }
                was_failing = failure.is_some();
            }
        });
    }

    /// Replays the log, keeps up with other processes, and reconnects after an outage.
    async fn follow_log(self: Arc<Self>) {
        let mut was_healthy = None;
        loop {
            let start = Instant::now();
            let result = self.live.sync(None).await;
            tokio::task::block_in_place(|| self.live.refresh());
            match (&result, was_healthy) {
                (Ok(()), None | Some(false)) => tracing::info!(
                    monitor = self.name(),
                    entries = self.live.seq(),
                    milliseconds = start.elapsed().as_millis() as u64,
                    "ready"
                ),
                (Err(error), None | Some(true)) => {
                    tracing::error!(monitor = self.name(), %error, "not ready; trying again")
                }
                _ => {}
            }
            was_healthy = Some(result.is_ok());
            sleep(TICK).await;
        }
    }
}
