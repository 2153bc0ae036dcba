//! Reports taken back by the people who made them.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};

use super::{Change, Writer};
use crate::monitor::Result;
use crate::store::{Seq, withdrawals};

/// How long a holder waits to hear that the evidence has been recomputed.
const WITHDRAWAL_PATIENCE: Duration = Duration::from_secs(5);
/// How often the holder looks whether another task or process has seen to it.
const POLL: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Signals {
    waiting: Notify,
    /// Counts the batches of withdrawals that have been settled.
    settled: watch::Sender<u64>,
}

impl Writer {
    /// Erases the texts of a report, or of some follow-ups, at once. It says whether the evidence has dropped them yet.
    pub async fn withdraw(&self, entries: &[Seq]) -> Result<bool> {
        let (log, mut settled) = (&*self.log, self.withdrawals.settled.subscribe());
        withdrawals::note(&mut *log.db.quick().await?, log.id, entries, self.retention).await?;
        self.withdrawals.waiting.notify_one();
        let start = Instant::now();
        while !withdrawals::are_settled(&mut *log.db.quick().await?, log.id, entries).await? {
            if start.elapsed() > WITHDRAWAL_PATIENCE {
                return Ok(false);
            }
            let _ = tokio::time::timeout(POLL, settled.changed()).await;
        }
        Ok(true)
    }

    /// Waits until this process takes a withdrawal, but no longer than `patience`: others take them too.
    pub(in crate::monitor) async fn withdrawal_or(&self, patience: Duration) {
        let _ = tokio::time::timeout(patience, self.withdrawals.waiting.notified()).await;
    }

    /// Retracts all waiting withdrawals as one entry, then rests for as long as that took, so that
    /// however many there are, they use at most half a core.
    pub async fn settle_withdrawals(&self) -> Result<()> {
        let entries = withdrawals::unsettled(&mut *self.log.db.quick().await?, self.log.id).await?;
        if entries.is_empty() {
            return Ok(());
        }
        let start = Instant::now();
        self.write(&Change::Withdrawal { entries: entries.clone() }).await?;
        withdrawals::settle(&mut *self.log.db.bulk().await?, self.log.id, &entries).await?;
        self.withdrawals.settled.send_modify(|batches| *batches += 1);
        tokio::time::sleep(start.elapsed()).await;
        Ok(())
    }
}
