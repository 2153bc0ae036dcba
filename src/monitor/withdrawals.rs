//! Reports taken back by the people who made them.

use std::time::{Duration, Instant};

use super::change::Retraction;
use super::{Change, Monitor, Result};
use crate::store::{Seq, retractions};

/// How long a holder waits to hear that the evidence has been recomputed.
const WITHDRAWAL_PATIENCE: Duration = Duration::from_secs(5);

impl Monitor {
    /// Erases the report's text at once, and says whether the evidence has dropped it yet.
    pub async fn withdraw(&self, report: Seq) -> Result<bool> {
        let mut settled = self.withdrawals_settled.subscribe();
        retractions::withdraw(&mut *self.db.quick().await?, self.id, report).await?;
        self.withdrawal_waiting.notify_one();
        let deadline = tokio::time::Instant::now() + WITHDRAWAL_PATIENCE;
        while !retractions::still_counted(&mut *self.db.quick().await?, self.id, &[report]).await?.is_empty() {
            if tokio::time::timeout_at(deadline, settled.changed()).await.is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Retracts all waiting withdrawals as one entry, then rests for as long as that took, so that
    /// however many there are, they use at most half a core.
    pub(super) async fn settle_withdrawals(&self) -> Result<()> {
        let reports = retractions::unsettled_withdrawals(&mut *self.db.quick().await?, self.id).await?;
        if reports.is_empty() {
            return Ok(());
        }
        let start = Instant::now();
        let retraction = Retraction { reports: reports.clone(), reason: "Withdrawn by the reporter.".into() };
        self.write(&Change { retraction: Some(retraction), ..Change::default() }, false).await?;
        retractions::settle_withdrawals(&mut *self.db.quick().await?, self.id, &reports).await?;
        self.withdrawals_settled.send_modify(|batches| *batches += 1);
        tokio::time::sleep(start.elapsed()).await;
        Ok(())
    }
}
