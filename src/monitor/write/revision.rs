//! Changes to what earlier entries mean: follow-ups, retractions, withdrawals, undos and redefinitions.
//!
//! All that takes long is done before the head is locked: the replay, its checkpoints, and moving
//! the standing alarms. Reports go on arriving meanwhile, and are caught up with at the end. Revisions
//! take turns across all processes, so that none can undo another's replay.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::task::block_in_place;

use super::commit::Commit;
use super::reconcile::Reconciler;
use super::{Attempt, Pending, Writer, heartbeat};
use crate::monitor::log::Log;
use crate::monitor::replay::{Overlay, Reading, Replica, checkpoints};
use crate::monitor::{Error, Result};
use crate::store::log::{self, Head, Precondition};
use crate::store::{self, Conn, bounded, is_usable};

/// How long a revision waits for those before it.
const TURN_PATIENCE: Duration = Duration::from_secs(600);

/// The connection for revisions, taken out while in use and put back only on success.
#[derive(Default)]
pub struct Reviser(Mutex<Option<Conn>>);

impl Writer {
    pub(super) async fn revise(&self, pending: &mut Pending<'_>) -> Result<Attempt> {
        let mut slot = self.reviser.0.lock().await;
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
        take_turn(&self.log, &mut conn).await?;
        let attempt = self.revise_in_turn(&mut conn, pending).await?;
        if matches!(attempt, Attempt::Overtaken) {
            bounded(log::rollback(&mut conn)).await?;
        }
        *slot = Some(conn);
        Ok(attempt)
    }

    async fn revise_in_turn(&self, conn: &mut Conn, pending: &mut Pending<'_>) -> Result<Attempt> {
        let log = &*self.log;
        let head = log.head_on(conn).await?;
        let overlay = pending.restage(log, conn, head).await?.overlay;
        if overlay.earliest().is_none() {
            return Ok(Attempt::Overtaken);
        }
        let mut replica = checkpoints::rebuild_revised(log, conn, &overlay).await?;
        let mut reconciler = Reconciler::default();
        reconciler.prepare(log, conn, &replica).await?;
        block_in_place(|| replica.prepare_to_publish());
        // The second round covers only what came during the first, which leaves little for the lock.
        for _ in 0..2 {
            let head = log.head_on(conn).await?;
            if !catch_up(log, conn, &mut replica, head, &overlay).await? {
                return Ok(Attempt::Overtaken);
            }
        }

        let guard = heartbeat::during(conn, self.live.lock_writer()).await?;
        let head = log.check(bounded(log::lock(conn, log.id)).await?)?;
        let staged = pending.restage(log, conn, head).await?;
        if staged.overlay != overlay || !catch_up(log, conn, &mut replica, head, &overlay).await? {
            return Ok(Attempt::Overtaken);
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

/// Opens a transaction that keeps other revisions waiting, and lets reports through.
async fn take_turn(log: &Log, conn: &mut Conn) -> Result<()> {
    let start = Instant::now();
    while start.elapsed() < TURN_PATIENCE {
        heartbeat::begin(log, conn).await?;
        if bounded(log::take_turn(conn, log.id)).await? {
            return Ok(());
        }
        bounded(log::rollback(conn)).await?;
    }
    Err(Error::Overloaded)
}

/// Says whether the replica could reach `head`. Only a process that takes no turns can prevent that.
async fn catch_up(log: &Log, conn: &mut Conn, replica: &mut Replica, head: Head, overlay: &Overlay) -> Result<bool> {
    if replica.is_outdated(log, conn, head).await? {
        return Ok(false);
    }
    replica.advance(log, conn, head.seq, Reading { head: head.seq, overlay }).await.map(|()| true)
}
