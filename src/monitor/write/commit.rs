//! The steps that every change takes once it is staged: through the engine, into the log, and out as events.

use chrono::{DateTime, SubsecRound, Utc};
use serde_json::json;

use super::alarms::{self, AlarmChanges, Raised};
use super::change::{Change, Committed};
use super::staging::Staged;
use super::{Writer, heartbeat};
use crate::engine::{Entry, Flagged, Observation};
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
    /// The alarms that the entries raise, each with its evidence at the entry that crossed.
    pub alarms: AlarmChanges,
    now: DateTime<Utc>,
    /// Whether the engine has taken all the entries.
    is_evaluated: bool,
}

impl<'a> Commit<'a> {
    pub fn new(change: &'a Change, staged: Staged<'a>) -> Self {
        Self { change, staged, alarms: AlarmChanges::default(), now: Utc::now().trunc_subsecs(6), is_evaluated: false }
    }

    /// Runs the entries through the engine. If this is not called first, [`Writer::append`] does it while Postgres works.
    pub async fn evaluate(&mut self, conn: &mut Conn, replica: &mut Replica) -> Result<()> {
        self.evaluate_after(0, conn, replica).await
    }

    /// Runs all but the first `taken` entries through the engine. A file's alarms then get the caveats that hold at its end.
    async fn evaluate_after(&mut self, taken: usize, conn: &mut Conn, replica: &mut Replica) -> Result<()> {
        let Self { change, staged, alarms, now, .. } = self;
        heartbeat::each(conn, staged.numbered().skip(taken), |entry| take(replica, staged, entry, *now, alarms))
            .await?;
        if change.origin() == Origin::File {
            heartbeat::each(conn, &mut alarms.raised, |raised| {
                if let (Flagged::Group(group), AlarmEvidence::Group(evidence)) = (raised.flagged, &mut raised.evidence)
                {
                    Assessment::of(&replica.engine).reassess(group, evidence, change.progress());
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
fn take(
    replica: &mut Replica,
    staged: &Staged,
    (seq, new): (Seq, &NewEntry),
    now: DateTime<Utc>,
    alarms: &mut AlarmChanges,
) -> Result<()> {
    replica.seq = seq;
    let entry = match new.kind {
        Kind::Report => {
            let (cell, names, occurred_at) = match staged.own_overlay.amended.get(&seq) {
                Some(amended) => (amended.cell, &amended.names, amended.occurred_at),
                None => (new.cell.unwrap_or_default(), new.names.unwrap_or(Names::NONE), new.occurred_at),
            };
            Entry::Report(Observation { cell, names, date: occurred_at.or(Some(now)), placement: new.placement })
        }
        Kind::Baseline => Entry::Baseline(new.baseline.clone().expect("a baseline's entry holds it")),
        // The replica has met these already, as the overlay that it was replayed through.
        Kind::Amendment | Kind::Retraction | Kind::Undo | Kind::Redefinition => return Ok(()),
    };
    let mut flagged = Vec::new();
    replica.take(seq, &entry, &mut flagged)?;
    alarms.raised.extend(flagged.into_iter().map(|one| Raised::new(replica, one)));
    Ok(())
}

impl Writer {
    /// Whether a commit is known to store nothing but its entries. That is one statement, which needs no transaction.
    pub(super) fn is_one_statement(&self, commit: &Commit) -> bool {
        commit.is_evaluated
            && commit.alarms.is_empty()
            && commit.staged.spent_codes.is_empty()
            && commit.staged.across_senders.is_empty()
            && self.urgent.among(&commit.staged).is_empty()
    }

    /// Appends the entries if the log still ends where they were staged and the precondition holds, and says whether it did.
    ///
    /// An engine that has not taken them yet does so while Postgres stores them, which needs an open transaction.
    /// If they were not appended, the engine may be ahead of the log.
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
            let origin = change.origin();
            Result::<_>::Ok(
                staged.entries.is_empty()
                    || log::append(conn, monitor, staged.head, &staged.entries, now, origin, precondition).await?,
            )
        };
        if is_evaluated {
            return append.await;
        }
        let mut entries = staged.numbered().peekable();
        let evaluate = async { heartbeat::for_a_beat(&mut entries, |entry| take(replica, staged, entry, now, alarms)) };
        let (appended, evaluated) = tokio::join!(biased; append, evaluate);
        let appended = evaluated.and(appended)?;
        if appended {
            let taken = staged.entries.len() - entries.count();
            commit.evaluate_after(taken, conn, replica).await?;
        }
        Ok(appended)
    }

    /// Writes all that goes with the appended entries, and commits.
    pub(super) async fn finish(&self, conn: &mut Conn, commit: &mut Commit<'_>, replica: &Replica) -> Result<()> {
        if !commit.alarms.is_empty() {
            commit.staged.tally.changed = commit.alarms.ids();
        }
        self.store_records(conn, commit.change, &commit.staged).await?;
        self.queue_urgent(conn, commit.change, &commit.staged, commit.now).await?;
        commit.alarms.store(&self.log, &replica.engine, &self.endpoints, conn, commit.now).await?;
        Ok(bounded(log::commit(conn)).await?)
    }

    async fn store_records(&self, conn: &mut Conn, change: &Change, staged: &Staged<'_>) -> Result<()> {
        let (monitor, retracted) = (self.log.id, &staged.overlay.retracted);
        match change {
            Change::Import { files, .. } => {
                bounded(imports::save(conn, monitor, files, &staged.taken, change.progress())).await?
            }
            Change::Batch { key: Some(key), .. } => {
                bounded(imports::save_batch(conn, monitor, key.key_hash, key.body_hash, &staged.tally)).await?
            }
            _ if staged.entries.is_empty() => {}
            Change::Reports { .. } if !staged.spent_codes.is_empty() => {
                bounded(codes::delete(conn, monitor, Some(&Vec::from_iter(staged.spent_codes.clone())))).await?;
            }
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
                let carries: Vec<_> = self.log.definitions.earlier.iter().map(|era| &era.carry).collect();
                bounded(monitors::redefine(conn, monitor, staged.end(), definition, &carries, change)).await?;
                bounded(monitors::promise(conn, monitor, self.retention)).await?;
            }
            Change::Reports { .. } | Change::Batch { .. } | Change::Baseline { .. } => {}
        }
        if let Some(act) = change.act().filter(|_| staged.entries.iter().any(|entry| entry.baseline.is_some())) {
            let warnings = if let Change::Baseline { warnings, .. } = change { &warnings[..] } else { &[] };
            bounded(baselines::attribute(conn, monitor, staged.head + 1..=staged.end(), &act.actor, warnings)).await?;
        }
        for (&sender, reports) in &staged.across_senders {
            let act = Act { actor: sender.into(), action: "reports.amend", details: json!({"reports": reports}) };
            bounded(audit::record(conn, Some(self.log.name()), &act)).await?;
        }
        if let Some(mut act) = change.act().filter(|_| !staged.entries.is_empty()).cloned() {
            act.details["first_entry"] = (staged.head + 1).into();
            act.details["entries"] = staged.entries.len().into();
            bounded(audit::record(conn, Some(self.log.name()), &act)).await?;
        }
        Ok(())
    }

    /// Tells the log and the metrics of a change that has been committed.
    pub(super) fn announce(&self, commit: Commit, replica: &Replica) -> Committed {
        let Commit { staged, alarms, .. } = commit;
        // A repeated batch has the tally of its first time, and changes no alarm.
        if !alarms.is_empty() {
            alarms::announce(&self.log, &staged.tally.changed);
        }
        Committed {
            last_entry: (!staged.entries.is_empty()).then(|| staged.end()),
            outcomes: staged.outcomes,
            tally: staged.tally,
            reports: replica.engine.detector().reports(),
        }
    }
}
