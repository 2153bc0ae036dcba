//! The writer's connection and its own engine, kept level with the log.

use std::time::{Duration, Instant};

use super::replay::Overlay;
use super::replica::Replica;
use super::{Monitor, Result};
use crate::store::log::{self, Head};
use crate::store::{Conn, Seq, bounded};

/// How long after seeing another process's entries the writer keeps locking first.
const CONTENTION_MEMORY: Duration = Duration::from_secs(2);

pub struct Session {
    pub conn: Conn,
    pub replica: Replica,
    others_seen: Option<Instant>,
}

impl Session {
    /// Whether another process has appended lately, and so will probably do so again.
    pub fn has_rivals(&self) -> bool {
        self.others_seen.is_some_and(|seen| seen.elapsed() <= CONTENTION_MEMORY)
    }
}

impl Monitor {
    /// Brings the view to the end of the log, or at least to entry `needed`.
    pub(super) async fn sync(&self, needed: Option<Seq>) -> Result<()> {
        let mut writer = self.writer.lock().await;
        if needed.is_some() && self.view.seq() >= needed {
            return Ok(());
        }
        let mut session = self.take_session(&mut writer).await?;
        let head = bounded(log::head(&mut session.conn, self.id)).await?;
        self.follow(&mut session, head).await?;
        *writer = Some(session);
        Ok(())
    }

    pub(super) async fn take_session(&self, writer: &mut Option<Session>) -> Result<Session> {
        if let Some(session) = writer.take() {
            return Ok(session);
        }
        let mut conn = self.db.connect().await?;
        let head = bounded(log::head(&mut conn, self.id)).await?;
        let mut replica = self.rebuild(&mut conn, head.seq, &Overlay::default()).await?;
        self.view.publish(&mut replica);
        Ok(Session { conn, replica, others_seen: None })
    }

    /// Takes in what other processes have appended.
    pub(super) async fn follow(&self, session: &mut Session, head: Head) -> Result<()> {
        if head.seq != session.replica.seq {
            session.others_seen = Some(Instant::now());
            self.catch_up(&mut session.conn, &mut session.replica, head.seq).await?;
            self.view.publish(&mut session.replica);
        }
        Ok(())
    }
}
