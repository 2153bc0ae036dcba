//! Works out, from a [`Change`] and its [`Lookups`], which entries to append. Retries, reporting codes and follow-ups
//! are decided here, with no I/O.

use std::collections::{BTreeMap, HashMap, HashSet};

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::change::{Change, Draft, Handling, Outcome, Revisions, SourcedId, Tally};
use super::lookups::Lookups;
use crate::engine::Entry;
use crate::monitor::replay::{Overlay, ReportContent};
use crate::population::Cell;
use crate::screen::Names;
use crate::store::imports::Taken;
use crate::store::log::{Kind, NewEntry, Origin, UsedKey};
use crate::store::reports::ReportState;
use crate::store::senders::SenderId;
use crate::store::{Seq, texts};

/// The entries and outcomes of a change. They are valid only while `head` is the end of the log.
#[derive(Default)]
pub struct Staged<'a> {
    pub head: Seq,
    pub entries: Vec<NewEntry<'a>>,
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    /// What the change revises among entries that are already stored.
    pub overlay: Overlay,
    /// The final content of reports that the change both adds and amends. The engine takes that content directly, so
    /// they need no replay.
    pub own_overlay: Overlay,
    /// The external ids of the reports that the change adds or amends.
    pub written_ids: Vec<SourcedId<'a>>,
    /// For the audit trail: by sender's name, the reports of other senders that this sender amends.
    pub cross_sender_amendments: BTreeMap<&'a str, Vec<Seq>>,
    /// For each follow-up among the entries, in order, the harms and products that its report named before.
    pub replaced_names: Vec<Names>,
    pub spent_codes: HashSet<Uuid>,
    /// The rows of an import that will have been stored once the change commits.
    pub taken: Taken,
}

/// A report with an external id, as it will stand once the entries staged so far are stored.
#[derive(Clone, Copy)]
struct CurrentReport<'l> {
    seq: Seq,
    cell: Cell,
    names: &'l Names,
    serious: Option<bool>,
    occurred_at: Option<DateTime<Utc>>,
    description: Option<&'l str>,
    state: ReportState,
    /// The fingerprints of the report's erased texts. One that a release up to 0.2.0 erased has none.
    erased_texts: &'l [Option<i32>],
    answers_erased: bool,
    sender: Option<SenderId>,
}

impl CurrentReport<'_> {
    fn has_erased(&self, text: &str) -> bool {
        !self.erased_texts.is_empty() && self.erased_texts.contains(&Some(texts::fingerprint(self.seq, text)))
    }
}

struct Stager<'a, 'l> {
    staged: Staged<'a>,
    lookups: &'l Lookups,
    origin: Origin,
    revisions: Revisions,
    /// The idempotency keys of the entries staged so far.
    keys: HashMap<Uuid, UsedKey>,
    /// The reports that the entries staged so far add or amend. These take precedence over `lookups`.
    reports: HashMap<SourcedId<'a>, CurrentReport<'l>>,
    /// The reports with a deferred follow-up. Their later follow-ups are deferred too, so that versions keep their
    /// order.
    deferred: HashSet<SourcedId<'a>>,
}

impl<'a> Staged<'a> {
    pub fn new(change: &'a Change, lookups: &Lookups) -> Self {
        let mut stager = Stager::new(change, lookups);
        stager.stage_change(change);
        stager.staged
    }

    /// Whether the change is a revision: it alters what stored entries mean, so they have to be replayed.
    pub fn revises(&self) -> bool {
        self.overlay.earliest().is_some()
    }

    /// The entries, each with the `Seq` that it will have.
    pub fn numbered(&self) -> std::iter::Zip<std::ops::RangeFrom<Seq>, std::slice::Iter<'_, NewEntry<'a>>> {
        (self.head + 1..).zip(&self.entries)
    }

    /// The end of the log once the entries are appended.
    pub fn end(&self) -> Seq {
        self.head + self.entries.len() as Seq
    }

    fn record_outcome(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Added => self.tally.added += 1,
            Outcome::Amended => self.tally.amended += 1,
            Outcome::Repeated | Outcome::RepeatedFollowUp => self.tally.unchanged += 1,
            Outcome::TokenRevoked | Outcome::KeyReused | Outcome::CodeRefused | Outcome::Deferred => {}
        }
        self.outcomes.push(outcome);
    }
}

