//! Which alarms a revision raises, withdraws and moves: the stored ones against the revised evidence.

use std::collections::{HashMap, HashSet};

use tokio::task::block_in_place;

use super::alarms::{AlarmChanges, Raised, Withdrawn};
use super::pulse;
use crate::engine::{Engine, GroupEvidence};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::Replica;
use crate::store::alarms::{self, Crossing, Standing};
use crate::store::{Conn, bounded};

/// Works in rounds, so that the one under the lock sees only what has come since the one before.
#[derive(Default)]
pub struct Reconciler {
    /// The highest id among the alarms read so far.
    last_alarm: i64,
    /// Groups that are flagged and have their alarm. Further reports cannot change that.
    matched: HashSet<u32>,
    /// Standing alarms whose groups are not flagged, by the group's id.
    unfounded: HashMap<String, Standing>,
    /// For the groups whose alarms are to be raised or withdrawn, as things stand.
    evidence: HashMap<String, GroupEvidence>,
}

impl Reconciler {
    /// The ids of the groups whose alarms this evidence would raise, and of those that it would withdraw.
    pub async fn preview(log: &Log, conn: &mut Conn, engine: &Engine) -> Result<(Vec<String>, Vec<String>)> {
        let mut reconciler = Self::default();
        reconciler.compare(log, conn, engine).await?;
        let raised = reconciler.unmatched(engine).into_iter().map(|group| engine.model().group(group).id.clone());
        Ok((raised.collect(), reconciler.unfounded().into_iter().map(|alarm| alarm.group_id.clone()).collect()))
    }

    /// Moves the standing alarms to where they cross now. Other writers never touch those rows, so it needs no lock.
    pub async fn prepare(&mut self, log: &Log, conn: &mut Conn, replica: &Replica) -> Result<()> {
        let engine = &replica.engine;
        let moved = self.compare(log, conn, engine).await?;
        alarms::relocate(conn, &moved).await?;

        let is_described = |id: &str, flagged| self.evidence.get(id).is_some_and(|group| group.flagged == flagged);
        let mut groups = self.unmatched(engine);
        groups.retain(|&group| !is_described(&engine.model().group(group).id, true));
        if self.unfounded.keys().any(|id| !is_described(id, false)) {
            let formed = (0..).zip(&engine.model().groups.formed);
            let unfounded = formed.filter(|(_, group)| self.unfounded.contains_key(&group.id));
            groups.extend(unfounded.filter(|(_, group)| !is_described(&group.id, false)).map(|(index, _)| index));
        }
        pulse::each(conn, groups, |group| {
            self.evidence.insert(engine.model().group(group).id.clone(), engine.group_evidence(group));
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
        self.evidence.extend(own.raised.into_iter().map(|raised| (raised.evidence.id.clone(), raised.evidence)));
        self.prepare(log, conn, replica).await?;
        let (engine, mut changes) = (&replica.engine, AlarmChanges::default());
        for group in self.unmatched(engine) {
            let evidence = self.evidence.remove(&engine.model().group(group).id).expect("it has just been described");
            changes.raised.push(Raised { group, report: replica.crossings.get(&group).copied(), evidence });
        }
        let unfounded: Vec<_> = self.unfounded().into_iter().map(|alarm| (alarm.id, alarm.group_id.clone())).collect();
        for (alarm, group_id) in unfounded {
            changes.withdrawn.push(Withdrawn { alarm, evidence: self.evidence.remove(&group_id), group_id });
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
            for group in self.unmatched(engine) {
                let Some(alarm) = self.unfounded.remove(&engine.model().group(group).id) else { continue };
                let (report, date) = engine.crossing(group).expect("the group is flagged");
                if (alarm.flagged_at_report, alarm.flagged_at) != (report as i64, date) {
                    moved.push(Crossing { alarm: alarm.id, report: report as i64, date });
                }
                self.matched.insert(group);
            }
            moved
        };
        Ok(block_in_place(compare))
    }

    /// The flagged groups that have no alarm, in the order in which they crossed.
    fn unmatched(&self, engine: &Engine) -> Vec<u32> {
        let mut groups: Vec<_> = engine.detector().flagged().filter(|group| !self.matched.contains(group)).collect();
        groups.sort_by_cached_key(|&group| engine.crossing(group).map(|(report, _)| report));
        groups
    }

    /// Oldest first.
    fn unfounded(&self) -> Vec<&Standing> {
        let mut alarms: Vec<_> = self.unfounded.values().collect();
        alarms.sort_by_key(|alarm| alarm.id);
        alarms
    }
}
