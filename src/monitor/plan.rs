//! From a change to the entries it adds: retries, follow-ups and codes are settled against the log.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use sqlx::Result;
use uuid::Uuid;

use super::replay::Overlay;
use super::{Change, Draft, Item, Once, Outcome, Tally};
use crate::population::Cell;
use crate::store::imports::{self, Taken};
use crate::store::log::{self, Entry, Kind};
use crate::store::reports::{self, ReportState};
use crate::store::{Conn, MonitorId, Seq, audit, codes, retractions};

/// A report with an external id, as it will stand once the entries planned so far are stored.
struct Known {
    seq: Seq,
    cell: Cell,
    occurred_at: Option<DateTime<Utc>>,
    description: Option<String>,
    state: ReportState,
    erased: bool,
}

/// Valid for as long as `head` is the end of the log.
#[derive(Default)]
pub struct Plan<'a> {
    pub head: Seq,
    pub entries: Vec<Entry<'a>>,
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    /// What it changes about reports that are stored already.
    pub overlay: Overlay,
    /// What it changes about reports that it adds itself.
    pub own_overlay: Overlay,
    spent_codes: Vec<Uuid>,
    unused_codes: HashSet<Uuid>,
    /// The receipt's hash for each key, and whether it made an amendment.
    keys: HashMap<Uuid, (Option<Uuid>, bool)>,
    known: HashMap<String, Known>,
    taken: Taken,
}

impl<'a> Plan<'a> {
    pub async fn make(
        conn: &mut Conn,
        monitor: MonitorId,
        head: Seq,
        change: &'a Change,
        may_amend: bool,
    ) -> Result<Self> {
        let mut plan = Self { head, ..Self::default() };
        plan.look_up(conn, monitor, change).await?;
        for (index, item) in change.items.iter().enumerate() {
            let row = if let Some(Once::Import(part)) = &change.once { Some(part.rows[index]) } else { None };
            let outcome = match item {
                _ if row.is_some_and(|row| plan.taken.contains(row)) => Outcome::Repeated { amended: false },
                Item::Report(draft) => plan.add_report(draft, change.from_file, may_amend),
                Item::Baseline(baseline) => {
                    plan.entries.push(Entry {
                        kind: Kind::Baseline,
                        baseline: Some(baseline.clone()),
                        ..Entry::default()
                    });
                    Outcome::Added
                }
            };
            match (item, outcome) {
                (Item::Report(_), Outcome::Added) => plan.tally.added += 1,
                (Item::Report(_), Outcome::Amended) => plan.tally.amended += 1,
                (Item::Report(_), Outcome::Repeated { .. }) => plan.tally.unchanged += 1,
                _ => {}
            }
            plan.outcomes.push(outcome);
            row.inspect(|&row| plan.taken.insert(row));
        }
        if let Some(retraction) = &change.retraction {
            plan.overlay.retracted = retractions::still_counted(conn, monitor, &retraction.reports).await?;
            let rewinds_to = plan.overlay.retracted.first().copied();
            plan.entries.extend(rewinds_to.map(|_| Entry { kind: Kind::Retraction, rewinds_to, ..Entry::default() }));
        }
        Ok(plan)
    }

    async fn look_up(&mut self, conn: &mut Conn, monitor: MonitorId, change: &Change) -> Result<()> {
        let drafts =
            || change.items.iter().filter_map(|item| if let Item::Report(draft) = item { Some(draft) } else { None });
        // Codes before keys: if another process commits the same request between the two lookups,
        // this one sees a retry and not a spent code.
        let code_hashes: Vec<_> = drafts().filter_map(|draft| draft.code_hash).collect();
        if !code_hashes.is_empty() {
            self.unused_codes.extend(codes::unused(conn, monitor, &code_hashes).await?);
        }
        let key_hashes: Vec<_> = drafts().filter_map(|draft| draft.key_hash).collect();
        if !key_hashes.is_empty() {
            self.keys.extend(
                log::find_keys(conn, &key_hashes)
                    .await?
                    .into_iter()
                    .map(|(key, receipt, amended)| (key, (Some(receipt), amended))),
            );
        }
        let external_ids: Vec<_> = drafts().filter_map(|draft| draft.external_id.as_deref()).collect();
        if !external_ids.is_empty() {
            for report in reports::with_external_ids(conn, monitor, &external_ids).await? {
                let reports::StoredReport { seq, cell, occurred_at, description, state, erased, .. } = report;
                self.known.extend(
                    report.external_id.map(|id| (id, Known { seq, cell, occurred_at, description, state, erased })),
                );
            }
        }
        if let Some(Once::Import(part)) = &change.once {
            self.taken = imports::taken(conn, monitor, &part.lineage).await?;
        }
        Ok(())
    }

