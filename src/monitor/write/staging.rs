//! From a change and the facts to the entries that it adds. Retries, follow-ups and codes are settled here, with no I/O.

use std::collections::{BTreeMap, HashMap, HashSet};

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::change::{Change, Draft, Outcome, Revisions, SourcedId, Tally};
use super::lookups::Lookups;
use crate::engine::Entry;
use crate::monitor::replay::{Content, Overlay};
use crate::population::Cell;
use crate::screen::Names;
use crate::store::Seq;
use crate::store::imports::Taken;
use crate::store::log::{Kind, NewEntry, Origin, UsedKey};
use crate::store::reports::ReportState;
use crate::store::senders::SenderId;

/// Valid for as long as `head` is the end of the log.
#[derive(Default)]
pub struct Staged<'a> {
    pub head: Seq,
    pub entries: Vec<NewEntry<'a>>,
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    /// What it changes about reports that are stored already.
    pub overlay: Overlay,
    /// What it changes about reports that it adds itself.
    pub own_overlay: Overlay,
    /// The external ids of the reports that it adds or amends.
    pub written_ids: Vec<SourcedId<'a>>,
    /// By each sender's name, the reports of other senders that it amends.
    pub across_senders: BTreeMap<&'a str, Vec<Seq>>,
    /// For each follow-up among the entries, what its report named until then.
    pub replaced_names: Vec<Names>,
    pub spent_codes: HashSet<Uuid>,
    /// The rows of an imported file that are stored once this is.
    pub taken: Taken,
}

/// A report with an external id, as it will stand once the entries staged so far are stored.
#[derive(Clone, Copy)]
struct Standing<'f> {
    seq: Seq,
    cell: Cell,
    names: &'f Names,
    occurred_at: Option<DateTime<Utc>>,
    description: Option<&'f str>,
    state: ReportState,
    erased: bool,
    answers_erased: bool,
    sender: Option<SenderId>,
}

struct Stager<'a, 'f> {
    staged: Staged<'a>,
    lookups: &'f Lookups,
    origin: Origin,
    revisions: Revisions,
    /// What the entries so far add to the facts.
    keys: HashMap<Uuid, UsedKey>,
    reports: HashMap<SourcedId<'a>, Standing<'f>>,
    /// Versions of one report keep their order, so after one is deferred, all are.
    deferred: HashSet<SourcedId<'a>>,
}

impl<'a> Staged<'a> {
    pub fn new(change: &'a Change, lookups: &Lookups) -> Self {
        let mut stager = Stager {
            staged: Self { head: lookups.head.seq, taken: lookups.taken.clone(), ..Self::default() },
            lookups,
            origin: change.origin(),
            revisions: change.revisions(),
            keys: HashMap::new(),
            reports: HashMap::new(),
            deferred: HashSet::new(),
        };
        stager.change(change);
        stager.staged
    }

    /// Whether it changes the evidence so far, which then has to be replayed.
    pub fn revises(&self) -> bool {
        self.overlay.earliest().is_some()
    }

    /// The entries with the places that they will have.
    pub fn numbered(&self) -> std::iter::Zip<std::ops::RangeFrom<Seq>, std::slice::Iter<'_, NewEntry<'a>>> {
        (self.head + 1..).zip(&self.entries)
    }

    /// The end of the log once it is stored.
    pub fn end(&self) -> Seq {
        self.head + self.entries.len() as Seq
    }

    fn settle(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Added => self.tally.added += 1,
            Outcome::Amended => self.tally.amended += 1,
            Outcome::Repeated | Outcome::RepeatedFollowUp => self.tally.unchanged += 1,
            Outcome::TokenRevoked | Outcome::KeyReused | Outcome::CodeRefused | Outcome::Deferred => {}
        }
        self.outcomes.push(outcome);
    }
}