impl<'a: 'l, 'l> Stager<'a, 'l> {
    fn new(change: &Change, lookups: &'l Lookups) -> Self {
        let Handling { origin, revisions, .. } = change.handling();
        Self {
            staged: Staged { head: lookups.head.seq, taken: lookups.taken.clone(), ..Staged::default() },
            lookups,
            origin,
            revisions,
            keys: HashMap::new(),
            reports: HashMap::new(),
            deferred: HashSet::new(),
        }
    }

    fn stage_change(&mut self, change: &'a Change) {
        match change {
            Change::Reports { drafts, .. } => drafts.iter().for_each(|draft| self.stage_report(draft)),
            Change::Batch { items, key, .. } => match (key, &self.lookups.earlier_batch) {
                (Some(key), Some((stored_hash, tally))) => {
                    let is_retry = [key.request_hash, key.released_hash].contains(stored_hash);
                    let outcome = if is_retry { Outcome::Repeated } else { Outcome::KeyReused };
                    // A batch of no rows must be refused too, and not get another request's tally.
                    self.staged.outcomes = vec![outcome; items.len().max(1)];
                    self.staged.tally = tally.clone();
                }
                (None, _) | (_, None) => items.iter().for_each(|item| self.stage_item(item)),
            },
            Change::Import { rows, .. } => {
                for (row, item) in rows {
                    match (self.lookups.taken.contains(*row), item) {
                        (false, _) => self.stage_item(item),
                        (true, Entry::Report(_)) => self.staged.record_outcome(Outcome::Repeated),
                        (true, Entry::Baseline(_)) => self.staged.outcomes.push(Outcome::Repeated),
                    }
                    if self.staged.outcomes.last() != Some(&Outcome::Deferred) {
                        self.staged.taken.insert(*row);
                    }
                }
            }
            Change::Baseline { baseline, .. } => self.staged.entries.push(NewEntry::baseline(baseline)),
            Change::Retraction { reports, .. } => {
                self.stage_revision(Kind::Retraction, Overlay { retracted: reports.clone(), ..Overlay::default() })
            }
            Change::Withdrawal { .. } => self.stage_revision(Kind::Retraction, self.lookups.outstanding.clone()),
            Change::Undo { .. } => self.stage_revision(Kind::Undo, self.lookups.outstanding.clone()),
            Change::Redefinition { .. } => {
                self.stage_revision(Kind::Redefinition, Overlay { rewinds_to: Some(1), ..Overlay::default() })
            }
        }
    }

    /// Stages one entry of this `kind` for the overlay, or none if the overlay is empty.
    fn stage_revision(&mut self, kind: Kind, overlay: Overlay) {
        let rewinds_to = overlay.earliest();
        self.staged.entries.extend(rewinds_to.map(|_| NewEntry { kind, rewinds_to, ..NewEntry::default() }));
        self.staged.overlay = overlay;
    }

    fn stage_item(&mut self, item: &'a Entry<Draft>) {
        match item {
            Entry::Report(draft) => self.stage_report(draft),
            Entry::Baseline(baseline) => {
                self.staged.entries.push(NewEntry::baseline(baseline));
                self.staged.outcomes.push(Outcome::Added);
            }
        }
    }

    fn stage_report(&mut self, draft: &'a Draft) {
        let outcome = self.refusal(draft).unwrap_or_else(|| self.stage_accepted(draft));
        self.staged.record_outcome(outcome);
    }

    /// The outcome of a report that its token, key or code keeps out of the log; `None` if it may go in.
    fn refusal(&self, draft: &Draft) -> Option<Outcome> {
        if draft.token_hash.is_some_and(|token| !self.lookups.live_tokens.contains(&token)) {
            return Some(Outcome::TokenRevoked);
        }
        if let Some(used) = draft.key_hash.and_then(|key| self.keys.get(&key).or(self.lookups.keys.get(&key))) {
            // The receipt is derived from the key and the body, so it matches only for the same body.
            return Some(match used.receipt_hash == draft.receipt_hash {
                true if used.amended => Outcome::RepeatedFollowUp,
                true => Outcome::Repeated,
                false => Outcome::KeyReused,
            });
        }
        let is_spent = |code| !self.lookups.unused_codes.contains(&code) || self.staged.spent_codes.contains(&code);
        draft.code_hash.is_some_and(is_spent).then_some(Outcome::CodeRefused)
    }

    /// Stages a report that was not refused: as a follow-up if its external id is known, and otherwise as a new report.
    fn stage_accepted(&mut self, draft: &'a Draft) -> Outcome {
        let mut entry = NewEntry {
            cell: Some(draft.cell),
            names: Some(&draft.names),
            serious: draft.serious,
            occurred_at: draft.occurred_at,
            receipt_hash: draft.receipt_hash,
            key_hash: draft.key_hash,
            description: draft.description.as_deref(),
            sender: draft.sender.as_ref().map(|sender| sender.id),
            placement: draft.placement,
            ..NewEntry::default()
        };
        if let Some(id) = draft.sourced_id() {
            let current = match self.current_report(id) {
                Some(earlier) => match self.amend(id, earlier, draft, &mut entry) {
                    Ok(amended) => amended,
                    Err(outcome) => return outcome,
                },
                None => {
                    entry.source = draft.source.as_deref();
                    entry.external_id = Some(id.1);
                    CurrentReport {
                        seq: self.staged.end() + 1,
                        cell: draft.cell,
                        names: &draft.names,
                        serious: draft.serious,
                        occurred_at: draft.occurred_at,
                        description: entry.description,
                        state: ReportState::Counted,
                        erased_texts: &[],
                        answers_erased: false,
                        sender: entry.sender,
                    }
                }
            };
            self.reports.insert(id, current);
            self.staged.written_ids.push(id);
        }
        let amended = entry.kind == Kind::Amendment;
        if let Some(key_hash) = draft.key_hash {
            self.keys.insert(key_hash, UsedKey { key_hash, receipt_hash: draft.receipt_hash, amended });
        }
        self.staged.spent_codes.extend(draft.code_hash);
        self.staged.entries.push(entry);
        if amended { Outcome::Amended } else { Outcome::Added }
    }

    fn current_report(&self, id: SourcedId<'a>) -> Option<CurrentReport<'l>> {
        self.reports.get(&id).copied().or_else(|| {
            self.lookups.known(id).map(|known| CurrentReport {
                seq: known.seq,
                cell: known.cell,
                names: &known.names,
                serious: known.serious,
                occurred_at: known.occurred_at,
                description: known.description.as_deref(),
                state: known.state,
                erased_texts: &known.erased_texts,
                answers_erased: known.answers_erased,
                sender: known.sender,
            })
        })
    }

    /// Turns `entry` into a follow-up to `report`, and returns the amended report. `Err` is the outcome of a follow-up
    /// that gets no entry.
    fn amend(
        &mut self,
        id: SourcedId<'a>,
        report: CurrentReport<'l>,
        draft: &'a Draft,
        entry: &mut NewEntry<'a>,
    ) -> Result<CurrentReport<'l>, Outcome> {
        let from_file = self.origin == Origin::File;
        // No follow-up may restore an erased text, or give a withdrawn report any.
        entry.description.take_if(|text| report.state == ReportState::Withdrawn || report.has_erased(text));
        // Where an erased text has no fingerprint, any other text in a file may be that one, from an old file.
        let may_be_erased = from_file && report.erased_texts.contains(&None);
        let withheld = entry.description.take_if(|text| may_be_erased && report.description != Some(*text));
        if report.answers_erased {
            entry.cell = Some(Cell::default());
            entry.names = None;
            entry.serious = None;
            entry.occurred_at = None;
        }
        let cell = entry.cell.unwrap_or_default();
        let names = entry.names.unwrap_or(Names::NONE);
        let serious = entry.serious;
        let occurred_at = entry.occurred_at;
        // A change to a retracted report counts too, since the retraction may be undone.
        let changes_evidence = (report.cell, report.names, report.serious, report.occurred_at)
            != (cell, names, serious, occurred_at)
            && !report.answers_erased;
        let is_stored = report.seq <= self.staged.head;
        if (changes_evidence && is_stored && self.revisions == Revisions::Defer) || self.deferred.contains(&id) {
            self.deferred.insert(id);
            return Err(Outcome::Deferred);
        }
        self.staged.tally.of_retracted += u64::from(report.state == ReportState::Retracted);
        self.staged.tally.texts_withheld += u64::from(withheld.is_some());
        if from_file && !changes_evidence && entry.description.is_none_or(|text| report.description == Some(text)) {
            return Err(Outcome::Repeated);
        }
        entry.kind = Kind::Amendment;
        entry.report_seq = Some(report.seq);
        self.staged.replaced_names.push(report.names.clone());
        if let Some(sender) = draft.sender.as_ref().filter(|sender| report.sender != Some(sender.id)) {
            self.staged.cross_sender_amendments.entry(&sender.name).or_default().push(report.seq);
        }
        if changes_evidence {
            entry.rewinds_to = Some(report.seq);
            let overlay = if is_stored { &mut self.staged.overlay } else { &mut self.staged.own_overlay };
            overlay.amended.insert(report.seq, ReportContent { cell, names: names.clone(), serious, occurred_at });
        }
        Ok(CurrentReport {
            cell,
            names,
            serious,
            occurred_at,
            description: entry.description.or(report.description),
            ..report
        })
    }
}

#[cfg(test)]
mod tests;
