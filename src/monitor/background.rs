//! The background tasks of a monitor that is being served.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::sleep;

use super::retention::expire_texts;
use super::{Error, Monitor, Result};

const TICK: Duration = Duration::from_secs(1);

impl Monitor {
    /// Starts the background tasks. None of them ever ends, so the owner of `tasks` must treat one that does as fatal.
    pub fn spawn_tasks(self: &Arc<Self>, tasks: &mut JoinSet<()>) {
        let writer = self.writer.clone();
        tasks.spawn(async move { writer.run_report_queue().await });
        let writer = self.writer.clone();
        tasks.spawn(async move { writer.run_follow_up_queue().await });
        tasks.spawn(self.clone().follow_log());
        self.repeat(tasks, "settling withdrawals", |monitor| async move {
            monitor.writer.wait_for_withdrawal(TICK).await;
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
            monitor.reader.update_caches().await
        });
    }

    /// Spawns a task that runs `job` in a loop. Of a series of failures, only the first is logged.
    fn repeat<F: Future<Output = Result<()>> + Send>(
        self: &Arc<Self>,
        tasks: &mut JoinSet<()>,
        doing: &'static str,
        job: impl Fn(Arc<Self>) -> F + Send + 'static,
    ) {
        let monitor = self.clone();
        tasks.spawn(async move {
            let mut was_failing = false;
            loop {
                let failure = job(monitor.clone()).await.err().filter(|error| !matches!(error, Error::Outdated));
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
