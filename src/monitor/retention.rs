//! Erasing what a monitor's retention policy says must go, even once the monitor is no longer in the config.

use super::{Monitor, Result};
use crate::config::EndpointConfig;
use crate::store::{Db, MonitorId, bounded, monitors, texts, withdrawals};

/// Erases expired texts and settles withdrawals for every stored monitor but the `served` ones, whose background tasks
/// do that.
pub async fn enforce_retention(db: &Db, served: &[MonitorId], endpoints: &[EndpointConfig]) -> anyhow::Result<()> {
    let stored = bounded(monitors::list(&mut *db.quick().await?)).await?;
    for listed in stored.iter().filter(|listed| !served.contains(&listed.id)) {
        expire_texts(db, listed.id, listed.retention.text_retention_days).await?;
        if !bounded(withdrawals::unsettled(&mut *db.quick().await?, listed.id)).await?.is_empty() {
            Monitor::retired(db, listed, endpoints).await?.writer.settle_withdrawals().await?;
        }
    }
    Ok(())
}

pub(super) async fn expire_texts(db: &Db, monitor: MonitorId, retention_days: Option<f64>) -> Result<()> {
    let Some(days) = retention_days else { return Ok(()) };
    while bounded(texts::expire(&mut *db.bulk().await?, monitor, days)).await? > 0 {}
    Ok(())
}
