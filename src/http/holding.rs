//! What a receipt gives its holder.

use std::sync::Arc;

use super::Service;
use super::problem::{Problem, Result};
use crate::monitor::Monitor;
use crate::secret::Receipt;
use crate::store::reports::{self, StoredReport};

pub struct Holding {
    pub monitor: Arc<Monitor>,
    pub report: StoredReport,
}

impl Holding {
    /// A receipt finds its own monitor, so the holder need keep nothing else.
    pub async fn find(service: &Service, receipt: &str) -> Result<Self> {
        let unknown = || Problem::not_found("no report has this receipt; check that it was copied whole");
        let hash = Receipt::parse(receipt).ok_or_else(unknown)?.hash();
        let mut conn = service.db.quick().await?;
        let (id, seq) = reports::with_receipt(&mut conn, hash).await?.ok_or_else(unknown)?;
        let monitor = service.monitors.iter().find(|monitor| monitor.id == id).ok_or_else(unknown)?.clone();
        Ok(Self { monitor, report: reports::get(&mut conn, id, seq).await?.ok_or_else(unknown)? })
    }
}
