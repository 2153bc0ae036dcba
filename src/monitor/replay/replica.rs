//! An engine together with the position in the log that it has reached.

use std::collections::HashMap;

use super::journal::{Journal, Step};
use super::scan::{Snapshot, scan};
use crate::engine::{Engine, Entry, Flagged, Observation};
use crate::invalid::Invalid;
use crate::monitor::Result;
use crate::monitor::log::Log;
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
    /// For each group or question that was flagged since the engine was created or loaded, the report at which it
    /// crossed.
    pub crossings: HashMap<Flagged, Seq>,
}

impl Replica {
    pub fn new(engine: Engine, seq: Seq) -> Self {
        Self { engine, seq, journal: Journal::Dropped, crossings: HashMap::new() }
    }

    /// A replica that has taken no entry.
    pub fn empty(log: &Log) -> Self {
        Self::new(tokio::task::block_in_place(|| Engine::new(log.model.clone())), 0)
    }

    /// Copies the engine for readers now, so that publishing it later, under the lock, is quick.
    pub fn prepare_to_publish(&mut self) {
        self.journal = Journal::starting_at(&self.engine);
    }

    /// Whether the replica cannot reach `head` by going forward. Either a later entry revises one that it has taken, or
    /// the log has been restored from a backup and is shorter.
    pub async fn is_outdated(&self, log: &Log, conn: &mut Conn, head: Head) -> Result<bool> {
        Ok(head.seq < self.seq
            || (head.revised_seq > self.seq && bounded(replay::is_outdated(conn, log.id, self.seq, head.seq)).await?))
    }

    /// Replays up to entry `through`. The replica must not be [outdated](Self::is_outdated) at the snapshot's head, and
    /// must be dropped after an error.
    pub async fn advance(&mut self, log: &Log, conn: &mut Conn, through: Seq, snapshot: Snapshot<'_>) -> Result<()> {
        let after = std::mem::replace(&mut self.seq, through);
        let detail = if self.engine.is_screening() { Detail::Names } else { Detail::Cells };
        let mut undated = Vec::new();
        scan(log, conn, after + 1..=through, snapshot, detail, |seq, entry| self.take(seq, entry, &mut undated))
            .await?;
        // The scan reads no dates, since only the few reports that cross need theirs. Look those up now.
        if undated.is_empty() {
            return Ok(());
        }
        let reports: Vec<_> = undated.iter().map(|flagged| self.crossings[flagged]).collect();
        let times = bounded(replay::times(conn, log.id, &reports, snapshot.head)).await?;
        let date = |(seq, stored, received)| {
            (seq, snapshot.overlay.amended.get(&seq).map_or(stored, |amended| amended.occurred_at).unwrap_or(received))
        };
        log.compute(undated.len(), || {
            let dates: HashMap<_, _> = times.into_iter().map(date).collect();
            for (flagged, seq) in undated.into_iter().zip(reports) {
                self.engine.date_flag(flagged, dates[&seq]);
                self.journal.record(Step::Date(flagged, dates[&seq]));
            }
        });
        Ok(())
    }

    /// Takes the entry at `seq`, and adds what it flags to `flagged`. The caller keeps [`Self::seq`] up to date.
    #[inline]
    pub fn take(&mut self, seq: Seq, entry: &Entry<Observation>, flagged: &mut Vec<Flagged>) -> Result<(), Invalid> {
        let earlier = flagged.len();
        self.engine.take(entry, flagged)?;
        for &one in &flagged[earlier..] {
            self.crossings.insert(one, seq);
        }
        self.journal.record(Step::Take(entry.clone().map(|report| Observation {
            cell: report.cell,
            names: Names::NONE,
            serious: report.serious,
            date: report.date,
            placement: report.placement,
        })));
        Ok(())
    }
}
