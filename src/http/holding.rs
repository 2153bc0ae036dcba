//! What a receipt gives its holder.

use std::sync::Arc;

use super::Service;
use super::problem::{Problem, Result};
use crate::monitor::{Held, Monitor};
use crate::secret::Receipt;
use crate::store::reports::{self, StoredReport};
use crate::store::{Seq, monitors};

pub struct Holding {
    pub monitor: Arc<Monitor>,
    pub report: StoredReport,
    /// Whether the receipt is for follow-ups to a report that its withdrawal leaves standing.
    pub follow_up_only: bool,
    entries: Vec<Seq>,
}

impl Holding {
    /// A receipt finds its own monitor, even one that has left the config, so the holder need keep nothing else.
    pub async fn find(service: &Service, receipt: &str) -> Result<Self> {
        let unknown = || Problem::not_found("no report has this receipt; check that it was copied whole");
        let hash = Receipt::parse(receipt).ok_or_else(unknown)?.hash();
        let receipted = reports::with_receipt(&mut *service.db.quick().await?, hash).await?.ok_or_else(unknown)?;
        let monitor = match service.monitors.find(|monitor| monitor.id == receipted.monitor_id) {
            Some(served) => served,
            None => {
                let stored = monitors::list(&mut *service.db.quick().await?).await?;
                let listed = stored.iter().find(|listed| listed.id == receipted.monitor_id).ok_or_else(unknown)?;
                Monitor::retired(&service.db, listed, &service.endpoints).await?
            }
        };
        let Held { report, entries, follow_up_only } = monitor.reader.held(receipted).await?.ok_or_else(unknown)?;
        Ok(Self { monitor, report, follow_up_only, entries })
    }

    /// Says whether the evidence has dropped it yet.
    pub async fn withdraw(&self) -> Result<bool> {
        Ok(self.monitor.writer.withdraw(&self.entries).await?)
    }
}