impl<'a: 'f, 'f> Stager<'a, 'f> {
    fn change(&mut self, change: &'a Change) {
        match change {
            Change::Reports { drafts, .. } => drafts.iter().for_each(|draft| self.report(draft)),
            Change::Batch { items, key, .. } => match (key, &self.lookups.earlier_batch) {
                (Some(key), Some((body_hash, tally))) => {
                    let outcome = if key.body_hash == *body_hash { Outcome::Repeated } else { Outcome::KeyReused };
                    (self.staged.outcomes, self.staged.tally) = (vec![outcome; items.len()], tally.clone());
                }
                _ => items.iter().for_each(|item| self.item(item)),
            },
            Change::Import { rows, .. } => {
                for (row, item) in rows {
                    match (self.lookups.taken.contains(*row), item) {
                        (false, _) => self.item(item),
                        (true, Entry::Report(_)) => self.staged.settle(Outcome::Repeated),
                        (true, Entry::Baseline(_)) => self.staged.outcomes.push(Outcome::Repeated),
                    }
                    if self.staged.outcomes.last() != Some(&Outcome::Deferred) {
                        self.staged.taken.insert(*row);
                    }
                }
            }
            Change::Baseline { baseline, .. } => self.staged.entries.push(NewEntry::baseline(baseline)),
            Change::Retraction { reports, .. } => {
                self.revise(Kind::Retraction, Overlay { retracted: reports.clone(), ..Overlay::default() })
            }
            Change::Withdrawal { .. } => self.revise(Kind::Retraction, self.lookups.outstanding.clone()),
            Change::Undo { .. } => self.revise(Kind::Undo, self.lookups.outstanding.clone()),
            Change::Redefinition { .. } => {
                self.revise(Kind::Redefinition, Overlay { rewinds_to: Some(1), ..Overlay::default() })
            }
        }
    }

    /// One entry that does what the overlay says, if it says anything.
    fn revise(&mut self, kind: Kind, overlay: Overlay) {
        let rewinds_to = overlay.earliest();
        self.staged.entries.extend(rewinds_to.map(|_| NewEntry { kind, rewinds_to, ..NewEntry::default() }));
        self.staged.overlay = overlay;
    }

    fn item(&mut self, item: &'a Entry<Draft>) {
        match item {
            Entry::Report(draft) => self.report(draft),
            Entry::Baseline(baseline) => {
                self.staged.entries.push(NewEntry::baseline(baseline));
                self.staged.outcomes.push(Outcome::Added);
            }
        }
    }

    fn report(&mut self, draft: &'a Draft) {
        let outcome = self.refusal(draft).unwrap_or_else(|| self.store(draft));
        self.staged.settle(outcome);
    }

    /// Why the report's token, key or code keeps it out.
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

    fn store(&mut self, draft: &'a Draft) -> Outcome {
        let mut entry = NewEntry {
            cell: Some(draft.cell),
            names: Some(&draft.names),
            occurred_at: draft.occurred_at,
            receipt_hash: draft.receipt_hash,
            key_hash: draft.key_hash,
            description: draft.description.as_deref(),
            sender: draft.sender.as_ref().map(|sender| sender.id),
            placement: draft.placement,
            ..NewEntry::default()
        };
        if let Some(id) = draft.sourced_id() {
            let standing = match self.standing(id) {
                Some(earlier) => match self.amend(id, earlier, draft, &mut entry) {
                    Ok(amended) => amended,
                    Err(outcome) => return outcome,
                },
                None => {
                    (entry.source, entry.external_id) = (draft.source.as_deref(), Some(id.1));
                    Standing {
                        seq: self.staged.end() + 1,
                        cell: draft.cell,
                        names: &draft.names,
                        occurred_at: draft.occurred_at,
                        description: entry.description,
                        state: ReportState::Counted,
                        erased: false,
                        answers_erased: false,
                        sender: entry.sender,
                    }
                }
            };
            self.reports.insert(id, standing);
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

    fn standing(&self, id: SourcedId<'a>) -> Option<Standing<'f>> {
        self.reports.get(&id).copied().or_else(|| {
            self.lookups.known(id).map(|known| Standing {
                seq: known.seq,
                cell: known.cell,
                names: &known.names,
                occurred_at: known.occurred_at,
                description: known.description.as_deref(),
                state: known.state,
                erased: known.erased,
                answers_erased: known.answers_erased,
                sender: known.sender,
            })
        })
    }

    /// Makes the entry a follow-up and gives the report as it then stands, or says why there is to be no entry.
    fn amend(
        &mut self,
        id: SourcedId<'a>,
        report: Standing<'f>,
        draft: &'a Draft,
        entry: &mut NewEntry<'a>,
    ) -> Result<Standing<'f>, Outcome> {
        let from_file = self.origin == Origin::File;
        // Erased text must not come back with an old file, nor a withdrawn report's at all.
        if report.state == ReportState::Withdrawn || (from_file && report.erased) {
            entry.description = None;
        }
        if report.answers_erased {
            (entry.cell, entry.names, entry.occurred_at) = (Some(Cell::default()), None, None);
        }
        let (cell, names, occurred_at) =
            (entry.cell.unwrap_or_default(), entry.names.unwrap_or(Names::NONE), entry.occurred_at);
        // That of a retracted report too, since the retraction may be undone.
        let moved =
            (report.cell, report.names, report.occurred_at) != (cell, names, occurred_at) && !report.answers_erased;
        let is_stored = report.seq <= self.staged.head;
        if (moved && is_stored && self.revisions == Revisions::Defer) || self.deferred.contains(&id) {
            self.deferred.insert(id);
            return Err(Outcome::Deferred);
        }
        self.staged.tally.of_retracted += u64::from(report.state == ReportState::Retracted);
        if from_file && !moved && entry.description.is_none_or(|text| report.description == Some(text)) {
            return Err(Outcome::Repeated);
        }
        (entry.kind, entry.report_seq) = (Kind::Amendment, Some(report.seq));
        self.staged.replaced_names.push(report.names.clone());
        if let Some(sender) = draft.sender.as_ref().filter(|sender| report.sender != Some(sender.id)) {
            self.staged.across_senders.entry(&sender.name).or_default().push(report.seq);
        }
        if moved {
            entry.rewinds_to = Some(report.seq);
            let overlay = if is_stored { &mut self.staged.overlay } else { &mut self.staged.own_overlay };
            overlay.amended.insert(report.seq, Content { cell, names: names.clone(), occurred_at });
        }
        Ok(Standing { cell, names, occurred_at, description: entry.description.or(report.description), ..report })
    }
}
