//! A file's rows into the log, in parts.
//!
//! Each part commits together with a note of its rows, so running the same import again takes only
//! those that are missing. Rows that correct stored reports are held back and committed together,
//! since any number of them take one replay.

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
const COURTESY: usize = 20;
/// Corrections are committed once they would fill this many parts, or hold this much text.
const HELD_PARTS: usize = 5;
const HELD_BYTES: usize = 16 << 20;

/// Corrections that wait, in the file's order.
#[derive(Default)]
struct HeldBack {
    rows: Vec<Row>,
    /// Whatever their source: a row that waits needlessly comes to no harm.
    ids: HashSet<String>,
    bytes: usize,
}

impl HeldBack {
    fn add(&mut self, row: Row) {
        if let Some(draft) = row.1.report() {
            self.ids.extend(draft.external_id.clone());
            self.bytes += draft.description.as_ref().map_or(0, String::len);
        }
        self.rows.push(row);
    }

    /// Versions of one report keep their order, so later ones wait with the first.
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
    /// Stores the rows that `next_part` gives, up to the number that it is asked for, until it gives none.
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
        let most = PART_ROWS.min(self.log.entries_in(PART_TIME) as usize);
        let (mut tally, mut held, mut limit) = (Tally::default(), HeldBack::default(), most);
        let (mut rows, mut next) = (next_part(limit)?, next_part(limit)?);
        while !rows.is_empty() {
            let is_due = next.is_empty() || held.rows.len() >= HELD_PARTS * limit || held.bytes >= HELD_BYTES;
            let revisions = if is_due { Revisions::Make } else { Revisions::Defer };
            match revisions {
                Revisions::Make => drop(rows.splice(..0, std::mem::take(&mut held).rows)),
                Revisions::Defer => held.take_later_versions(&mut rows),
            }
            let progress = if next.is_empty() { Progress::Whole } else { Progress::Part };
            let change = Arc::new(Change::Import { files: files.clone(), rows, progress, revisions, act: act.clone() });
            let (committed, after) = tokio::join!(biased; self.commit(change.clone()), async { next_part(limit) });
            let committed =
                committed.context("the import stopped part of the way; run it again to take the remaining rows")?;
            if let Change::Import { rows, .. } = &*change {
                let deferred = rows.iter().zip(&committed.outcomes).filter(|(_, done)| **done == Outcome::Deferred);
                deferred.for_each(|(row, _)| held.add(row.clone()));
            }
            // Rows that are stored already keep nobody waiting, so only the others count.
            let written = (committed.tally.added + committed.tally.amended) as usize;
            let courteous =
                (committed.outcomes.len() * most / COURTESY / written.max(1)).clamp(most.div_ceil(COURTESY), most);
            limit = if self.live.has_rivals().await { courteous } else { most };
            tally.absorb(committed.tally);
            self.live.checkpoint_if_due().await?;
            (rows, next) = (next, after?);
        }
        if tally.added + tally.amended > 0 {
            self.live.checkpoint().await?;
        }
        Ok(tally)
    }
}
