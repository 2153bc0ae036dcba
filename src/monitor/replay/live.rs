//! This process's evidence: the writer's engine, which may run ahead of a commit, and the readers' view.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, MutexGuard, Semaphore, SemaphorePermit};
use tokio::task::block_in_place;

use super::checkpoints;
use super::replica::Replica;
use super::session::Session;
use super::view::View;
use crate::engine::Engine;
use crate::monitor::log::Log;
use crate::monitor::{Result, in_time};
use crate::store::checkpoints::{Place, usable};
use crate::store::{Seq, bounded};

/// How long a retest, history or preview waits for its turn.
const REPLAY_PATIENCE: Duration = Duration::from_secs(20);
/// So many entries change a good part of a screen.
const FAR_BEHIND: Seq = 2_000;
const SCREEN_DELAY: Duration = Duration::from_secs(5);

pub struct Live {
    log: Arc<Log>,
    session: Mutex<Option<Session>>,
    view: View,
    /// The latest checkpoint that this process knows of.
    checkpointed: AtomicI64,
    replays: Semaphore,
}

/// The sole right to change the evidence in this process.
///
/// The session is taken out while in use and put back only on success. After an error, a
/// cancellation or a panic it is gone, and the next use starts again from the log.
pub struct WriterGuard<'a> {
    live: &'a Live,
    slot: MutexGuard<'a, Option<Session>>,
}

impl WriterGuard<'_> {
    pub async fn take(&mut self) -> Result<Session> {
        if let Some(session) = self.slot.take() {
            return Ok(session);
        }
        let mut session = Session::open(&self.live.log).await?;
        self.publish(&mut session);
        Ok(session)
    }

    /// Shows readers the session's engine, which must hold nothing uncommitted.
    pub fn publish(&self, session: &mut Session) {
        self.live.view.publish(&mut session.replica);
        session.published = Instant::now();
    }

    pub fn release(mut self, mut session: Session) {
        self.publish(&mut session);
        *self.slot = Some(session);
    }

    /// The same for a stream of small commits. Showing a screen makes the writer copy each line that it
    /// changes next, so that waits for [`SCREEN_DELAY`], or for a reader, who finds the view behind and syncs.
    pub fn release_deferred(mut self, mut session: Session) {
        if !session.replica.engine.is_screening() || session.published.elapsed() > SCREEN_DELAY {
            self.publish(&mut session);
        }
        *self.slot = Some(session);
    }

    /// Takes the session's engine back to the last commit that was published.
    pub fn rewind(&self, session: &mut Session) {
        session.replica = block_in_place(|| self.live.view.replica()).expect("a new session is published");
    }

    /// Puts in the evidence of a revision that was committed on another connection.
    pub fn replace(mut self, mut replica: Replica) {
        self.live.view.publish(&mut replica);
        if let Some(session) = &mut *self.slot {
            std::mem::swap(&mut session.replica, &mut replica);
        }
        // Freeing large engines takes a while, which nobody need wait for.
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

    /// Admits one replay at a time for retests, histories and previews.
    pub async fn replay_turn(&self) -> Result<SemaphorePermit<'_>> {
        in_time(REPLAY_PATIENCE, self.replays.acquire()).await
    }

    /// Whether another process has appended lately.
    pub async fn has_rivals(&self) -> bool {
        self.session.lock().await.as_ref().is_some_and(Session::has_rivals)
    }

    /// The last entry that readers see; `None` before the first replay.
    pub fn seq(&self) -> Option<Seq> {
        self.view.seq()
    }

    /// Lets the view repeat the writer's steps now, so that the next reader need not.
    pub fn refresh(&self) {
        self.view.refresh();
    }

    /// Brings the writer to the end of the log, or with `needed`, the view at least to that entry. It goes on
    /// if the caller goes away, as a client that hangs up does.
    pub async fn sync(self: &Arc<Self>, needed: Option<Seq>) -> Result<()> {
        let live = self.clone();
        tokio::spawn(async move {
            let mut guard = live.lock_writer().await;
            if needed.is_some_and(|seq| live.view.shows(seq)) {
                return Ok(());
            }
            let mut session = guard.take().await?;
            let head = live.log.head_on(&mut session.conn).await?;
            let is_far_behind = session.replica.engine.is_screening() && head.seq - session.replica.seq > FAR_BEHIND;
            if is_far_behind {
                block_in_place(|| live.view.give_up_screen());
            }
            session.follow_to(&live.log, head).await?;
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
        let (head, mut read) = (self.log.head().await?, Some(read));
        // The view can give up its screen between the two steps.
        loop {
            if !self.view.shows(head) {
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
        let (seq, interval) = (self.seq().unwrap_or(0), checkpoints::interval(&self.log, self.view.questions()));
        if seq - self.checkpointed.load(Relaxed) < interval {
            return Ok(());
        }
        // Another process, or a revision, may have saved one since.
        let (_, stored) = bounded(usable(&mut *self.log.db.quick().await?, self.log.id, Engine::SAVED_VERSION)).await?;
        let latest = stored.first().map_or(0, |place| place.seq);
        self.checkpointed.store(latest, Relaxed);
        if seq - latest < interval { Ok(()) } else { self.checkpoint().await }
    }

    /// Saves the view as it is now.
    pub async fn checkpoint(&self) -> Result<()> {
        let saved = block_in_place(|| self.view.read(|engine, seq| (engine.save(), seq)));
        if let Some((state, seq)) = saved.filter(|&(_, seq)| seq > 0) {
            checkpoints::save(&self.log, &mut *self.log.db.bulk().await?, Place { seq, as_of: seq }, &state).await?;
            self.checkpointed.store(seq, Relaxed);
        }
        Ok(())
    }
}
