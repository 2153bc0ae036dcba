//! The evidence that readers see, which holds only what has been committed.
//!
//! The view is a second engine, which repeats the writer's steps after they are committed. The writer only leaves the
//! steps in an inbox, so a commit neither copies the engine nor waits for a reader. The screen is too large to compute
//! twice, but is copy-on-write, so the writer leaves a copy of it instead.

use parking_lot::Mutex;

use super::journal::{Journal, Step};
use super::replica::Replica;
use crate::engine::Engine;
use crate::screen::Screen;
use crate::store::Seq;

/// What the writer has published and the view's engine has not applied yet.
#[derive(Default)]
struct Inbox {
    /// An engine that replaces the view's before `steps` are applied.
    replacement: Option<Box<Engine>>,
    steps: Vec<Step>,
    screen: Option<Screen>,
    /// The last entry that the engine reflects once the inbox is applied; `None` before the first replay.
    seq: Option<Seq>,
    /// The number of open questions in the screen that was last published.
    questions: u64,
    /// Set by [`View::drop_screen`]. The view cannot be read until the writer next publishes.
    is_screen_dropped: bool,
}

#[derive(Default)]
pub struct View {
    engine: Mutex<Option<Box<Engine>>>,
    inbox: Mutex<Inbox>,
}

impl View {
    pub fn seq(&self) -> Option<Seq> {
        self.inbox.lock().seq
    }

    /// Whether the view can be read and reflects the log at least up to entry `seq`.
    pub fn has_reached(&self, seq: Seq) -> bool {
        let inbox = self.inbox.lock();
        !inbox.is_screen_dropped && inbox.seq >= Some(seq)
    }

    /// Drops the view's screen, unless a reader is using it. Call this before a long catch-up: no new read can use so
    /// old a screen, and while it exists the writer must copy every part that it changes.
    pub fn drop_screen(&self) {
        if let Some(mut engine) = self.engine.try_lock()
            && self.drain(&mut engine).is_some()
            && let Some(engine) = engine.as_mut()
        {
            self.inbox.lock().is_screen_dropped = true;
            engine.adopt_screen(Screen::default());
        }
    }

    pub fn questions(&self) -> u64 {
        self.inbox.lock().questions
    }

    /// Makes the replica's state visible to readers. The replica must hold nothing uncommitted.
    pub fn publish(&self, replica: &mut Replica) {
        let (replacement, steps) = match std::mem::replace(&mut replica.journal, Journal::EMPTY) {
            Journal::Kept { start, steps } => (start, steps),
            Journal::Dropped => (Some(Box::new(replica.engine.clone())), Vec::new()),
        };
        let mut inbox = self.inbox.lock();
        if replacement.is_some() {
            *inbox = Inbox { replacement, ..Inbox::default() };
        }
        inbox.steps.extend(steps);
        inbox.questions = replica.engine.questions();
        inbox.is_screen_dropped = false;
        inbox.screen = replica.engine.share_screen();
        inbox.seq = Some(replica.seq);
    }

    /// A copy of the published state, to replace a replica that ran ahead of an append that failed.
    pub fn replica(&self) -> Option<Replica> {
        let mut replica = self.read(|engine, seq| Replica::new(engine.clone(), seq))?;
        replica.journal = Journal::EMPTY;
        Some(replica)
    }

    /// Applies the inbox to the engine. Does nothing while a reader holds the engine.
    pub fn refresh(&self) {
        if let Some(mut engine) = self.engine.try_lock() {
            self.drain(&mut engine);
        }
    }

    /// Applies the inbox and runs `read`, blocking while another reader holds the engine. Gives `None` before the first
    /// replay, and while the screen is dropped.
    pub fn read<T>(&self, read: impl FnOnce(&Engine, Seq) -> T) -> Option<T> {
        let mut engine = self.engine.lock();
        let seq = self.drain(&mut engine)?;
        Some(read(engine.as_ref()?, seq))
    }

    /// Applies the inbox, and returns the entry that the engine then reflects; `None` if the view cannot be read.
    fn drain(&self, engine: &mut Option<Box<Engine>>) -> Option<Seq> {
        let mut inbox = self.inbox.lock();
        let replacement = inbox.replacement.take();
        let steps = std::mem::take(&mut inbox.steps);
        let screen = inbox.screen.take();
        let seq = inbox.seq.filter(|_| !inbox.is_screen_dropped);
        // The writer must be able to publish while the steps are applied.
        drop(inbox);
        if replacement.is_some() {
            *engine = replacement;
        }
        let engine = engine.as_mut()?;
        steps.into_iter().for_each(|step| step.apply(engine));
        if let Some(screen) = screen {
            engine.adopt_screen(screen);
        }
        seq
    }
}
