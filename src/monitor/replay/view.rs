//! The evidence that readers see: only what has been committed.
//!
//! It is a second engine, which repeats the writer's steps after each commit. So no batch copies
//! the state, and the writer never waits for a reader: it leaves its steps in an inbox. The screen is
//! too large to keep twice, and cheap to copy, so the writer leaves a copy of that.

use parking_lot::Mutex;

use super::journal::{Journal, Step};
use super::replica::Replica;
use crate::engine::Engine;
use crate::screen::Screen;
use crate::store::Seq;

#[derive(Default)]
struct Inbox {
    replacement: Option<Box<Engine>>,
    steps: Vec<Step>,
    screen: Option<Screen>,
    /// The entry that the engine reflects once it has taken them; `None` before the first replay.
    seq: Option<Seq>,
    /// How many its screen has then.
    questions: u64,
    /// Whether the screen has been given up until the writer next publishes.
    is_blank: bool,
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

    /// Whether it can show the evidence as of this entry or a later one.
    pub fn shows(&self, seq: Seq) -> bool {
        let inbox = self.inbox.lock();
        !inbox.is_blank && inbox.seq >= Some(seq)
    }

    /// Lets go of a screen that is far behind, unless a reader is busy. Nobody can use it, and while it is
    /// kept, the writer has to copy all that it changes.
    pub fn give_up_screen(&self) {
        if let Some(mut engine) = self.engine.try_lock()
            && self.drain(&mut engine).is_some()
            && let Some(engine) = engine.as_mut()
        {
            self.inbox.lock().is_blank = true;
            engine.adopt_screen(Screen::default());
        }
    }

    pub fn questions(&self) -> u64 {
        self.inbox.lock().questions
    }

    /// Shows readers a replica that holds nothing uncommitted.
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
        (inbox.questions, inbox.is_blank) = (replica.engine.questions(), false);
        (inbox.screen, inbox.seq) = (replica.engine.share_screen(), Some(replica.seq));
    }

    /// A replica at the last commit, to take the place of one that ran ahead of a commit that failed.
    pub fn replica(&self) -> Option<Replica> {
        let mut replica = self.read(|engine, seq| Replica::new(engine.clone(), seq))?;
        replica.journal = Journal::EMPTY;
        Some(replica)
    }

    /// Empties the inbox, unless a reader is busy, who leaves that to the next caller.
    pub fn refresh(&self) {
        if let Some(mut engine) = self.engine.try_lock() {
            self.drain(&mut engine);
        }
    }

    /// Blocks while another reader is busy. `None` before the first replay, and while the screen is given up.
    pub fn read<T>(&self, read: impl FnOnce(&Engine, Seq) -> T) -> Option<T> {
        let mut engine = self.engine.lock();
        let seq = self.drain(&mut engine)?;
        Some(read(engine.as_ref()?, seq))
    }

    fn drain(&self, engine: &mut Option<Box<Engine>>) -> Option<Seq> {
        let (replacement, steps, screen, seq) = {
            let mut inbox = self.inbox.lock();
            (
                inbox.replacement.take(),
                std::mem::take(&mut inbox.steps),
                inbox.screen.take(),
                inbox.seq.filter(|_| !inbox.is_blank),
            )
        };
        if replacement.is_some() {
            *engine = replacement;
        }
        let engine = engine.as_mut()?;
        steps.into_iter().for_each(|step| step.repeat(engine));
        if let Some(screen) = screen {
            engine.adopt_screen(screen);
        }
        seq
    }
}
