//! The steps that every change takes once it is staged: through the engine, into the log, and out as events.

use chrono::{DateTime, SubsecRound, Utc};
use serde_json::json;

use super::alarms::{self, AlarmChanges, Raised};
use super::change::{Change, Committed};
use super::staging::Staged;
use super::{Writer, heartbeat};
use crate::engine::{Described, Flagged};
use crate::monitor::Result;
use crate::monitor::replay::{Follower, Replica};
use crate::screen::Names;
use crate::store::audit::{self, Act};
use crate::store::log::{self, Entry, Kind, Origin, Precondition};
use crate::store::{Conn, Seq, baselines, bounded, codes, imports, monitors, retractions, undos};

const WITHDRAWAL_REASON: &str = "Withdrawn by the reporter.";

/// A staged change that the engine has taken in, and the database has not.
pub struct Applied<'a> {
    change: &'a Change,
    pub staged: Staged<'a>,
    pub alarms: AlarmChanges,
    now: DateTime<Utc>,
}

impl<'a> Applied<'a> {
    /// Runs the entries through the engine, and keeps the evidence of each group and signal as it crosses.
    pub async fn new(conn: &mut Conn, replica: &mut Replica, change: &'a Change, staged: Staged<'a>) -> Result<Self> {
        let (now, mut alarms) = (Utc::now().trunc_subsecs(6), AlarmChanges::default());
        heartbeat::each(conn, staged.numbered(), |entry| take(replica, &staged, entry, now, &mut alarms)).await?;
        Self { change, staged, alarms, now }.reassessed(conn, replica).await
    }

    /// A file's alarms get the caveats that hold at its end.
    async fn reassessed(mut self, conn: &mut Conn, replica: &Replica) -> Result<Self> {
        let Self { change, alarms, .. } = &mut self;
        if change.origin() == Origin::File {
            heartbeat::each(conn, &mut alarms.raised, |raised| {
                if let (Flagged::Group(group), Described::Group(evidence)) = (raised.flagged, &mut raised.evidence) {
                    replica.engine.reassess(group, evidence, change.progress());
                }
                Ok(())
            })
            .await?;
        }
        Ok(self)
    }

    /// Whether there is nothing to store but the entries, which take one statement.
    pub fn is_bare(&self) -> bool {
        self.alarms.is_empty() && self.staged.spent_codes.is_empty() && self.staged.across_senders.is_empty()
    }
}

/// Runs one of the staged entries through the engine.
fn take(
    replica: &mut Replica,
    staged: &Staged,
    (seq, entry): (Seq, &Entry),
    now: DateTime<Utc>,
    alarms: &mut AlarmChanges,
) -> Result<()> {
    replica.seq = seq;
    if let Some(baseline) = &entry.baseline {
        replica.baseline(baseline.clone())?;
    } else if let (Kind::Report, Some(cell)) = (entry.kind, entry.cell) {
        let (cell, names, date) = match staged.own_overlay.amended.get(&seq) {
            Some(amended) => (amended.cell, &amended.names, amended.occurred_at),
            None => (cell, entry.names.unwrap_or(Names::NONE), entry.occurred_at),
        };
        entry.placement.inspect(|&placement| replica.place_next(placement));
        let flagged = replica.report_dated(seq, cell, names, date.unwrap_or(now));
        alarms.raised.extend(flagged.into_iter().map(|one| Raised::new(replica, one)));
    }
    Ok(())
}

impl Writer {
    /// [`Applied::new`] and [`Self::append`] at once, inside a transaction: Postgres stores the entries while the
    /// engine takes them. `None` if they were not appended, though the engine has taken some.
    pub(super) async fn apply_and_append<'a>(
        &self,
        conn: &mut Conn,
        replica: &mut Replica,
        change: &'a Change,
        staged: Staged<'a>,
        precondition: Precondition<'_>,
    ) -> Result<Option<Applied<'a>>> {
        let (now, mut alarms) = (Utc::now().trunc_subsecs(6), AlarmChanges::default());
        let (mut entries, mut step) =
            (staged.numbered().peekable(), |entry| take(replica, &staged, entry, now, &mut alarms));
        let append = self.append_at(conn, change, &staged, now, precondition);
        let (appended, taken) = tokio::join!(biased; append, async { heartbeat::for_a_beat(&mut entries, &mut step) });
        if !taken.and(appended)? {
            return Ok(None);
        }
        heartbeat::each(conn, entries, step).await?;
        Applied { change, staged, alarms, now }.reassessed(conn, replica).await.map(Some)
    }

    /// Appends the entries if the log still ends where they were staged, and says whether it did.
    pub(super) async fn append(
        &self,
        conn: &mut Conn,
        applied: &Applied<'_>,
        precondition: Precondition<'_>,
    ) -> Result<bool> {
        self.append_at(conn, applied.change, &applied.staged, applied.now, precondition).await
    }

    async fn append_at(
        &self,
        conn: &mut Conn,
        change: &Change,
        staged: &Staged<'_>,
        now: DateTime<Utc>,
        precondition: Precondition<'_>,
    ) -> Result<bool> {
        Ok(staged.entries.is_empty()
            || log::append(conn, self.log.id, staged.head, &staged.entries, now, change.origin(), precondition).await?)
    }

    /// Writes all that goes with the appended entries, and commits.
    pub(super) async fn finish(&self, conn: &mut Conn, applied: &mut Applied<'_>, replica: &Replica) -> Result<()> {
        if !applied.alarms.is_empty() {
            applied.staged.tally.changed = applied.alarms.ids();
        }
        self.store_records(conn, applied.change, &applied.staged).await?;
        self.queue_urgent(conn, applied.change, &applied.staged, applied.now).await?;
        applied.alarms.store(&self.log, &replica.engine, &self.endpoints, conn, applied.now).await?;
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
    pub(super) fn announce(&self, applied: Applied, replica: &Replica) -> Committed {
        let Applied { staged, alarms, .. } = applied;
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
