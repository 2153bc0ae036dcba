//! The writer's own connection and engine, and how they catch up with other processes' entries.

use std::time::{Duration, Instant};

use super::checkpoints;
use super::replica::Replica;
use super::scan::Snapshot;
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::{Conn, log};

/// How long after seeing another process's entries the writer expects more.
const CONTENTION_PERIOD: Duration = Duration::from_secs(2);

pub struct WriterSession {
    pub conn: Conn,
    pub replica: Replica,
    last_contended: Option<Instant>,
    /// When the replica was last published to readers.
    pub(super) published_at: Instant,
}

impl WriterSession {
    pub(super) async fn open(log: &Log) -> Result<Self> {
        let mut conn = log.db.connect().await?;
        let replica = checkpoints::rebuild(log, &mut conn).await?;
        Ok(Self { conn, replica, last_contended: None, published_at: Instant::now() })
    }

    /// Whether the replica was found behind the head lately. That usually means that another process has appended, and
    /// will probably do so again. It also follows a reset of the engine to an older published state.
    pub fn is_contended(&self) -> bool {
        self.last_contended.is_some_and(|seen| seen.elapsed() <= CONTENTION_PERIOD)
    }

    /// Catches up with the log, replaying from a checkpoint if another process has revised it. That can take long, so
    /// do not call this while holding the head's lock.
    pub async fn catch_up(&mut self, log: &Log) -> Result<()> {
        let head = log.head_on(&mut self.conn).await?;
        self.catch_up_to(log, head).await
    }

    /// Like [`Self::catch_up`], for a `head` that has just been read.
    pub async fn catch_up_to(&mut self, log: &Log, head: log::Head) -> Result<()> {
        if !self.try_advance(log, head).await? {
            self.replica = checkpoints::rebuild(log, &mut self.conn).await?;
        }
        Ok(())
    }

    /// Advances to `head` if that needs no replay of earlier entries. Returns whether it did.
    pub async fn try_advance(&mut self, log: &Log, head: log::Head) -> Result<bool> {
        if head.seq == self.replica.seq {
            return Ok(true);
        }
        self.last_contended = Some(Instant::now());
        if self.replica.is_outdated(log, &mut self.conn, head).await? {
            return Ok(false);
        }
        self.replica.advance(log, &mut self.conn, head.seq, Snapshot::at(head.seq)).await?;
        Ok(true)
    }
}
