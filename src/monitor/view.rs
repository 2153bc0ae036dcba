//! The evidence that readers see: only what has been committed.
//!
//! It is a second engine, which repeats the writer's steps after each commit. So no batch copies
//! the state, and the writer never waits for a reader: it leaves its steps in an inbox.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use parking_lot::Mutex;

use super::replica::Replica;
use crate::engine::Engine;
use crate::population::{Baseline, Cell};
use crate::store::Seq;

pub enum Step {
    Report(Cell),
    Baseline(Arc<Baseline>),
    Date(u32, DateTime<Utc>),
}

#[derive(Default)]
struct Inbox {
    replacement: Option<Engine>,
    steps: Vec<Step>,
    /// The entry that the engine reflects once it has taken both; `None` before the first replay.
    seq: Option<Seq>,
}

#[derive(Default)]
pub struct View {
    engine: Mutex<Option<Engine>>,
    inbox: Mutex<Inbox>,
}

impl View {
    pub fn seq(&self) -> Option<Seq> {
        self.inbox.lock().seq
    }

    /// Shows readers a replica that holds nothing uncommitted.
    pub fn publish(&self, replica: &mut Replica) {
        let journal = replica.journal.replace(Vec::new());
        let replacement = journal.is_none().then(|| replica.engine.clone());
        let mut inbox = self.inbox.lock();
        match journal {
            Some(steps) => inbox.steps.extend(steps),
            None => *inbox = Inbox { replacement, ..Inbox::default() },
        }
        inbox.seq = Some(replica.seq);
    }

    /// Empties the inbox, unless a reader is busy, who leaves that to the next caller.
    pub fn refresh(&self) {
        if let Some(mut engine) = self.engine.try_lock() {
            self.drain(&mut engine);
        }
    }

    /// Blocks while another reader is busy. `None` before the first replay.
    pub fn read<T>(&self, read: impl FnOnce(&Engine, Seq) -> T) -> Option<T> {
        let mut engine = self.engine.lock();
        let seq = self.drain(&mut engine)?;
        Some(read(engine.as_ref()?, seq))
    }

    fn drain(&self, engine: &mut Option<Engine>) -> Option<Seq> {
        let (replacement, steps, seq) = {
            let mut inbox = self.inbox.lock();
            (inbox.replacement.take(), std::mem::take(&mut inbox.steps), inbox.seq)
        };
        if replacement.is_some() {
            *engine = replacement;
        }
        let engine = engine.as_mut()?;
        for step in steps {
            match step {
                Step::Report(cell) => drop(engine.observe(cell)),
                Step::Baseline(baseline) => engine.rebase(baseline).expect("the writer's engine took this baseline"),
                Step::Date(group, date) => engine.date_flag(group, date),
            }
        }
        seq
    }
}
