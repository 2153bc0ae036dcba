//! Feeding the log, as revised, to anything that follows it.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::{Error, Monitor, Result};
use crate::engine::Recorder;
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell};
use crate::store::replay::{self, Window};
use crate::store::{Conn, Seq, bounded};

/// Entries fetched at a time.
const WINDOW: Seq = 8_192;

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
        let mut fetched = None;
        for start in (after..through).step_by(WINDOW as usize).map(Some).chain([None]) {
            let fetch = async {
                let Some(start) = start else { return Ok(None) };
                let end = through.min(start + WINDOW);
                let window = bounded(replay::window(conn, self.id, start, end, through)).await?;
                if window.cells.len() as Seq != end - start {
                    return Err(Error::Internal(format!(
                        "the log of {} has a gap between entries {} and {end}; restore a backup",
                        self.name(),
                        start + 1
                    )));
                }
                Ok(Some((start, window)))
            };
            let previous: Option<(Seq, Window)> = fetched.take();
            // The query is sent first, so Postgres reads the next window while this one is applied.
            let apply = async {
                previous.map_or(Ok(()), |(start, window)| {
                    self.compute(window.cells.len(), || feed(follower, start, window, overlay))
                })
            };
            let (next, applied) = tokio::join!(biased; fetch, apply);
            applied.map_err(|error| Error::Internal(format!("a stored baseline does not fit its monitor: {error}")))?;
            fetched = next?;
        }
        Ok(())
    }
}

fn feed(follower: &mut impl Follower, after: Seq, window: Window, overlay: &Overlay) -> Result<(), Invalid> {
    const NOT_A_REPORT: i64 = -1;
    let Window { mut cells, amendments, retracted, baselines } = window;
    let places = after + 1..=after + cells.len() as Seq;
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
