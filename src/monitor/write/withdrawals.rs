//! Withdrawals: reporters take back their own reports.
//!
//! A request only erases the texts and records the withdrawal. A background task then *settles* all recorded
//! withdrawals with one retraction, so that they share a replay.

use std::time::{Duration, Instant};

use super::{Change, Writer};
use crate::monitor::Result;
use crate::store::{Seq, withdrawals};

/// How long a request waits for its withdrawal to be settled.
const SETTLE_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a waiting request checks whether another process has settled its withdrawal.
const POLL: Duration = Duration::from_millis(200);

impl Writer {
    /// Records the withdrawal of a report, or of some follow-ups, and erases their texts at once. Returns whether it
    /// was settled within [`SETTLE_TIMEOUT`].
    pub async fn withdraw(&self, entries: &[Seq]) -> Result<bool> {
        let log = &*self.log;
        let mut settled = self.withdrawals_settled.subscribe();
        withdrawals::request(&mut *log.db.quick().await?, log.id, entries, self.retention).await?;
        self.withdrawal_recorded.notify_one();
        let start = Instant::now();
        while !withdrawals::are_settled(&mut *log.db.quick().await?, log.id, entries).await? {
            if start.elapsed() > SETTLE_TIMEOUT {
                return Ok(false);
            }
            let _ = tokio::time::timeout(POLL, settled.changed()).await;
        }
        Ok(true)
    }

    /// Waits until this process records a withdrawal, but no longer than `timeout`, since other processes record them
    /// too.
    pub(in crate::monitor) async fn wait_for_withdrawal(&self, timeout: Duration) {
        let _ = tokio::time::timeout(timeout, self.withdrawal_recorded.notified()).await;
    }

    /// Retracts the unsettled withdrawals in one entry. It then sleeps for as long as that took, so that a flood of
    /// withdrawals uses at most half a core.
    pub async fn settle_withdrawals(&self) -> Result<()> {
        let entries = withdrawals::unsettled(&mut *self.log.db.quick().await?, self.log.id).await?;
        if entries.is_empty() {
            return Ok(());
        }
        let start = Instant::now();
        self.write(&Change::Withdrawal { entries: entries.clone() }).await?;
        withdrawals::settle(&mut *self.log.db.bulk().await?, self.log.id, &entries).await?;
        self.withdrawals_settled.send_modify(|batches| *batches += 1);
        tokio::time::sleep(start.elapsed()).await;
        Ok(())
    }
}
