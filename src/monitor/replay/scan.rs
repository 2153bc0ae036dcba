//! Reads a range of the log as a stream of reports and baselines, with follow-ups, retractions and undos applied.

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

/// One query fetches about as many entries as the engine processes in this time. That keeps it well within the timeouts
/// for a statement and for a client that does not read.
const QUERY_TIME: Duration = Duration::from_millis(100);

/// The fields of a report that the evidence depends on, and that a follow-up can change.
#[derive(Debug, Clone, PartialEq)]
pub struct ReportContent {
    pub cell: Cell,
    pub names: Names,
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
}

/// Revisions that are not in the log, to be replayed as if they were.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overlay {
    /// The new content of reports, by the reports' `Seq`.
    pub amended: BTreeMap<Seq, ReportContent>,
    /// The entries to leave out, ascending.
    pub retracted: Vec<Seq>,
    /// A baseline or a retraction that is read as never made.
    pub undone: Option<Seq>,
    /// The earliest entry that an undo or a redefinition affects.
    pub rewinds_to: Option<Seq>,
}

impl Overlay {
    /// The earliest entry that the overlay affects; `None` if the overlay is empty.
    pub fn earliest(&self) -> Option<Seq> {
        self.amended.keys().next().into_iter().chain(self.retracted.first()).chain(&self.rewinds_to).min().copied()
    }
}

/// Which version of the log to read: that with the revisions up to entry `head`, and then those of the overlay.
#[derive(Clone, Copy)]
pub struct Snapshot<'a> {
    pub head: Seq,
    pub overlay: &'a Overlay,
}

impl Snapshot<'static> {
    /// The log as it is stored up to `head`, with no overlay.
    pub fn at(head: Seq) -> Self {
        static NONE: Overlay =
            Overlay { amended: BTreeMap::new(), retracted: Vec::new(), undone: None, rewinds_to: None };
        Self { head, overlay: &NONE }
    }
}

/// Passes `sink` the reports and baselines that count among `entries`, in order. Reports have no dates, and have their
/// harms and products only with [`Detail::Names`].
pub async fn scan(
    log: &Log,
    conn: &mut Conn,
    entries: RangeInclusive<Seq>,
    snapshot: Snapshot<'_>,
    detail: Detail,
    mut sink: impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid> + Send,
) -> Result<()> {
    let mut next = (log.definitions.tested_after + 1).max(*entries.start());
    let last = *entries.end();
    if next > last {
        return Ok(());
    }
    // A baseline can be megabytes, so each is fetched alone when the scan reaches it.
    let seqs = log.baseline_seqs(conn, next..=last, snapshot.head).await?;
    for seq in seqs.into_iter().filter(|&seq| snapshot.overlay.undone != Some(seq)) {
        scan_reports(log, conn, next..=seq - 1, snapshot, detail, &mut sink).await?;
        let baseline = Arc::new(log.baseline(conn, seq).await?);
        tokio::task::block_in_place(|| sink(seq, &Entry::Baseline(baseline)))
            .map_err(|error| Error::Internal(format!("a stored baseline does not fit its monitor: {error}")))?;
        next = seq + 1;
    }
    scan_reports(log, conn, next..=last, snapshot, detail, &mut sink).await
}

async fn scan_reports(
    log: &Log,
    conn: &mut Conn,
    entries: RangeInclusive<Seq>,
    snapshot: Snapshot<'_>,
    detail: Detail,
    sink: &mut (impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid> + Send),
) -> Result<()> {
    let last = *entries.end();
    let span = log.entries_in(QUERY_TIME);
    for after in (entries.start() - 1..last).step_by(span as usize) {
        let mut windows = replay::windows(
            conn,
            log.id,
            after,
            last.min(after + span),
            detail,
            snapshot.head,
            snapshot.overlay.undone,
        );
        while let Some(window) = bounded(windows.try_next()).await? {
            if window.cells.len() as Seq != window.through - window.after {
                return Err(Error::Internal(format!(
                    "the log of {} has a gap between entries {} and {}; restore a backup",
                    log.name(),
                    window.after + 1,
                    window.through
                )));
            }
            log.compute(window.cells.len(), || scan_window(&log.definitions, window, snapshot.overlay, sink))?;
        }
    }
    Ok(())
}

/// Applies the stored revisions and then the overlay to one window of the log, and passes its reports to `sink`.
fn scan_window(
    definitions: &DefinitionHistory,
    window: Window,
    overlay: &Overlay,
    sink: &mut impl FnMut(Seq, &Entry<Observation>) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    let Window { after, through, mut cells, serious, amendments, retracted, placements, names, amended_names } = window;
    let amendments: &[[i64; 4]] = amendments.as_chunks().0;
    let seqs = after + 1..=through;
    let mapped = |entry, cell: i64| definitions.cell(entry, cell.into()).0 as i64;
    if definitions.past_at(after + 1).is_some() {
        let reports = seqs.clone().zip(&mut cells).filter(|(_, cell)| **cell != NOT_A_REPORT);
        reports.for_each(|(seq, cell)| *cell = mapped(seq, *cell));
    }
    let stored = amendments.iter().map(|&[seq, version, cell, _]| (seq, mapped(version, cell)));
    let overlaid = overlay.amended.range(seqs.clone()).map(|(&seq, content)| (seq, content.cell.0 as i64));
    let from = overlay.retracted.partition_point(|&seq| seq <= after);
    let removed = retracted.iter().chain(overlay.retracted[from..].iter().take_while(|seq| seqs.contains(seq)));
    for (seq, cell) in stored.chain(overlaid).chain(removed.map(|&seq| (seq, NOT_A_REPORT))) {
        cells[(seq - after - 1) as usize] = cell;
    }
    let mut names = Vec::from_iter(names.into_iter().map(Names::from));
    if !names.is_empty() {
        let stored = amendments.iter().map(|[seq, ..]| seq).zip(amended_names.into_iter().map(Names::from));
        let overlaid = overlay.amended.range(seqs.clone()).map(|(seq, content)| (seq, content.names.clone()));
        stored.chain(overlaid).for_each(|(seq, amended)| names[(seq - after - 1) as usize] = amended);
    }
    let mut is_serious = vec![false; cells.len()];
    let stored = amendments.iter().map(|&[seq, .., serious]| (seq, serious == 1));
    let overlaid = overlay.amended.range(seqs.clone()).map(|(&seq, content)| (seq, content.serious == Some(true)));
    for (seq, serious) in serious.into_iter().map(|seq| (seq, true)).chain(stored).chain(overlaid) {
        is_serious[(seq - after - 1) as usize] = serious;
    }
    for (at, (seq, cell)) in seqs.zip(cells).enumerate().filter(|&(_, (_, cell))| cell != NOT_A_REPORT) {
        let names = names.get(at).unwrap_or(Names::NONE);
        sink(
            seq,
            &Entry::Report(Observation {
                cell: cell.into(),
                names,
                serious: is_serious[at],
                date: None,
                placement: placements.of(seq),
            }),
        )?;
    }
    Ok(())
}
