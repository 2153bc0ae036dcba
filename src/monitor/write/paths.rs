//! Choosing a change's write path, and the two paths that need no replay: the optimistic and the locked.

use std::sync::Arc;

use super::attempt::{Attempt, PendingChange};
use super::change::{Change, Committed};
use super::commit::Commit;
use super::lookups::Lookups;
use super::staging::Staged;
use super::{Writer, heartbeat};
use crate::monitor::Result;
use crate::monitor::replay::{WriterGuard, WriterSession};
use crate::store::log::Precondition;
use crate::store::{bounded, log};

/// If the engine needs longer than this, running it while Postgres inserts is worth a transaction's two extra round
/// trips.
const OVERLAP_NANOSECONDS: u64 = 250_000;

/// Whether the optimistic path queries the reports' tokens, keys, codes and ids before it appends.
#[derive(Clone, Copy)]
pub enum LookupMode {
    /// Assume that no report is a retry or a follow-up, and let the append check that. No report may have a code.
    Assume,
    Query,
}

impl Writer {
    /// Commits a change whole or not at all, even if the caller stops waiting.
    pub async fn commit(self: &Arc<Self>, change: impl Into<Arc<Change>>) -> Result<Committed> {
        let writer = self.clone();
        let change = change.into();
        tokio::spawn(async move { writer.write(&change).await }).await?
    }

    /// Commits a change by the revision path if it needs a replay, and otherwise by the locked path.
    pub(super) async fn write(&self, change: &Change) -> Result<Committed> {
        let mut pending = PendingChange::look_up(&self.log, change).await?;
        loop {
            let attempt = if pending.stage().revises() {
                self.revise(&mut pending).await?
            } else {
                let mut guard = self.live.lock_writer().await;
                let mut session = guard.take_session().await?;
                session.catch_up(&self.log).await?;
                let attempt = match self.lock_head(&guard, &mut session).await? {
                    Some(head) => {
                        let staged = pending.restage(&self.log, &mut session.conn, head).await?;
                        self.write_locked(&mut session, change, staged).await?
                    }
                    None => Attempt::Conflict,
                };
                guard.release(session);
                attempt
            };
            if let Attempt::Done(committed) = attempt {
                return Ok(committed);
            }
        }
    }

    /// Commits queued reports by the optimistic path, or failing that, the locked one. The change must defer revisions.
    pub(super) async fn write_reports(&self, change: &Change, lookup_mode: LookupMode) -> Result<Committed> {
        let mut guard = self.live.lock_writer().await;
        let mut session = guard.take_session().await?;
        let mut attempt = Attempt::Conflict;
        if !session.is_contended() {
            attempt = self.write_optimistic(&guard, &mut session, change, lookup_mode).await?;
        }
        loop {
            if let Attempt::Done(committed) = attempt {
                guard.release_deferred(session);
                return Ok(committed);
            }
            match self.lock_head(&guard, &mut session).await? {
                Some(head) => {
                    let lookups = Lookups::gather(&mut session.conn, &self.log, change, head).await?;
                    attempt = self.write_locked(&mut session, change, Staged::new(change, &lookups)).await?;
                }
                None => session.catch_up(&self.log).await?,
            }
        }
    }

    /// Appends without locking the head first, assuming that the log ends where the session's engine does.
    async fn write_optimistic(
        &self,
        guard: &WriterGuard<'_>,
        session: &mut WriterSession,
        change: &Change,
        lookup_mode: LookupMode,
    ) -> Result<Attempt> {
        let WriterSession { conn, replica, .. } = session;
        let assumed_head =
            log::Head { seq: replica.seq, revised_seq: 0, defined_seq: self.log.definitions.defined_seq };
        let lookups = match lookup_mode {
            LookupMode::Assume => Lookups::assumed(change, assumed_head),
            LookupMode::Query => Lookups::gather(conn, &self.log, change, assumed_head).await?,
        };
        let precondition = match lookup_mode {
            LookupMode::Assume => Precondition::Assumed { tokens: &lookups.live_tokens },
            LookupMode::Query => Precondition::Known,
        };
        let staged = Staged::new(change, &lookups);
        let is_quick = self.log.model.nanoseconds_for(staged.entries.len()) <= OVERLAP_NANOSECONDS;
        let mut commit = Commit::new(change, staged);
        // Run a quick engine first: it usually raises no alarm, and then no transaction is needed.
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
            guard.reset_engine(session);
            return Ok(Attempt::Conflict);
        }
        if in_transaction {
            self.finish(conn, &mut commit, replica).await?;
        }
        Ok(Attempt::Done(self.announce(commit, replica)))
    }

    /// Opens a transaction, locks the head and advances the session to it. If that would need a replay of revised
    /// entries, it rolls back and returns `None`.
    async fn lock_head(&self, guard: &WriterGuard<'_>, session: &mut WriterSession) -> Result<Option<log::Head>> {
        guard.publish(session);
        heartbeat::begin(&self.log, &mut session.conn).await?;
        let head = self.log.check(bounded(log::lock(&mut session.conn, self.log.id)).await?)?;
        if session.try_advance(&self.log, head).await? {
            return Ok(Some(head));
        }
        bounded(log::rollback(&mut session.conn)).await?;
        Ok(None)
    }

    /// Commits in the transaction that [`Self::lock_head`] opened. Rolls back if the change has become a revision.
    async fn write_locked<'a>(
        &self,
        session: &mut WriterSession,
        change: &'a Change,
        staged: Staged<'a>,
    ) -> Result<Attempt> {
        let WriterSession { conn, replica, .. } = session;
        if staged.revises() {
            bounded(log::rollback(conn)).await?;
            return Ok(Attempt::Conflict);
        }
        let mut commit = Commit::new(change, staged);
        let appended = self.append(conn, replica, &mut commit, Precondition::Known).await?;
        assert!(appended, "the head moved while it was locked");
        self.finish(conn, &mut commit, replica).await?;
        Ok(Attempt::Done(self.announce(commit, replica)))
    }
}
