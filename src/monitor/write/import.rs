//! Writes an import's rows to the log, a part at a time.
//!
//! Each part commits together with a record of its rows, so running the same import again stores only the missing ones.
//! Follow-ups to stored reports are deferred and committed together, since any number of them share one replay.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;

use super::Writer;
use super::change::{Change, Outcome, Revisions, Row, Tally};
use crate::findings::Progress;
use crate::store::audit::Act;
use crate::store::imports::ImportedFile;
use crate::store::senders::Sender;

const PART_ROWS: usize = 20_000;
/// A part has fewer rows where the engine would take longer than this over it.
const PART_TIME: Duration = Duration::from_millis(200);
/// While other processes are writing, a part is this many times smaller, so that they wait less.
const CONTENDED_DIVISOR: usize = 20;
/// Deferred rows are committed once they would fill this many parts, or hold [`MAX_DEFERRED_BYTES`] of text.
const MAX_DEFERRED_PARTS: usize = 5;
const MAX_DEFERRED_BYTES: usize = 16 << 20;

/// Follow-ups that wait for a shared replay, in the file's order.
#[derive(Default)]
struct DeferredRows {
    rows: Vec<Row>,
    /// The rows' external ids, without their sources: deferring another source's row needlessly does no harm.
    ids: HashSet<String>,
    bytes: usize,
}

impl DeferredRows {
    fn add(&mut self, row: Row) {
        if let Some(draft) = row.1.report() {
            self.ids.extend(draft.external_id.clone());
            self.bytes += draft.description.as_ref().map_or(0, String::len);
        }
        self.rows.push(row);
    }

    /// Moves here the rows of `part` whose report already has a deferred row, so that its versions keep their order.
    fn take_later_versions(&mut self, part: &mut Vec<Row>) {
        if !self.ids.is_empty() {
            let waits = |(_, item): &mut Row| {
                item.report().and_then(|draft| draft.external_id.as_ref()).is_some_and(|id| self.ids.contains(id))
            };
            Vec::from_iter(part.extract_if(.., waits)).into_iter().for_each(|row| self.add(row));
        }
    }
}

impl Writer {
    /// Stores rows until `next_part` returns none. Its argument is the most rows that it may return.
    pub async fn import(
        self: &Arc<Self>,
        files: Arc<[ImportedFile]>,
        sender: Sender,
        act: Act,
        mut next_part: impl FnMut(usize) -> anyhow::Result<Vec<Row>>,
    ) -> anyhow::Result<Tally> {
        let sender = Arc::new(sender);
        let mut next_part = |limit| {
            let mut rows = next_part(limit)?;
            rows.iter_mut().filter_map(|(_, entry)| entry.report_mut()).for_each(|draft| draft.sent_by(&sender));
            anyhow::Ok(rows)
        };
        let max_rows = PART_ROWS.min(self.log.entries_in(PART_TIME) as usize);
        let mut tally = Tally::default();
        let mut deferred = DeferredRows::default();
        let mut limit = max_rows;
        let mut rows = next_part(limit)?;
        let mut next = next_part(limit)?;
        while !rows.is_empty() {
            let is_due = next.is_empty()
                || deferred.rows.len() >= MAX_DEFERRED_PARTS * limit
                || deferred.bytes >= MAX_DEFERRED_BYTES;
            let revisions = if is_due { Revisions::Apply } else { Revisions::Defer };
            match revisions {
                Revisions::Apply => drop(rows.splice(..0, std::mem::take(&mut deferred).rows)),
                Revisions::Defer => deferred.take_later_versions(&mut rows),
            }
            let progress = if next.is_empty() { Progress::Whole } else { Progress::Part };
            let change = Arc::new(Change::Import { files: files.clone(), rows, progress, revisions, act: act.clone() });
            let (committed, after) = tokio::join!(biased; self.commit(change.clone()), async { next_part(limit) });
            let committed =
                committed.context("the import stopped part of the way; run it again to take the remaining rows")?;
            let Change::Import { rows: sent, .. } = &*change else { unreachable!("the change was built above") };
            let left_out = sent.iter().zip(&committed.outcomes).filter(|(_, outcome)| **outcome == Outcome::Deferred);
            left_out.for_each(|(row, _)| deferred.add(row.clone()));
            // Size the next part by the share of rows that were written, since unchanged rows keep no other process
            // waiting.
            let written = (committed.tally.added + committed.tally.amended) as usize;
            let contended_limit = (committed.outcomes.len() * max_rows / CONTENDED_DIVISOR / written.max(1))
                .clamp(max_rows.div_ceil(CONTENDED_DIVISOR), max_rows);
            limit = if self.live.is_contended().await { contended_limit } else { max_rows };
            tally.absorb(committed.tally);
            self.live.checkpoint_if_due().await?;
            rows = next;
            next = after?;
        }
        if tally.added + tally.amended > 0 {
            self.live.checkpoint().await?;
        }
        Ok(tally)
    }
}
