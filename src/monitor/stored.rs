//! Monitors as the database has them, whether or not a config does.

use serde_json::json;
use sqlx::Connection;

use super::{Error, Monitor, Result};
use crate::config::EndpointConfig;
use crate::store::audit::{self, Act};
use crate::store::monitors::{self, StoredMonitor};
use crate::store::senders::COMMAND_LINE;
use crate::store::{Db, MonitorId, bounded, log, texts, withdrawals};

/// Keeps the promises of every monitor but the `served` ones: texts expire, and withdrawals are settled.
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

/// Erases a monitor whole. The audit trail keeps what admins did to it, and gains this.
pub async fn delete(db: &Db, monitor: &StoredMonitor, reason: Option<&str>) -> Result<()> {
    let mut conn = db.connect().await?;
    let mut tx = conn.begin().await?;
    // As a revision does, so that the two never wait for each other's rows.
    if !log::take_turn(&mut tx, monitor.id).await? {
        return Err(Error::Overloaded);
    }
    let head = log::lock(&mut tx, monitor.id).await?.ok_or(Error::Outdated)?;
    monitors::delete(&mut tx, monitor.id).await?;
    let details = json!({"entries": head.seq, "reason": reason});
    audit::record(&mut tx, Some(&monitor.name), &Act { actor: COMMAND_LINE.into(), action: "monitor.delete", details })
        .await?;
    Ok(tx.commit().await?)
}
