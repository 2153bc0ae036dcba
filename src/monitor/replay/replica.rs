//! An engine at a known place in the log.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::feed::{Follower, Reading, feed};
use super::journal::{Journal, Step};
use crate::engine::{Engine, Flagged, Placement};
use crate::invalid::Invalid;
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::population::{Baseline, Cell};
use crate::screen::Names;
use crate::store::log::Head;
use crate::store::replay::Detail;
use crate::store::{Conn, Seq, bounded, replay};

pub struct Replica {
    pub engine: Engine,
    /// The last entry that the engine reflects.
    pub seq: Seq,
    /// What the engine has done since it was last published.
    pub(super) journal: Journal,
    /// For all that was flagged since the engine was made or loaded, the report that crossed.
    pub crossings: HashMap<Flagged, Seq>,
    /// Those among them whose date is still to be looked up.
    undated: Vec<Flagged>,
}

impl Replica {
    pub fn new(engine: Engine, seq: Seq) -> Self {
        Self { engine, seq, journal: Journal::Dropped, crossings: HashMap::new(), undated: Vec::new() }
    }

    /// Before the log's first entry.
    pub fn blank(log: &Log) -> Self {
        Self::new(tokio::task::block_in_place(|| Engine::new(log.model.clone())), 0)
    }

    /// Copies the engine for readers now, so that publishing it later takes no time.
    pub fn prepare_to_publish(&mut self) {
        self.journal = Journal::starting_at(&self.engine);
    }

    /// Whether it cannot reach `head` by going forward: an entry since revises what it has seen,
    /// or the log is shorter, having been restored from a backup.
    pub async fn is_outdated(&self, log: &Log, conn: &mut Conn, head: Head) -> Result<bool> {
        Ok(head.seq < self.seq
            || (head.revised_seq > self.seq && bounded(replay::is_outdated(conn, log.id, self.seq, head.seq)).await?))
    }

    /// Replays up to entry `through`. The replica must not be outdated by the reading.
    pub async fn advance(&mut self, log: &Log, conn: &mut Conn, through: Seq, reading: Reading<'_>) -> Result<()> {
        let after = std::mem::replace(&mut self.seq, through);
        feed(log, conn, self, after + 1..=through, reading).await?;
        // Replay reads no dates, since only the few reports that cross need theirs.
        let undated = std::mem::take(&mut self.undated);
        if undated.is_empty() {
            return Ok(());
        }
        let reports: Vec<_> = undated.iter().map(|flagged| self.crossings[flagged]).collect();
        let times = bounded(replay::times(conn, log.id, &reports, reading.head)).await?;
        let date = |(seq, stored, received)| {
            (seq, reading.overlay.amended.get(&seq).map_or(stored, |amended| amended.occurred_at).unwrap_or(received))
        };
        log.compute(undated.len(), || {
            let dates: HashMap<_, _> = times.into_iter().map(date).collect();
            undated.into_iter().zip(reports).for_each(|(flagged, seq)| self.date_flag(flagged, dates[&seq]));
        });
        Ok(())
    }

    /// Takes a report whose date is at hand, and returns what it flags.
    pub fn report_dated(&mut self, seq: Seq, cell: Cell, names: &Names, date: DateTime<Utc>) -> Vec<Flagged> {
        self.report(seq, cell, names);
        let flagged = std::mem::take(&mut self.undated);
        flagged.iter().for_each(|&one| self.date_flag(one, date));
        flagged
    }

    fn date_flag(&mut self, flagged: Flagged, date: DateTime<Utc>) {
        self.engine.date_flag(flagged, date);
        self.journal.note(Step::Date(flagged, date));
    }
}

impl Follower for Replica {
    fn detail(&self) -> Detail {
        if self.engine.is_screening() { Detail::Names } else { Detail::Cells }
    }

    #[inline]
    fn place_next(&mut self, placement: Placement) {
        self.engine.place_next(placement);
        self.journal.note(Step::PlaceNext(placement));
    }

    #[inline]
    fn report(&mut self, seq: Seq, cell: Cell, names: &Names) {
        let earlier = self.undated.len();
        self.engine.observe_named(cell, names, &mut self.undated);
        for &flagged in &self.undated[earlier..] {
            self.crossings.insert(flagged, seq);
        }
        self.journal.note(Step::Report(cell));
    }

    fn baseline(&mut self, baseline: Arc<Baseline>) -> Result<(), Invalid> {
        self.engine.rebase(baseline.clone())?;
        self.journal.note(Step::Baseline(baseline));
        Ok(())
    }
}
