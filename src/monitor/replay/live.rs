//! This process's evidence: the writer's engine, which may run ahead of a commit, and the readers' view.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, MutexGuard, Semaphore, SemaphorePermit};
use tokio::task::block_in_place;

use super::checkpoints;
use super::replica::Replica;
use super::session::WriterSession;
use super::view::View;
use crate::engine::Engine;
use crate::monitor::log::Log;
use crate::monitor::{Result, or_overloaded};
use crate::store::checkpoints::{Place, usable};
use crate::store::{Seq, bounded};

/// How long a retest, history or dry run waits for the replay permit.
const PERMIT_TIMEOUT: Duration = Duration::from_secs(20);
/// Catching up on more entries than this changes much of a screen, so the view drops its copy first.
const FAR_BEHIND: Seq = 2_000;
/// The least time between publications of a screen that no reader has asked for.
const SCREEN_DELAY: Duration = Duration::from_secs(5);

pub struct Live {
    log: Arc<Log>,
    session: Mutex<Option<WriterSession>>,
    view: View,
    /// The latest checkpoint that this process knows of.
    checkpointed: AtomicI64,
    replays: Semaphore,
}

/// The exclusive right to change the evidence in this process.
///
/// The session is taken out of the guard while in use, and put back only on success. After an error, a cancellation or
/// a panic it is gone, and the next user rebuilds it from the log.
pub struct WriterGuard<'a> {
    live: &'a Live,
    slot: MutexGuard<'a, Option<WriterSession>>,
}

impl WriterGuard<'_> {
    /// Takes the session out, or opens one and replays the log if there is none.
    pub async fn take_session(&mut self) -> Result<WriterSession> {
        if let Some(session) = self.slot.take() {
            return Ok(session);
        }
        let mut session = WriterSession::open(&self.live.log).await?;
        self.publish(&mut session);
        Ok(session)
    }

    /// Makes the session's engine visible to readers. It must hold nothing uncommitted.
    pub fn publish(&self, session: &mut WriterSession) {
        self.live.view.publish(&mut session.replica);
        session.published_at = Instant::now();
    }

    /// Publishes the session's engine, puts the session back and unlocks.
    pub fn release(mut self, mut session: WriterSession) {
        self.publish(&mut session);
        *self.slot = Some(session);
    }

    /// Like [`Self::release`], but publishes a screen at most once in [`SCREEN_DELAY`], since the writer must then copy
    /// each part of it that it next changes. A reader who finds the view behind publishes it through [`Live::sync`].
    pub fn release_deferred(mut self, mut session: WriterSession) {
        if !session.replica.engine.is_screening() || session.published_at.elapsed() > SCREEN_DELAY {
            self.publish(&mut session);
        }
        *self.slot = Some(session);
    }

    /// Resets the session's engine to the published state, which may be several commits behind the log.
    pub fn reset_engine(&self, session: &mut WriterSession) {
        session.replica = block_in_place(|| self.live.view.replica()).expect("a new session is published");
    }

    /// Publishes the replica of a revision that was committed on another connection, makes it the session's, and
    /// unlocks.
    pub fn replace(mut self, mut replica: Replica) {
        self.live.view.publish(&mut replica);
        if let Some(session) = &mut *self.slot {
            std::mem::swap(&mut session.replica, &mut replica);
        }
        // Unlock first, since freeing large engines takes a while.
        drop(self.slot);
        block_in_place(|| {
            self.live.view.refresh();
            drop(replica);
        });
    }
}

impl Live {
    pub fn new(log: Arc<Log>) -> Self {
        Self {
            log,
            session: Mutex::default(),
            view: View::default(),
            checkpointed: AtomicI64::new(0),
            replays: Semaphore::new(1),
        }
    }

    pub async fn lock_writer(&self) -> WriterGuard<'_> {
        WriterGuard { live: self, slot: self.session.lock().await }
    }

    /// Waits for the permit that limits retests, histories and dry runs to one replay at a time.
    pub async fn replay_permit(&self) -> Result<SemaphorePermit<'_>> {
        or_overloaded(PERMIT_TIMEOUT, self.replays.acquire()).await
    }

    /// Whether another process has appended lately.
    pub async fn is_contended(&self) -> bool {
        self.session.lock().await.as_ref().is_some_and(WriterSession::is_contended)
    }

    /// The last entry that readers see; `None` before the first replay.
    pub fn seq(&self) -> Option<Seq> {
        self.view.seq()
    }

    /// Applies the published steps to the view now, so that the next reader need not.
    pub fn refresh(&self) {
        self.view.refresh();
    }

    /// Brings the writer's engine to the end of the log. With `needed`, it also publishes, and does nothing if the view
    /// has already reached that entry.
    ///
    /// The work runs in a task of its own, so that a caller that is cancelled does not lose the session.
    pub async fn sync(self: &Arc<Self>, needed: Option<Seq>) -> Result<()> {
        let live = self.clone();
        tokio::spawn(async move {
            let mut guard = live.lock_writer().await;
            if needed.is_some_and(|seq| live.view.has_reached(seq)) {
                return Ok(());
            }
            let mut session = guard.take_session().await?;
            let head = live.log.head_on(&mut session.conn).await?;
            let is_far_behind = session.replica.engine.is_screening() && head.seq - session.replica.seq > FAR_BEHIND;
            if is_far_behind {
                block_in_place(|| live.view.drop_screen());
            }
            session.catch_up_to(&live.log, head).await?;
            if needed.is_some() || is_far_behind {
                guard.release(session)
            } else {
                guard.release_deferred(session)
            }
            Ok(())
        })
        .await?
    }

    /// Reads the evidence, with every report that any process has acknowledged.
    pub async fn read<T: Send + 'static>(
        self: &Arc<Self>,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let head = self.log.head().await?;
        let mut read = Some(read);
        // Loop, because another task can drop the view's screen between the check and the read.
        loop {
            if !self.view.has_reached(head) {
                self.sync(Some(head)).await?;
            }
            let live = self.clone();
            let attempt = move || (live.view.read(|engine, _| read.take().map(|read| read(engine))).flatten(), read);
            let answer;
            (answer, read) = tokio::task::spawn_blocking(attempt).await?;
            if let Some(answer) = answer {
                return Ok(answer);
            }
        }
    }

    pub async fn checkpoint_if_due(&self) -> Result<()> {
        let seq = self.seq().unwrap_or(0);
        let interval = checkpoints::interval(&self.log, self.view.questions());
        if seq - self.checkpointed.load(Relaxed) < interval {
            return Ok(());
        }
        // Another process, or a revision, may have saved one since.
        let (_, stored) = bounded(usable(&mut *self.log.db.quick().await?, self.log.id, Engine::SAVED_VERSION)).await?;
        let latest = stored.first().map_or(0, |place| place.seq);
        self.checkpointed.store(latest, Relaxed);
        if seq - latest < interval { Ok(()) } else { self.checkpoint().await }
    }

    /// Saves the view's engine as a checkpoint.
    pub async fn checkpoint(&self) -> Result<()> {
        let saved = block_in_place(|| self.view.read(|engine, seq| (engine.save(), seq)));
        if let Some((state, seq)) = saved.filter(|&(_, seq)| seq > 0) {
            checkpoints::save(&self.log, &mut *self.log.db.bulk().await?, Place { seq, as_of: seq }, &state).await?;
            self.checkpointed.store(seq, Relaxed);
        }
        Ok(())
    }
}
