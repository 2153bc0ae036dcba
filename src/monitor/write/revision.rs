//! The write path for changes to what earlier entries mean: follow-ups, retractions, withdrawals, undos and
//! redefinitions.
//!
//! The slow work is done before the head is locked: the replay, its checkpoints, and updating where stored alarms
//! cross. Reports keep arriving meanwhile, and the replica catches up with them at the end. An advisory lock admits one
//! revision at a time across all processes, so that none invalidates another's replay.

use std::time::{Duration, Instant};

use tokio::task::block_in_place;

use super::attempt::{Attempt, PendingChange};
use super::commit::Commit;
use super::reconcile::Reconciler;
use super::{Writer, heartbeat};
use crate::monitor::log::Log;
use crate::monitor::replay::{Overlay, Replica, Snapshot, checkpoints};
use crate::monitor::{Error, Result};
use crate::store::log::{self, Head, Precondition};
use crate::store::{self, Conn, bounded, is_usable};

/// How long a revision waits for the revision lock.
const LOCK_TIMEOUT: Duration = Duration::from_secs(600);

impl Writer {
    /// Makes one attempt to commit a revision, on a connection of its own.
    pub(super) async fn revise(&self, pending: &mut PendingChange<'_>) -> Result<Attempt> {
        let mut slot = self.revision_conn.lock().await;
        let mut conn = match slot.take() {
            Some(mut kept) => {
                if is_usable(&mut kept).await {
                    kept
                } else {
                    self.log.db.connect().await?
                }
            }
            None => self.log.db.connect().await?,
        };
        lock_revisions(&self.log, &mut conn).await?;
        let attempt = self.replay_and_commit(&mut conn, pending).await?;
        if matches!(attempt, Attempt::Conflict) {
            bounded(log::rollback(&mut conn)).await?;
        }
        *slot = Some(conn);
        Ok(attempt)
    }

    /// Replays and commits. `conn` must be in a transaction that holds the revision lock.
    async fn replay_and_commit(&self, conn: &mut Conn, pending: &mut PendingChange<'_>) -> Result<Attempt> {
        let log = &*self.log;
        let head = log.head_on(conn).await?;
        let overlay = pending.restage(log, conn, head).await?.overlay;
        if overlay.earliest().is_none() {
            return Ok(Attempt::Conflict);
        }
        let mut replica = checkpoints::rebuild_revised(log, conn, &overlay).await?;
        let mut reconciler = Reconciler::default();
        reconciler.prepare(log, conn, &replica).await?;
        block_in_place(|| replica.prepare_to_publish());
        // The second round reads only what arrived during the first, which leaves little to read under the head's lock.
        for _ in 0..2 {
            let head = log.head_on(conn).await?;
            if !catch_up(log, conn, &mut replica, head, &overlay).await? {
                return Ok(Attempt::Conflict);
            }
        }

        let guard = heartbeat::during(conn, self.live.lock_writer()).await?;
        let head = log.check(bounded(log::lock(conn, log.id)).await?)?;
        let staged = pending.restage(log, conn, head).await?;
        if staged.overlay != overlay || !catch_up(log, conn, &mut replica, head, &overlay).await? {
            return Ok(Attempt::Conflict);
        }
        let mut commit = Commit::new(pending.change, staged);
        commit.evaluate(conn, &mut replica).await?;
        commit.alarms = reconciler.finish(log, conn, &replica, std::mem::take(&mut commit.alarms)).await?;
        let appended = self.append(conn, &mut replica, &mut commit, Precondition::Known).await?;
        assert!(appended, "the head moved while it was locked");
        bounded(store::checkpoints::confirm(conn, log.id, commit.staged.end())).await?;
        self.finish(conn, &mut commit, &replica).await?;
        let committed = self.announce(commit, &replica);
        guard.replace(replica);
        Ok(Attempt::Done(committed))
    }
}

/// Opens a transaction that holds the revision lock. That blocks other revisions, but not reports.
async fn lock_revisions(log: &Log, conn: &mut Conn) -> Result<()> {
    let start = Instant::now();
    while start.elapsed() < LOCK_TIMEOUT {
        heartbeat::begin(log, conn).await?;
        if bounded(log::lock_revisions(conn, log.id)).await? {
            return Ok(());
        }
        bounded(log::rollback(conn)).await?;
    }
    Err(Error::Overloaded)
}

/// Advances the replica to `head`. Returns `false` if the replica is outdated, which can happen only if another
/// process has revised the log without the revision lock.
async fn catch_up(log: &Log, conn: &mut Conn, replica: &mut Replica, head: Head, overlay: &Overlay) -> Result<bool> {
    if replica.is_outdated(log, conn, head).await? {
        return Ok(false);
    }
    replica.advance(log, conn, head.seq, Snapshot { head: head.seq, overlay }).await.map(|()| true)
}
