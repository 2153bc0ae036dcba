//! Reports taken back by the people who made them.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};

use super::{Change, Writer};
use crate::monitor::Result;
use crate::store::{Seq, retractions};

/// How long a holder waits to hear that the evidence has been recomputed.
const WITHDRAWAL_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Signals {
    waiting: Notify,
    /// Counts the batches of withdrawals that have been settled.
    settled: watch::Sender<u64>,
}

impl Writer {
    /// Erases the report's text at once, and says whether the evidence has dropped it yet.
    pub async fn withdraw(&self, report: Seq) -> Result<bool> {
        let mut settled = self.withdrawals.settled.subscribe();
        retractions::withdraw(&mut *self.log.db.quick().await?, self.log.id, report).await?;
        self.withdrawals.waiting.notify_one();
        let deadline = tokio::time::Instant::now() + WITHDRAWAL_PATIENCE;
        while !retractions::still_counted(&mut *self.log.db.quick().await?, self.log.id, &[report]).await?.is_empty() {
            if tokio::time::timeout_at(deadline, settled.changed()).await.is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Waits until this process takes a withdrawal, but no longer than `patience`: others take them too.
    pub(in crate::monitor) async fn withdrawal_or(&self, patience: Duration) {
        let _ = tokio::time::timeout(patience, self.withdrawals.waiting.notified()).await;
    }

    /// Retracts all waiting withdrawals as one entry, then rests for as long as that took, so that
    /// however many there are, they use at most half a core.
    pub(in crate::monitor) async fn settle_withdrawals(&self) -> Result<()> {
        let reports = retractions::unsettled_withdrawals(&mut *self.log.db.quick().await?, self.log.id).await?;
        if reports.is_empty() {
            return Ok(());
        }
        let start = Instant::now();
        self.write(&Change::Withdrawal { reports: reports.clone() }).await?;
        retractions::settle_withdrawals(&mut *self.log.db.quick().await?, self.log.id, &reports).await?;
        self.withdrawals.settled.send_modify(|batches| *batches += 1);
        tokio::time::sleep(start.elapsed()).await;
        Ok(())
    }
}
