//! The writer's connection and its own engine, kept level with the log.

use std::time::{Duration, Instant};

use super::checkpoints;
use super::feed::Reading;
use super::replica::Replica;
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::{Conn, log};

/// How long after seeing another process's entries the writer expects more.
const CONTENTION_MEMORY: Duration = Duration::from_secs(2);

pub struct Session {
    pub conn: Conn,
    pub replica: Replica,
    others_seen: Option<Instant>,
    /// When readers were last shown its engine.
    pub(super) published: Instant,
}

impl Session {
    pub(super) async fn open(log: &Log) -> Result<Self> {
        let mut conn = log.db.connect().await?;
        let replica = checkpoints::rebuild(log, &mut conn).await?;
        Ok(Self { conn, replica, others_seen: None, published: Instant::now() })
    }

    /// Whether another process has appended lately, and so will probably do so again.
    pub fn has_rivals(&self) -> bool {
        self.others_seen.is_some_and(|seen| seen.elapsed() <= CONTENTION_MEMORY)
    }

    /// Takes in all that other processes have done. It can take long, so it needs no lock and holds none.
    pub async fn follow(&mut self, log: &Log) -> Result<()> {
        let head = log.head_on(&mut self.conn).await?;
        self.follow_to(log, head).await
    }

    /// The same, for a `head` that has just been read.
    pub async fn follow_to(&mut self, log: &Log, head: log::Head) -> Result<()> {
        if !self.keep_up(log, head).await? {
            self.replica = checkpoints::rebuild(log, &mut self.conn).await?;
        }
        Ok(())
    }

    /// Takes in what others have appended up to `head`. If they have revised earlier entries, it does
    /// nothing and says so.
    pub async fn keep_up(&mut self, log: &Log, head: log::Head) -> Result<bool> {
        if head.seq == self.replica.seq {
            return Ok(true);
        }
        self.others_seen = Some(Instant::now());
        if self.replica.is_outdated(log, &mut self.conn, head).await? {
            return Ok(false);
        }
        self.replica.advance(log, &mut self.conn, head.seq, Reading::at(head.seq)).await?;
        Ok(true)
    }
}
