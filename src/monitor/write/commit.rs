//! The steps that every staged change takes on each of the write paths: evaluate, append, finish and announce.

use chrono::{DateTime, SubsecRound, Utc};
use serde_json::json;

use super::alarms::{self, AlarmChanges, Raised};
use super::change::{Change, Committed, Handling};
use super::staging::Staged;
use super::{Writer, heartbeat};
use crate::engine::{Entry, Observation};
use crate::findings::{AlarmEvidence, Assessment};
use crate::monitor::Result;
use crate::monitor::replay::Replica;
use crate::screen::Names;
use crate::store::audit::{self, Act};
use crate::store::log::{self, Kind, NewEntry, Origin, Precondition};
use crate::store::{Conn, Seq, baselines, bounded, codes, imports, monitors, retractions, undos};

const WITHDRAWAL_REASON: &str = "Withdrawn by the reporter.";

/// A staged change on its way through the engine and into the log.
pub struct Commit<'a> {
    change: &'a Change,
    pub staged: Staged<'a>,
    /// The alarms that the change raises and withdraws. A raised one has its evidence as of the entry that crossed.
    pub alarms: AlarmChanges,
    now: DateTime<Utc>,
    /// Whether the engine has taken all the entries.
    is_evaluated: bool,
}

impl<'a> Commit<'a> {
    pub fn new(change: &'a Change, staged: Staged<'a>) -> Self {
        Self { change, staged, alarms: AlarmChanges::default(), now: Utc::now().trunc_subsecs(6), is_evaluated: false }
    }

    /// Runs the entries through the engine. If this is not called first, [`Writer::append`] does so while Postgres
    /// stores them.
    pub async fn evaluate(&mut self, conn: &mut Conn, replica: &mut Replica) -> Result<()> {
        self.evaluate_after(0, conn, replica).await
    }

    /// Runs all but the first `taken` entries through the engine. A file's alarms then get the caveats that hold at its
    /// end.
    async fn evaluate_after(&mut self, taken: usize, conn: &mut Conn, replica: &mut Replica) -> Result<()> {
        let Self { change, staged, alarms, now, .. } = self;
        heartbeat::each(conn, staged.numbered().skip(taken), |entry| {
            evaluate_entry(replica, staged, entry, *now, alarms)
        })
        .await?;
        let Handling { origin, progress, .. } = change.handling();
        if origin == Origin::File {
            heartbeat::each(conn, &mut alarms.raised, |raised| {
                match &mut raised.evidence {
                    AlarmEvidence::Group(evidence) => {
                        if let Some(group) = raised.flagged.group() {
                            Assessment::of(&replica.engine).reassess(group, evidence, progress);
                        }
                    }
                    AlarmEvidence::Signal(_) => {}
                }
                Ok(())
            })
            .await?;
        }
        self.is_evaluated = true;
        Ok(())
    }
}

/// Runs one staged entry through the engine, and notes the alarms that it raises.
fn evaluate_entry(
    replica: &mut Replica,
    staged: &Staged,
    (seq, new): (Seq, &NewEntry),
    now: DateTime<Utc>,
    alarms: &mut AlarmChanges,
) -> Result<()> {
    replica.seq = seq;
    let entry = match new.kind {
        Kind::Report => {
            let (cell, names, serious, occurred_at) = match staged.own_overlay.amended.get(&seq) {
                Some(amended) => (amended.cell, &amended.names, amended.serious, amended.occurred_at),
                None => (new.cell.unwrap_or_default(), new.names.unwrap_or(Names::NONE), new.serious, new.occurred_at),
            };
            Entry::Report(Observation {
                cell,
                names,
                serious: serious == Some(true),
                date: occurred_at.or(Some(now)),
                placement: new.placement,
            })
        }
        Kind::Baseline => Entry::Baseline(new.baseline.clone().expect("a baseline's entry holds it")),
        // A revision's replica was replayed through the overlay, so it reflects these entries already.
        Kind::Amendment | Kind::Retraction | Kind::Undo | Kind::Redefinition => return Ok(()),
    };
    let mut flagged = Vec::new();
    replica.take(seq, &entry, &mut flagged)?;
    alarms.raised.extend(flagged.into_iter().map(|one| Raised::new(replica, one)));
    Ok(())
}

impl Writer {
    /// Whether the commit is known to store nothing but its entries. That is one statement, which needs no transaction.
    pub(super) fn is_one_statement(&self, commit: &Commit) -> bool {
        commit.is_evaluated
            && commit.alarms.is_empty()
            && commit.staged.spent_codes.is_empty()
            && commit.staged.cross_sender_amendments.is_empty()
            && self.urgent.among(&commit.staged).is_empty()
    }

