//! Compares the stored alarms with revised evidence, to find which a revision raises, withdraws, or moves to another
//! report.

use std::collections::{HashMap, HashSet};

use tokio::task::block_in_place;

use super::alarms::{AlarmChanges, Raised, Withdrawn};
use super::change::Changed;
use super::heartbeat;
use crate::engine::{Engine, Flagged};
use crate::findings::{AlarmEvidence, Assessment, ScreenAssessment};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::Replica;
use crate::store::alarms::{self, AlarmKind, Crossing};
use crate::store::{Conn, bounded};

/// The state of the comparison. It runs in rounds, so that the last, under the head's lock, handles only what is new
/// since the one before.
#[derive(Default)]
pub struct Reconciler {
    /// The highest id among the alarms read so far.
    last_alarm: i64,
    /// The groups and questions that are flagged and have a stored alarm. Further reports cannot change that.
    matched: HashSet<Flagged>,
    /// The stored alarms whose group or signal is not flagged, by the id of the group or signal.
    unflagged: HashMap<String, alarms::ActiveAlarm>,
    /// The evidence for the alarms that are so far to be raised or withdrawn, by the id of the group or signal.
    evidence: HashMap<String, AlarmEvidence>,
}

impl Reconciler {
    /// The alarms that would be raised and withdrawn if `engine` held the evidence. Writes nothing.
    pub async fn preview(log: &Log, conn: &mut Conn, engine: &Engine) -> Result<Changed> {
        let mut reconciler = Self::default();
        reconciler.compare(log, conn, engine).await?;
        let raised =
            reconciler.unmatched(engine).into_iter().map(|one| (AlarmKind::of(one), engine.model().id_of(one)));
        Ok(Changed::new(raised, reconciler.unflagged().into_iter().map(|alarm| (alarm.kind, alarm.group_id.clone()))))
    }

    /// Runs one round: updates the stored alarms whose crossing has moved, and computes the evidence for those to be
    /// raised or withdrawn. Only revisions move alarms, so this does not need the head's lock.
    pub async fn prepare(&mut self, log: &Log, conn: &mut Conn, replica: &Replica) -> Result<()> {
        let engine = &replica.engine;
        let moved = self.compare(log, conn, engine).await?;
        alarms::relocate(conn, &moved).await?;

        let is_described = |id: &str, flagged| self.evidence.get(id).is_some_and(|one| one.is_flagged() == flagged);
        let model = engine.model();
        let mut wanted = self.unmatched(engine);
        wanted.retain(|&one| !is_described(&model.id_of(one), true));
        let undescribed = self.unflagged.values().filter(|alarm| !is_described(&alarm.group_id, false));
        let mut groups = Vec::new();
        let mut signals = Vec::new();
        for alarm in undescribed {
            match alarm.kind {
                AlarmKind::Group => groups.push(alarm),
                AlarmKind::Signal => signals.push(alarm),
            }
        }
        if let Some(screen) = ScreenAssessment::of(engine).filter(|_| !signals.is_empty()) {
            wanted.extend(signals.iter().filter_map(|alarm| screen.find(&alarm.group_id)).map(Flagged::Signal));
        }
        if !groups.is_empty() && model.has_population() {
            let ids: HashSet<_> = groups.iter().map(|alarm| &alarm.group_id).collect();
            wanted.extend(model.all_groups().filter(|&group| ids.contains(&model.group(group).id)).map(Flagged::Group));
        }
        heartbeat::each(conn, wanted, |one| {
            self.evidence
                .extend(Assessment::of(engine).alarm_evidence(one).map(|evidence| (evidence.id().into(), evidence)));
            Ok(())
        })
        .await
    }

    /// Runs the last round, under the head's lock. `own` holds the alarms that the change's own reports raised.
    pub async fn finish(
        mut self,
        log: &Log,
        conn: &mut Conn,
        replica: &Replica,
        own: AlarmChanges,
    ) -> Result<AlarmChanges> {
        self.evidence.extend(own.raised.into_iter().map(|raised| (raised.evidence.id().into(), raised.evidence)));
        self.prepare(log, conn, replica).await?;
        let engine = &replica.engine;
        let mut changes = AlarmChanges::default();
        for flagged in self.unmatched(engine) {
            let evidence = self.evidence.remove(&engine.model().id_of(flagged)).expect("it has just been described");
            changes.raised.push(Raised { flagged, report: replica.crossings.get(&flagged).copied(), evidence });
        }
        let unflagged: Vec<_> =
            self.unflagged().into_iter().map(|alarm| (alarm.id, alarm.kind, alarm.group_id.clone())).collect();
        for (alarm, kind, id) in unflagged {
            changes.withdrawn.push(Withdrawn { alarm, kind, evidence: self.evidence.remove(&id), id, as_raised: None });
        }
        Ok(changes)
    }

    /// Reads the alarms stored since the last round, and matches alarms with what is flagged. Returns the crossings
    /// that have moved.
    async fn compare(&mut self, log: &Log, conn: &mut Conn, engine: &Engine) -> Result<Vec<Crossing>> {
        let stored = bounded(alarms::standing(conn, log.id, self.last_alarm)).await?;
        let compare = || {
            for alarm in stored {
                self.last_alarm = self.last_alarm.max(alarm.id);
                self.unflagged.insert(alarm.group_id.clone(), alarm);
            }
            let mut moved = Vec::new();
            for flagged in self.unmatched(engine) {
                let Some(alarm) = self.unflagged.remove(&engine.model().id_of(flagged)) else { continue };
                let (report, date) = engine.crossing(flagged).expect("it is flagged");
                if (alarm.flagged_at_report, alarm.flagged_at) != (report as i64, date) {
                    moved.push(Crossing { alarm: alarm.id, report: report as i64, date });
                }
                self.matched.insert(flagged);
            }
            moved
        };
        Ok(block_in_place(compare))
    }

    /// The groups and questions that are flagged and have no stored alarm, in the order in which they crossed.
    fn unmatched(&self, engine: &Engine) -> Vec<Flagged> {
        let mut unmatched: Vec<_> = engine.flagged().filter(|flagged| !self.matched.contains(flagged)).collect();
        unmatched.sort_by_cached_key(|&flagged| engine.crossing(flagged).map(|(report, _)| report));
        unmatched
    }

    /// The alarms to withdraw, oldest first.
    fn unflagged(&self) -> Vec<&alarms::ActiveAlarm> {
        let mut alarms: Vec<_> = self.unflagged.values().collect();
        alarms.sort_by_key(|alarm| alarm.id);
        alarms
    }
}
