//! An engine at a known place in the log, and the ways to get one there.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::replay::{Follower, Overlay};
use super::view::Step;
use super::{Monitor, Result};
use crate::engine::Engine;
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell};
use crate::store::checkpoints::{self, Loaded};
use crate::store::{Conn, Seq, bounded, replay};

/// Past this many steps, copying the engine to the view is cheaper than repeating them there.
const MAX_JOURNAL: usize = 100_000;

pub struct Replica {
    pub engine: Engine,
    /// The last entry that the engine reflects.
    pub seq: Seq,
    /// What the engine has done since it was last published, or `None` if it must be published whole.
    pub journal: Option<Vec<Step>>,
    /// For each group flagged since the engine was made or loaded, the report that crossed.
    pub crossings: HashMap<u32, Seq>,
    /// The groups among those whose date is still to be looked up.
    undated: Vec<u32>,
}

impl Replica {
    pub fn new(engine: Engine, seq: Seq) -> Self {
        Self { engine, seq, journal: None, crossings: HashMap::new(), undated: Vec::new() }
    }

    /// Takes a report whose date is at hand, and returns the groups that it flags.
    pub fn report_dated(&mut self, seq: Seq, cell: Cell, date: DateTime<Utc>) -> Vec<u32> {
        self.report(seq, cell);
        let flagged = std::mem::take(&mut self.undated);
        flagged.iter().for_each(|&group| self.date_flag(group, date));
        flagged
    }

    fn date_flag(&mut self, group: u32, date: DateTime<Utc>) {
        self.engine.date_flag(group, date);
        self.note(Step::Date(group, date));
    }

    #[inline]
    fn note(&mut self, step: Step) {
        match &mut self.journal {
            Some(journal) if journal.len() < MAX_JOURNAL => journal.push(step),
            Some(_) => self.journal = None,
            None => {}
        }
    }
}

impl Follower for Replica {
    #[inline]
    fn report(&mut self, seq: Seq, cell: Cell) {
        for &group in self.engine.observe(cell) {
            self.crossings.insert(group, seq);
            self.undated.push(group);
        }
        self.note(Step::Report(cell));
    }

    fn baseline(&mut self, baseline: Arc<Baseline>) -> Result<(), Invalid> {
        self.engine.rebase(baseline.clone())?;
        self.note(Step::Baseline(baseline));
        Ok(())
    }
}

impl Monitor {
    /// The evidence at entry `head`, from the latest checkpoint that is sound and that neither the
    /// log nor the overlay has overtaken.
    pub(super) async fn rebuild(&self, conn: &mut Conn, head: Seq, overlay: &Overlay) -> Result<Replica> {
        let mut usable = bounded(checkpoints::usable(conn, self.id, Engine::SAVED_VERSION, head)).await?;
        usable.retain(|&seq| overlay.earliest().is_none_or(|earliest| seq < earliest));
        let mut replica = None;
        for seq in usable {
            let engine = match bounded(checkpoints::load(conn, self.id, seq)).await? {
                Loaded::Sound(state) => Engine::restore(self.model().clone(), &state),
                Loaded::Damaged => None,
                Loaded::Gone => continue,
            };
            if let Some(engine) = engine {
                replica = Some(Replica::new(engine, seq));
                break;
            }
            tracing::warn!(
                monitor = self.name(),
                entry = seq,
                "a checkpoint is damaged; dropping it and replaying the log"
            );
            bounded(checkpoints::delete(conn, self.id, seq)).await?;
        }
        let mut replica = replica.unwrap_or_else(|| Replica::new(Engine::new(self.model().clone()), 0));
        self.advance(conn, &mut replica, head, overlay).await?;
        Ok(replica)
    }

    /// Brings a replica to entry `head`, whatever has happened since its own.
    pub(super) async fn catch_up(&self, conn: &mut Conn, replica: &mut Replica, head: Seq) -> Result<()> {
        if head == replica.seq {
            return Ok(());
        }
        // A log that is shorter than memory has been restored from a backup.
        if head < replica.seq || bounded(replay::is_outdated(conn, self.id, replica.seq, head)).await? {
            *replica = self.rebuild(conn, head, &Overlay::default()).await?;
            return Ok(());
        }
        self.advance(conn, replica, head, &Overlay::default()).await
    }

    /// Replays up to entry `head`. No entry on the way may revise what the replica has already seen.
    pub(super) async fn advance(
        &self,
        conn: &mut Conn,
        replica: &mut Replica,
        head: Seq,
        overlay: &Overlay,
    ) -> Result<()> {
        let after = std::mem::replace(&mut replica.seq, head);
        self.replay(conn, replica, after, head, overlay).await?;
        // Replay reads no dates, since only the few reports that cross need theirs.
        let undated = std::mem::take(&mut replica.undated);
        if undated.is_empty() {
            return Ok(());
        }
        let reports: Vec<_> = undated.iter().map(|group| replica.crossings[group]).collect();
        let times = bounded(replay::times(conn, self.id, &reports, head)).await?;
        let date = |(seq, stored, received)| {
            (seq, overlay.amended.get(&seq).map_or(stored, |&(_, amended)| amended).unwrap_or(received))
        };
        let dates: HashMap<_, _> = times.into_iter().map(date).collect();
        for (group, seq) in undated.into_iter().zip(reports) {
            replica.date_flag(group, dates[&seq]);
        }
        Ok(())
    }
}