    /// Appends the entries if the log still ends at [`Staged::head`] and the precondition holds. Returns whether it
    /// did.
    ///
    /// If the commit has not been evaluated, the engine runs while Postgres stores the entries, and a transaction must
    /// be open. After `false` or an error, the engine may be ahead of the log.
    pub(super) async fn append(
        &self,
        conn: &mut Conn,
        replica: &mut Replica,
        commit: &mut Commit<'_>,
        precondition: Precondition<'_>,
    ) -> Result<bool> {
        let Commit { change, ref staged, ref mut alarms, now, is_evaluated } = *commit;
        let append = async {
            let monitor = self.log.id;
            let origin = change.handling().origin;
            Result::<_>::Ok(
                staged.entries.is_empty()
                    || log::append(conn, monitor, staged.head, &staged.entries, now, origin, precondition).await?,
            )
        };
        if is_evaluated {
            return append.await;
        }
        let mut entries = staged.numbered().peekable();
        let evaluate = async {
            heartbeat::until_ping_due(&mut entries, |entry| evaluate_entry(replica, staged, entry, now, alarms))
        };
        let (appended, evaluated) = tokio::join!(biased; append, evaluate);
        let appended = evaluated.and(appended)?;
        if appended {
            let taken = staged.entries.len() - entries.count();
            commit.evaluate_after(taken, conn, replica).await?;
        }
        Ok(appended)
    }

    /// Stores the records, alarms and events that belong to the appended entries, and commits the transaction.
    pub(super) async fn finish(&self, conn: &mut Conn, commit: &mut Commit<'_>, replica: &Replica) -> Result<()> {
        if !commit.alarms.is_empty() {
            commit.staged.tally.changed = commit.alarms.ids();
        }
        self.store_records(conn, commit.change, &commit.staged).await?;
        let urgency = commit.change.handling().urgency;
        self.urgent.queue_events(&self.log, &self.endpoints, conn, &commit.staged, urgency, commit.now).await?;
        commit.alarms.store(&self.log, &replica.engine, &self.endpoints, conn, commit.now).await?;
        Ok(bounded(log::commit(conn)).await?)
    }

    /// Writes the change's rows in tables other than the log, including the audit trail.
    async fn store_records(&self, conn: &mut Conn, change: &Change, staged: &Staged<'_>) -> Result<()> {
        let monitor = self.log.id;
        let retracted = &staged.overlay.retracted;
        let Handling { progress, act, baseline_warnings, .. } = change.handling();
        match change {
            Change::Import { files, .. } => {
                bounded(imports::save(conn, monitor, files, &staged.taken, progress)).await?
            }
            Change::Batch { key: Some(key), .. } => {
                bounded(imports::save_batch(conn, monitor, key.key_hash, key.request_hash, &staged.tally)).await?
            }
            Change::Reports { .. } if !staged.spent_codes.is_empty() => {
                bounded(codes::delete(conn, monitor, Some(&Vec::from_iter(staged.spent_codes.clone())))).await?;
            }
            // A revision that had nothing left to do has no entry to describe.
            Change::Retraction { .. }
            | Change::Withdrawal { .. }
            | Change::Undo { .. }
            | Change::Redefinition { .. }
                if staged.entries.is_empty() => {}
            Change::Retraction { reason, act, .. } => {
                retractions::record(conn, monitor, staged.end(), Some(&act.actor), reason, retracted).await?
            }
            Change::Withdrawal { .. } => {
                retractions::record(conn, monitor, staged.end(), None, WITHDRAWAL_REASON, retracted).await?
            }
            Change::Undo { target, reason, act, .. } => {
                undos::record(conn, monitor, staged.end(), *target, &act.actor, reason).await?
            }
            Change::Redefinition { definition, change, .. } => {
                let cell_mappings: Vec<_> = self.log.definitions.past.iter().map(|past| &past.cell_mapping).collect();
                bounded(monitors::redefine(conn, monitor, staged.end(), definition, &cell_mappings, change)).await?;
                bounded(monitors::set_retention(conn, monitor, self.retention)).await?;
            }
            Change::Reports { .. } | Change::Batch { .. } | Change::Baseline { .. } => {}
        }
        if let Some(act) = act.filter(|_| staged.entries.iter().any(|entry| entry.baseline.is_some())) {
            bounded(baselines::attribute(conn, monitor, staged.head + 1..=staged.end(), &act.actor, baseline_warnings))
                .await?;
        }
        for (&sender, reports) in &staged.cross_sender_amendments {
            let act = Act { actor: sender.into(), action: "reports.amend", details: json!({"reports": reports}) };
            bounded(audit::record(conn, Some(self.log.name()), &act)).await?;
        }
        if let Some(mut act) = act.filter(|_| !staged.entries.is_empty()).cloned() {
            act.details["first_entry"] = (staged.head + 1).into();
            act.details["entries"] = staged.entries.len().into();
            bounded(audit::record(conn, Some(self.log.name()), &act)).await?;
        }
        Ok(())
    }

    /// Logs and counts the alarms of a change that has been committed, and returns its result.
    pub(super) fn announce(&self, commit: Commit, replica: &Replica) -> Committed {
        let Commit { staged, alarms, .. } = commit;
        alarms::announce(&self.log, &alarms);
        Committed {
            last_entry: (!staged.entries.is_empty()).then(|| staged.end()),
            outcomes: staged.outcomes,
            tally: staged.tally,
            reports: replica.engine.detector().reports(),
        }
    }
}
