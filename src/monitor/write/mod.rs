//! The one path by which entries reach the log, and the only code that holds its lock.
//!
//! A [`Change`] is staged against what the log holds, run through the engine, and committed with its
//! alarms and events. Only then does it reach readers. It takes one of three ways:
//!
//! - Reports sent alone go in one statement, which succeeds only if all is as this process believes.
//!   If the engine will take long over them, it works beside that statement, in a transaction.
//! - Anything else, and everything while other processes are writing, first locks the log's head.
//! - A change that revises earlier entries is a `revision`, which replays before it takes that lock.

mod alarms;
mod change;
mod commit;
mod effects;
mod heartbeat;
mod import;
mod intake;
mod lookups;
mod reconcile;
mod redefinition;
mod retractions;
mod revision;
mod staging;
mod undos;
mod urgent;
mod withdrawals;

use std::sync::Arc;

pub use change::{BatchKey, Change, Changed, Draft, Outcome, Row, Tally};
pub use effects::{Effect, Mode};
pub use redefinition::RedefinitionEffect;
pub use retractions::RetractionEffect;
pub use undos::{UndoEffect, Undoable};
pub use urgent::UrgentHarms;

use super::Result;
use super::log::Log;
use super::replay::{Live, Session, WriterGuard};
use crate::store::log::Precondition;
use crate::store::monitors::RetentionPolicy;
use crate::store::{Conn, bounded, log};
use change::{Committed, SourcedId};
use commit::Commit;
use lookups::Lookups;
use staging::Staged;

/// Nanoseconds of the engine's work that outweigh the two more round trips of a transaction.
const WORTH_OVERLAPPING: u64 = 250_000;

pub struct Writer {
    log: Arc<Log>,
    live: Arc<Live>,
    endpoints: Arc<[String]>,
    retention: RetentionPolicy,
    urgent: UrgentHarms,
    intake: intake::Intake,
    reviser: revision::Reviser,
    withdrawals: withdrawals::Signals,
}

enum Attempt {
    Done(Committed),
    /// Another change came first, and this one has to be staged again. Nothing was written.
    Overtaken,
}

/// What to expect of reports that were sent alone.
#[derive(Clone, Copy)]
enum Outlook {
    /// None is a retry or a follow-up, or has a code. They are not looked up, and the append checks that.
    AllNew,
    Mixed,
}

/// A change with what is known of the log so far.
struct Pending<'a> {
    change: &'a Change,
    lookups: Lookups,
    written_ids: Vec<SourcedId<'a>>,
}

impl<'a> Pending<'a> {
    fn stage(&mut self) -> Staged<'a> {
        let staged = Staged::new(self.change, &self.lookups);
        self.written_ids.clone_from(&staged.written_ids);
        staged
    }

    /// Stages the change for a later `head`.
    async fn restage(&mut self, log: &Log, conn: &mut Conn, head: log::Head) -> Result<Staged<'a>> {
        self.lookups.renew(conn, log, self.change, head, &self.written_ids).await?;
        Ok(self.stage())
    }
}

impl Writer {
    pub(super) fn new(
        log: Arc<Log>,
        live: Arc<Live>,
        endpoints: Arc<[String]>,
        retention: RetentionPolicy,
        urgent: UrgentHarms,
    ) -> Self {
        Self {
            log,
            live,
            endpoints,
            retention,
            urgent,
            intake: intake::Intake::default(),
            reviser: revision::Reviser::default(),
            withdrawals: withdrawals::Signals::default(),
        }
    }

    /// Commits a change whole or not at all, even if the caller stops waiting.
    pub async fn commit(self: &Arc<Self>, change: impl Into<Arc<Change>>) -> Result<Committed> {
        let (writer, change) = (self.clone(), change.into());
        tokio::spawn(async move { writer.write(&change).await }).await?
    }

    /// Looks the change up with no lock guard, and then takes the way that it needs.
    async fn write(&self, change: &Change) -> Result<Committed> {
        let mut pending = {
            let mut conn = self.log.db.bulk().await?;
            let head = self.log.head_on(&mut conn).await?;
            Pending {
                change,
                lookups: Lookups::gather(&mut conn, &self.log, change, head).await?,
                written_ids: Vec::new(),
            }
        };
        loop {
            let attempt = if pending.stage().revises() {
                self.revise(&mut pending).await?
            } else {
                let mut guard = self.live.lock_writer().await;
                let mut session = guard.take().await?;
                session.follow(&self.log).await?;
                let attempt = match self.lock(&guard, &mut session).await? {
                    Some(head) => {
                        let staged = pending.restage(&self.log, &mut session.conn, head).await?;
                        self.write_locked(&mut session, change, staged).await?
                    }
                    None => Attempt::Overtaken,
                };
                guard.release(session);
                attempt
            };
            if let Attempt::Done(committed) = attempt {
                return Ok(committed);
            }
        }
    }

