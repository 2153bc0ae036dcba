//! Feeding the log, as revised, to whatever takes a stream of entries.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;

use crate::engine::{Entry, Observation};
use crate::invalid::Invalid;
use crate::monitor::definition_history::DefinitionHistory;
use crate::monitor::log::Log;
use crate::monitor::{Error, Result};
use crate::population::Cell;
use crate::screen::Names;
use crate::store::replay::{self, Detail, NOT_A_REPORT, Window};
use crate::store::{Conn, Seq, bounded};

/// A query asks for about as many entries as the engine gets through in this time, so that it
/// stays far inside the limits on a statement and on a client that does not read.
const QUERY_TIME: Duration = Duration::from_millis(100);

/// All of a report that the evidence depends on.
#[derive(Debug, Clone, PartialEq)]
pub struct Content {
    pub cell: Cell,
    pub names: Names,
    pub occurred_at: Option<DateTime<Utc>>,
}

/// Revisions that are not in the log, to be replayed as if they were.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overlay {
    pub amended: BTreeMap<Seq, Content>,
    /// Ascending.
    pub retracted: Vec<Seq>,
    /// A baseline or a retraction that is read as never made.
    pub undone: Option<Seq>,
    /// Where an undo or a redefinition starts to matter.
    pub rewinds_to: Option<Seq>,
}

impl Overlay {
    /// The first entry that it changes.
    pub fn earliest(&self) -> Option<Seq> {
        self.amended.keys().next().into_iter().chain(self.retracted.first()).chain(&self.rewinds_to).min().copied()
    }
}

/// How earlier entries are read: as they stood when `head` ended the log, and then through the overlay.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub head: Seq,
    pub overlay: &'a Overlay,
}

impl Reading<'static> {
    /// The log as it is stored.
    pub fn at(head: Seq) -> Self {
        static NONE: Overlay =
            Overlay { amended: BTreeMap::new(), retracted: Vec::new(), undone: None, rewinds_to: None };
        Self { head, overlay: &NONE }
    }
}

/// Gives `sink` the reports and baselines that count among these entries, in order and with no dates. With less than
/// [`Detail::Names`], the reports name no harm or product.
pub async fn feed(
    log: &Log,
    conn: &mut Conn,
    entries: RangeInclusive<Seq>,
    reading: Reading<'_>,
    detail: Detail,
    mut sink: impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid> + Send,
) -> Result<()> {
    let mut next = (log.definitions.origin + 1).max(*entries.start());
    let last = *entries.end();
    if next > last {
        return Ok(());
    }
    // A baseline can be megabytes, so each is fetched alone, once its place is reached.
    let places = log.baseline_places(conn, next..=last, reading.head).await?;
    for place in places.into_iter().filter(|&place| reading.overlay.undone != Some(place)) {
        feed_reports(log, conn, next..=place - 1, reading, detail, &mut sink).await?;
        let baseline = Arc::new(log.baseline(conn, place).await?);
        tokio::task::block_in_place(|| sink(place, &Entry::Baseline(baseline)))
            .map_err(|error| Error::Internal(format!("a stored baseline does not fit its monitor: {error}")))?;
        next = place + 1;
    }
    feed_reports(log, conn, next..=last, reading, detail, &mut sink).await
}

async fn feed_reports(
    log: &Log,
    conn: &mut Conn,
    entries: RangeInclusive<Seq>,
    reading: Reading<'_>,
    detail: Detail,
    sink: &mut (impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid> + Send),
) -> Result<()> {
    let last = *entries.end();
    let span = log.entries_in(QUERY_TIME);
    for after in (entries.start() - 1..last).step_by(span as usize) {
        let mut windows =
            replay::windows(conn, log.id, after, last.min(after + span), detail, reading.head, reading.overlay.undone);
        while let Some(window) = bounded(windows.try_next()).await? {
            if window.cells.len() as Seq != window.through - window.after {
                return Err(Error::Internal(format!(
                    "the log of {} has a gap between entries {} and {}; restore a backup",
                    log.name(),
                    window.after + 1,
                    window.through
                )));
            }
            log.compute(window.cells.len(), || feed_window(&log.definitions, window, reading.overlay, sink))?;
        }
    }
    Ok(())
}

fn feed_window(
    definitions: &DefinitionHistory,
    window: Window,
    overlay: &Overlay,
    sink: &mut impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    let Window { after, through, mut cells, amendments, retracted, placements, names, amended_names } = window;
    let places = after + 1..=through;
    let carried = |entry, cell: i64| definitions.cell(entry, cell.into()).0 as i64;
    if definitions.of(after + 1).is_some() {
        let reports = places.clone().zip(&mut cells).filter(|(_, cell)| **cell != NOT_A_REPORT);
        reports.for_each(|(seq, cell)| *cell = carried(seq, *cell));
    }
    let stored = amendments.as_chunks().0.iter().map(|&[seq, version, cell]| (seq, carried(version, cell)));
    let planned = overlay.amended.range(places.clone()).map(|(&seq, content)| (seq, content.cell.0 as i64));
    let from = overlay.retracted.partition_point(|&seq| seq <= after);
    let removed = retracted.iter().chain(overlay.retracted[from..].iter().take_while(|seq| places.contains(seq)));
    for (seq, cell) in stored.chain(planned).chain(removed.map(|&seq| (seq, NOT_A_REPORT))) {
        cells[(seq - after - 1) as usize] = cell;
    }
    let mut names = Vec::from_iter(names.into_iter().map(Names::from));
    if !names.is_empty() {
        let stored = amendments.iter().step_by(3).zip(amended_names.into_iter().map(Names::from));
        let planned = overlay.amended.range(places.clone()).map(|(seq, content)| (seq, content.names.clone()));
        stored.chain(planned).for_each(|(seq, amended)| names[(seq - after - 1) as usize] = amended);
    }
    for (at, (seq, cell)) in places.zip(cells).enumerate().filter(|&(_, (_, cell))| cell != NOT_A_REPORT) {
        let names = names.get(at).unwrap_or(Names::NONE);
        sink(seq, &Entry::Report(Observation { cell: cell.into(), names, date: None, placement: placements.of(seq) }))?;
    }
    Ok(())
}
