//! Keeps a transaction alive while this process computes or waits.
//!
//! Postgres ends a transaction that is idle for too long, so that a frozen process cannot hold its locks for ever. Long
//! work inside one must therefore ping the server between steps.

use std::iter::Peekable;
use std::time::{Duration, Instant};

use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::{Conn, bounded, log};

/// The time between pings.
const PING_INTERVAL: Duration = Duration::from_millis(500);

/// Opens a transaction whose idle timeout is long enough to save or copy the engine.
pub async fn begin(log: &Log, conn: &mut Conn) -> Result<()> {
    let idle_seconds = 3 + u64::from(log.model.group_count()) / 50_000;
    Ok(bounded(log::begin(conn, idle_seconds)).await?)
}

/// Runs `step` on each item, and pings the server about every [`PING_INTERVAL`].
pub async fn each<T>(
    conn: &mut Conn,
    items: impl IntoIterator<Item = T>,
    mut step: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut items = items.into_iter().peekable();
    while !until_ping_due(&mut items, &mut step)? {
        bounded(log::ping(conn)).await?;
    }
    Ok(())
}

/// Runs `step` on items until a ping is due. Returns whether it reached the last item.
pub fn until_ping_due<T>(
    items: &mut Peekable<impl Iterator<Item = T>>,
    mut step: impl FnMut(T) -> Result<()>,
) -> Result<bool> {
    let start = Instant::now();
    let mut work_until = |limit| {
        while start.elapsed() < limit && items.peek().is_some() {
            items.by_ref().take(4).try_for_each(&mut step)?;
        }
        Result::<_>::Ok(items.peek().is_none())
    };
    // Most work is too short to be worth `block_in_place`. Longer work needs it, or no thread may be left to poll the
    // network.
    Ok(work_until(Duration::from_micros(100))? || tokio::task::block_in_place(|| work_until(PING_INTERVAL))?)
}

/// Awaits a future that does not use the connection, and pings the server meanwhile.
pub async fn during<T>(conn: &mut Conn, wait: impl Future<Output = T>) -> Result<T> {
    let mut wait = std::pin::pin!(wait);
    loop {
        match tokio::time::timeout(PING_INTERVAL, &mut wait).await {
            Ok(done) => return Ok(done),
            Err(_) => bounded(log::ping(conn)).await?,
        }
    }
}
