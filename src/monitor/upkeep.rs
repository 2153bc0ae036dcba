//! What a served monitor does in the background.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::{Monitor, Result};
use crate::engine::Engine;
use crate::store::{Seq, bounded, checkpoints, texts};

const TICK: Duration = Duration::from_secs(1);

impl Monitor {
    /// None of these tasks ever ends, so whoever owns `tasks` must treat one that does as fatal.
    pub fn spawn_tasks(self: &Arc<Self>, tasks: &mut JoinSet<()>) {
        let [intake, follower, withdrawals, housekeeping] = [(); 4].map(|()| self.clone());
        tasks.spawn(async move { intake.run_intake().await });
        tasks.spawn(async move { follower.follow_log().await });
        tasks.spawn(async move {
            loop {
                let _ = timeout(TICK, withdrawals.withdrawal_waiting.notified()).await;
                withdrawals.note_failure("settling withdrawals", withdrawals.settle_withdrawals().await);
            }
        });
        tasks.spawn(async move {
            loop {
                housekeeping.note_failure("saving a checkpoint", housekeeping.checkpoint_if_due().await);
                housekeeping.note_failure("erasing old texts", housekeeping.expire_texts().await);
                sleep(TICK).await;
            }
        });
    }

    /// Replays the log, keeps up with other processes, and reconnects after an outage.
    async fn follow_log(&self) {
        let mut was_healthy = None;
        loop {
            let start = Instant::now();
            let result = self.sync(None).await;
            tokio::task::block_in_place(|| self.view.refresh());
            match (&result, was_healthy) {
                (Ok(()), None | Some(false)) => tracing::info!(
                    monitor = self.name(),
                    entries = self.view.seq(),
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

    /// An outage is logged once, by the follower, and not by every task on every tick.
    fn note_failure(&self, doing: &str, result: Result<()>) {
        if let Some(error) = result.err().filter(|error| !error.is_temporary()) {
            tracing::error!(monitor = self.name(), %error, "{doing} failed");
        }
    }

    /// Entries between checkpoints: enough that replaying them costs more than saving the state.
    pub(super) fn checkpoint_interval(&self) -> Seq {
        let saving_nanoseconds = Seq::from(self.model().group_count()) * 4_000;
        (saving_nanoseconds / self.model().nanoseconds_for(1) as Seq).max(20_000)
    }

    async fn checkpoint_if_due(&self) -> Result<()> {
        let (seq, interval) = (self.view.seq().unwrap_or(0), self.checkpoint_interval());
        if seq - self.checkpointed.load(Relaxed) < interval {
            return Ok(());
        }
        // Another process may have saved one since.
        let latest = bounded(checkpoints::usable(&mut *self.db.quick().await?, self.id, Engine::SAVED_VERSION, seq))
            .await?
            .first()
            .copied()
            .unwrap_or(0);
        self.checkpointed.store(latest, Relaxed);
        if seq - latest < interval { Ok(()) } else { self.checkpoint().await }
    }

    /// Saves the view as it is now.
    pub async fn checkpoint(&self) -> Result<()> {
        let saved = tokio::task::block_in_place(|| self.view.read(|engine, seq| (engine.save(), seq)));
        if let Some((state, seq)) = saved.filter(|&(_, seq)| seq > 0) {
            bounded(checkpoints::save(&mut *self.db.bulk().await?, self.id, seq, Engine::SAVED_VERSION, &state))
                .await?;
            self.checkpointed.store(seq, Relaxed);
        }
        Ok(())
    }

    async fn expire_texts(&self) -> Result<()> {
        let Some(days) = self.config.text_retention_days else { return Ok(()) };
        while bounded(texts::expire(&mut *self.db.bulk().await?, self.id, days)).await? > 0 {}
        Ok(())
    }
}