    /// The way of reports that were sent alone, which defer every revision.
    async fn write_reports(&self, change: &Change, outlook: Outlook) -> Result<Committed> {
        let mut guard = self.live.lock_writer().await;
        let mut session = guard.take().await?;
        let mut attempt = Attempt::Overtaken;
        if !session.has_rivals() {
            attempt = self.write_optimistic(&guard, &mut session, change, outlook).await?;
        }
        loop {
            if let Attempt::Done(committed) = attempt {
                guard.release_deferred(session);
                return Ok(committed);
            }
            match self.lock(&guard, &mut session).await? {
                Some(head) => {
                    let lookups = Lookups::gather(&mut session.conn, &self.log, change, head).await?;
                    attempt = self.write_locked(&mut session, change, Staged::new(change, &lookups)).await?;
                }
                None => session.follow(&self.log).await?,
            }
        }
    }

    /// Appends without locking the head, in the belief that no other process has written since this one last did.
    async fn write_optimistic(
        &self,
        guard: &WriterGuard<'_>,
        session: &mut Session,
        change: &Change,
        outlook: Outlook,
    ) -> Result<Attempt> {
        let Session { conn, replica, .. } = session;
        let believed = log::Head { seq: replica.seq, revised_seq: 0, defined_seq: self.log.definitions.defined_seq };
        let lookups = match outlook {
            Outlook::AllNew => Lookups::assumed(change, believed),
            Outlook::Mixed => Lookups::gather(conn, &self.log, change, believed).await?,
        };
        let precondition = match outlook {
            Outlook::AllNew => Precondition::Assumed { tokens: &lookups.live_tokens },
            Outlook::Mixed => Precondition::Known,
        };
        let staged = Staged::new(change, &lookups);
        let is_quick = self.log.model.nanoseconds_for(staged.entries.len()) <= WORTH_OVERLAPPING;
        let mut commit = Commit::new(change, staged);
        // An engine that is quick goes first, since that usually shows that no transaction is needed.
        if is_quick {
            commit.evaluate(conn, replica).await?;
        }
        let in_transaction = !self.is_one_statement(&commit);
        if in_transaction {
            heartbeat::begin(&self.log, conn).await?;
        }
        if !self.append(conn, replica, &mut commit, precondition).await? {
            if in_transaction {
                bounded(log::rollback(conn)).await?;
            }
            guard.rewind(session);
            return Ok(Attempt::Overtaken);
        }
        if in_transaction {
            self.finish(conn, &mut commit, replica).await?;
        }
        Ok(Attempt::Done(self.announce(commit, replica)))
    }

    /// Opens a transaction that holds the head, and takes in what was appended while it waited. If
    /// that would take a replay of revised entries, it lets go again and gives `None`.
    async fn lock(&self, guard: &WriterGuard<'_>, session: &mut Session) -> Result<Option<log::Head>> {
        guard.publish(session);
        heartbeat::begin(&self.log, &mut session.conn).await?;
        let head = self.log.check(bounded(log::lock(&mut session.conn, self.log.id)).await?)?;
        if session.keep_up(&self.log, head).await? {
            return Ok(Some(head));
        }
        bounded(log::rollback(&mut session.conn)).await?;
        Ok(None)
    }

    async fn write_locked<'a>(&self, session: &mut Session, change: &'a Change, staged: Staged<'a>) -> Result<Attempt> {
        let Session { conn, replica, .. } = session;
        if staged.revises() {
            bounded(log::rollback(conn)).await?;
            return Ok(Attempt::Overtaken);
        }
        let mut commit = Commit::new(change, staged);
        let appended = self.append(conn, replica, &mut commit, Precondition::Known).await?;
        assert!(appended, "the head moved while it was locked");
        self.finish(conn, &mut commit, replica).await?;
        Ok(Attempt::Done(self.announce(commit, replica)))
    }
}