    fn add_report(&mut self, draft: &'a Draft, from_file: bool, may_amend: bool) -> Outcome {
        if let Some(&(receipt_hash, amended)) = draft.key_hash.and_then(|key| self.keys.get(&key)) {
            // The receipt is derived from the key and the body, so it matches only for the same body.
            return if receipt_hash == draft.receipt_hash { Outcome::Repeated { amended } } else { Outcome::KeyReused };
        }
        if draft.code_hash.is_some_and(|code| !self.unused_codes.contains(&code)) {
            return Outcome::CodeRefused;
        }
        let mut entry = Entry {
            cell: Some(draft.cell),
            occurred_at: draft.occurred_at,
            receipt_hash: draft.receipt_hash,
            key_hash: draft.key_hash,
            description: draft.description.as_deref(),
            ..Entry::default()
        };
        let next = self.head + self.entries.len() as Seq + 1;
        match draft.external_id.as_ref().map(|id| (id, self.known.get_mut(id))) {
            None => {}
            Some((id, None)) => {
                entry.external_id = Some(id);
                let Draft { cell, occurred_at, .. } = *draft;
                self.known.insert(
                    id.clone(),
                    Known {
                        seq: next,
                        cell,
                        occurred_at,
                        description: draft.description.clone(),
                        state: ReportState::Counted,
                        erased: false,
                    },
                );
            }
            Some(_) if !may_amend => return Outcome::Deferred,
            Some((_, Some(known))) => {
                // Erased text must not come back with an old file, nor a withdrawn report's at all.
                if known.state == ReportState::Withdrawn || (from_file && known.erased) {
                    entry.description = None;
                }
                let moved = (known.cell, known.occurred_at) != (draft.cell, draft.occurred_at);
                if from_file
                    && !moved
                    && entry.description.is_none_or(|text| known.description.as_deref() == Some(text))
                {
                    return Outcome::Repeated { amended: false };
                }
                (entry.kind, entry.report_seq) = (Kind::Amendment, Some(known.seq));
                (known.cell, known.occurred_at) = (draft.cell, draft.occurred_at);
                known.description = entry.description.map(str::to_owned).or(known.description.take());
                if moved && known.state != ReportState::Retracted {
                    entry.rewinds_to = Some(known.seq);
                    let overlay = if known.seq <= self.head { &mut self.overlay } else { &mut self.own_overlay };
                    overlay.amended.insert(known.seq, (draft.cell, draft.occurred_at));
                }
            }
        }
        let amended = entry.kind == Kind::Amendment;
        self.keys.extend(draft.key_hash.map(|key| (key, (draft.receipt_hash, amended))));
        self.spent_codes.extend(draft.code_hash.filter(|code| self.unused_codes.remove(code)));
        self.entries.push(entry);
        if amended { Outcome::Amended } else { Outcome::Added }
    }

    pub fn spends_codes(&self) -> bool {
        !self.spent_codes.is_empty()
    }

    /// Writes what goes with the entries, in their transaction.
    pub async fn store_records(&self, conn: &mut Conn, monitor: MonitorId, name: &str, change: &Change) -> Result<()> {
        if self.spends_codes() {
            codes::delete(conn, monitor, Some(&self.spent_codes)).await?;
        }
        if let Some(retraction) = change.retraction.as_ref().filter(|_| !self.overlay.retracted.is_empty()) {
            let seq = self.head + self.entries.len() as Seq;
            retractions::record(conn, monitor, seq, &retraction.reason, &self.overlay.retracted).await?;
        }
        match &change.once {
            Some(Once::Import(part)) => imports::save(conn, monitor, part.digest, part.file_rows, &self.taken).await?,
            Some(Once::Batch { key_hash, body_hash }) => {
                imports::save_batch(conn, *key_hash, *body_hash, &self.tally).await?
            }
            None => {}
        }
        if let Some(mut act) = change.act.clone().filter(|_| !self.entries.is_empty()) {
            act.details["first_entry"] = (self.head + 1).into();
            act.details["entries"] = self.entries.len().into();
            audit::record(conn, Some(name), &act).await?;
        }
        Ok(())
    }
}
