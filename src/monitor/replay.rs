//! Feeding the log, as revised, to anything that follows it.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;

use super::{Error, Monitor, Result};
use crate::engine::Recorder;
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell};
use crate::store::replay::{self, Window};
use crate::store::{Conn, Seq, bounded};

/// The most entries in memory at a time.
const WINDOW: Seq = 8_192;
/// A query asks for about as many entries as the engine gets through in this time, so that it
/// stays far inside the limits on a statement and on a client that does not read.
const QUERY_NANOSECONDS: u64 = 100_000_000;

/// Revisions that are not in the log, to be replayed as if they were.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overlay {
    pub amended: BTreeMap<Seq, (Cell, Option<DateTime<Utc>>)>,
    /// Ascending.
    pub retracted: Vec<Seq>,
}

impl Overlay {
    /// The first report that it changes.
    pub fn earliest(&self) -> Option<Seq> {
        self.amended.keys().next().into_iter().chain(self.retracted.first()).min().copied()
    }
}

pub trait Follower: Send {
    fn report(&mut self, seq: Seq, cell: Cell);
    fn baseline(&mut self, baseline: Arc<Baseline>) -> Result<(), Invalid>;
}

impl Follower for Recorder {
    fn report(&mut self, _: Seq, cell: Cell) {
        self.observe(cell);
    }

    fn baseline(&mut self, baseline: Arc<Baseline>) -> Result<(), Invalid> {
        self.rebase(&baseline)
    }
}

impl Monitor {
    /// Feeds entries `after + 1..=through`, as they stood when `through` ended the log.
    pub(super) async fn replay(
        &self,
        conn: &mut Conn,
        follower: &mut impl Follower,
        after: Seq,
        through: Seq,
        overlay: &Overlay,
    ) -> Result<()> {
        let span = (QUERY_NANOSECONDS / self.model().nanoseconds_for(1)).max(1) as Seq;
        for start in (after..through).step_by(span as usize) {
            let mut windows = replay::windows(conn, self.id, start, through.min(start + span), WINDOW, through);
            while let Some(window) = bounded(windows.try_next()).await? {
                if window.cells.len() as Seq != window.through - window.after {
                    return Err(Error::Internal(format!(
                        "the log of {} has a gap between entries {} and {}; restore a backup",
                        self.name(),
                        window.after + 1,
                        window.through
                    )));
                }
                self.compute(window.cells.len(), || feed(follower, window, overlay))
                    .map_err(|error| Error::Internal(format!("a stored baseline does not fit its monitor: {error}")))?;
            }
        }
        Ok(())
    }
}

fn feed(follower: &mut impl Follower, window: Window, overlay: &Overlay) -> Result<(), Invalid> {
    const NOT_A_REPORT: i64 = -1;
    let Window { after, through, mut cells, amendments, retracted, baselines } = window;
    let places = after + 1..=through;
    let stored = amendments.as_chunks().0.iter().map(|&[seq, cell]| (seq, cell));
    let planned = overlay.amended.range(places.clone()).map(|(&seq, (cell, _))| (seq, cell.0 as i64));
    let from = overlay.retracted.partition_point(|&seq| seq <= after);
    let removed = retracted.iter().chain(overlay.retracted[from..].iter().take_while(|seq| places.contains(seq)));
    for (seq, cell) in stored.chain(planned).chain(removed.map(|&seq| (seq, NOT_A_REPORT))) {
        cells[(seq - after - 1) as usize] = cell;
    }
    let mut baselines = baselines.0.into_iter().peekable();
    for (seq, cell) in places.zip(cells) {
        if cell != NOT_A_REPORT {
            follower.report(seq, cell.into());
        } else if let Some((_, baseline)) = baselines.next_if(|(at, _)| *at == seq) {
            follower.baseline(Arc::new(baseline))?;
        }
    }
    Ok(())
}
