//! Showing Postgres that a process which holds a lock is at work.
//!
//! Postgres takes a silent client's locks away, so that a frozen process cannot keep the others waiting.

use std::iter::Peekable;
use std::time::{Duration, Instant};

use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::{Conn, bounded, log};

const BEAT: Duration = Duration::from_millis(500);

/// Opens a transaction that may be silent for as long as the engine needs to be saved or copied.
pub async fn begin(log: &Log, conn: &mut Conn) -> Result<()> {
    let idle_seconds = 3 + u64::from(log.model.group_count()) / 50_000;
    Ok(bounded(log::begin(conn, idle_seconds)).await?)
}

/// Does `step` for each of the items, and breaks the silence between steps when it has lasted long.
pub async fn each<T>(
    conn: &mut Conn,
    items: impl IntoIterator<Item = T>,
    mut step: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut items = items.into_iter().peekable();
    while !for_a_beat(&mut items, &mut step)? {
        bounded(log::ping(conn)).await?;
    }
    Ok(())
}

/// Does `step` for as many of the items as one silence allows, and says whether that was all.
pub fn for_a_beat<T>(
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
    // Most work is too short to be worth handing the thread's other tasks away. Longer work must, or
    // nothing may be reading from the network meanwhile.
    Ok(work_until(Duration::from_micros(100))? || tokio::task::block_in_place(|| work_until(BEAT))?)
}

/// Waits for something that needs no connection.
pub async fn during<T>(conn: &mut Conn, wait: impl Future<Output = T>) -> Result<T> {
    let mut wait = std::pin::pin!(wait);
    loop {
        match tokio::time::timeout(BEAT, &mut wait).await {
            Ok(done) => return Ok(done),
            Err(_) => bounded(log::ping(conn)).await?,
        }
    }
}
