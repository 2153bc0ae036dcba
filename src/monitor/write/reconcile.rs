//! Which alarms a revision raises, withdraws and moves: the stored ones against the revised evidence.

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
use crate::store::alarms::{self, AlarmKind, Crossing, Standing};
use crate::store::{Conn, bounded};

/// Works in rounds, so that the one under the lock sees only what has come since the one before.
#[derive(Default)]
pub struct Reconciler {
    /// The highest id among the alarms read so far.
    last_alarm: i64,
    /// What is flagged and has its alarm. Further reports cannot change that.
    matched: HashSet<Flagged>,
    /// Standing alarms whose groups or signals are not flagged, by the id of those.
    unfounded: HashMap<String, Standing>,
    /// For the alarms that are to be raised or withdrawn, as things stand.
    evidence: HashMap<String, AlarmEvidence>,
}

impl Reconciler {
    /// What this evidence would raise and withdraw.
    pub async fn preview(log: &Log, conn: &mut Conn, engine: &Engine) -> Result<Changed> {
        let mut reconciler = Self::default();
        reconciler.compare(log, conn, engine).await?;
        let raised =
            reconciler.unmatched(engine).into_iter().map(|one| (AlarmKind::of(one), engine.model().id_of(one)));
        Ok(Changed::new(raised, reconciler.unfounded().into_iter().map(|alarm| (alarm.kind, alarm.group_id.clone()))))
    }

    /// Moves the standing alarms to where they cross now. Other writers never touch those rows, so it needs no lock.
    pub async fn prepare(&mut self, log: &Log, conn: &mut Conn, replica: &Replica) -> Result<()> {
        let engine = &replica.engine;
        let moved = self.compare(log, conn, engine).await?;
        alarms::relocate(conn, &moved).await?;

        let is_described = |id: &str, flagged| self.evidence.get(id).is_some_and(|one| one.is_flagged() == flagged);
        let (model, mut wanted) = (engine.model(), self.unmatched(engine));
        wanted.retain(|&one| !is_described(&model.id_of(one), true));
        let undescribed = self.unfounded.values().filter(|alarm| !is_described(&alarm.group_id, false));
        let (signals, groups): (Vec<_>, Vec<_>) = undescribed.partition(|alarm| alarm.kind == AlarmKind::Signal);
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

    /// The last round, under the lock. `own` are the alarms that the change's own reports set off.
    pub async fn finish(
        mut self,
        log: &Log,
        conn: &mut Conn,
        replica: &Replica,
        own: AlarmChanges,
    ) -> Result<AlarmChanges> {
        self.evidence.extend(own.raised.into_iter().map(|raised| (raised.evidence.id().into(), raised.evidence)));
        self.prepare(log, conn, replica).await?;
        let (engine, mut changes) = (&replica.engine, AlarmChanges::default());
        for flagged in self.unmatched(engine) {
            let evidence = self.evidence.remove(&engine.model().id_of(flagged)).expect("it has just been described");
            changes.raised.push(Raised { flagged, report: replica.crossings.get(&flagged).copied(), evidence });
        }
        let unfounded: Vec<_> =
            self.unfounded().into_iter().map(|alarm| (alarm.id, alarm.kind, alarm.group_id.clone())).collect();
        for (alarm, kind, id) in unfounded {
            changes.withdrawn.push(Withdrawn { alarm, kind, evidence: self.evidence.remove(&id), id });
        }
        Ok(changes)
    }

    /// Reads the alarms raised since the last round, and gives those whose crossing has moved.
    async fn compare(&mut self, log: &Log, conn: &mut Conn, engine: &Engine) -> Result<Vec<Crossing>> {
        let standing = bounded(alarms::standing(conn, log.id, self.last_alarm)).await?;
        let compare = || {
            for alarm in standing {
                self.last_alarm = self.last_alarm.max(alarm.id);
                self.unfounded.insert(alarm.group_id.clone(), alarm);
            }
            let mut moved = Vec::new();
            for flagged in self.unmatched(engine) {
                let Some(alarm) = self.unfounded.remove(&engine.model().id_of(flagged)) else { continue };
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

    /// What is flagged and has no alarm, in the order in which it crossed.
    fn unmatched(&self, engine: &Engine) -> Vec<Flagged> {
        let mut unmatched: Vec<_> = engine.flagged().filter(|flagged| !self.matched.contains(flagged)).collect();
        unmatched.sort_by_cached_key(|&flagged| engine.crossing(flagged).map(|(report, _)| report));
        unmatched
    }

    /// Oldest first.
    fn unfounded(&self) -> Vec<&Standing> {
        let mut alarms: Vec<_> = self.unfounded.values().collect();
        alarms.sort_by_key(|alarm| alarm.id);
        alarms
    }
}
