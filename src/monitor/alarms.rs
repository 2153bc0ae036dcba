//! Recording alarms, and queueing their webhooks, in the transaction that causes them.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::replica::Replica;
use super::{Monitor, Result};
use crate::engine::{Arrival, Burst, Engine, GroupEvidence};
use crate::store::deliveries::{self, Event};
use crate::store::{Conn, Seq, alarms, bounded, reports};

/// The entries before a crossing that are searched for a burst.
const BURST_LOOKBACK: Seq = 5_000;

#[derive(Default)]
pub struct AlarmChanges {
    /// In the order in which they crossed.
    raised: Vec<(u32, GroupEvidence)>,
    withdrawn: Vec<GroupEvidence>,
    /// Still flagged, but by another report.
    moved: Vec<GroupEvidence>,
}

impl AlarmChanges {
    pub fn raising(raised: Vec<(u32, GroupEvidence)>) -> Self {
        Self { raised, ..Self::default() }
    }

    /// What a revision did to the flags. `crossed` are those set by reports that came with it.
    pub fn between(before: &Engine, after: &Engine, mut crossed: Vec<(u32, GroupEvidence)>) -> Self {
        let mut changes = Self::default();
        for group in before.detector().flagged() {
            match after.crossing(group) {
                None => changes.withdrawn.push(after.group_evidence(group)),
                crossing if crossing != before.crossing(group) => changes.moved.push(after.group_evidence(group)),
                Some(_) => {}
            }
        }
        for group in after.detector().flagged().filter(|&group| before.crossing(group).is_none()) {
            let at_crossing = crossed.iter().position(|&(other, _)| other == group);
            changes.raised.push(
                at_crossing.map_or_else(|| (group, after.group_evidence(group)), |index| crossed.swap_remove(index)),
            );
        }
        changes.raised.sort_by_key(|(_, evidence)| evidence.flagged_at_report);
        changes
    }

    pub fn is_empty(&self) -> bool {
        self.raised.is_empty() && self.withdrawn.is_empty() && self.moved.is_empty()
    }

    /// The ids of the groups whose alarms are raised, and of those whose alarms are withdrawn.
    pub fn ids(&self) -> (Vec<String>, Vec<String>) {
        (
            self.raised.iter().map(|(_, group)| group.id.clone()).collect(),
            self.withdrawn.iter().map(|group| group.id.clone()).collect(),
        )
    }
}

impl Monitor {
    /// The entries that cause the changes must have been appended.
    pub(super) async fn store_alarms(
        &self,
        conn: &mut Conn,
        replica: &Replica,
        changes: AlarmChanges,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let guaranteed = self.model().settings.guarantees_alpha();
        let event = |kind, alarm_id: Option<i64>, group: &GroupEvidence, burst: Option<Burst>| Event {
            kind,
            alarm_id,
            timestamp: now,
            data: json!({"monitor": self.name(), "alarm_id": alarm_id, "alpha_guaranteed": guaranteed, "group": group, "burst": burst}),
        };
        for group in &changes.moved {
            bounded(alarms::relocate(conn, self.id, group)).await?;
        }
        for group in &changes.withdrawn {
            let id = bounded(alarms::withdraw(conn, self.id, &group.id, now)).await?;
            bounded(deliveries::enqueue(conn, self.id, &self.endpoints, event("alarm.withdrawn", id, group, None)))
                .await?;
        }
        let (mut fetched, mut fetched_through): (Vec<(Seq, Arrival)>, Seq) = (Vec::new(), 0);
        for (index, group) in &changes.raised {
            let crossing = replica.crossings[index];
            // One fetch serves all the alarms that cross near each other.
            if crossing > fetched_through {
                fetched_through = crossing + BURST_LOOKBACK;
                fetched = bounded(reports::arrivals(conn, self.id, crossing - BURST_LOOKBACK, fetched_through)).await?;
            }
            let leading_up = fetched.iter().filter(|(seq, _)| (crossing - BURST_LOOKBACK + 1..=crossing).contains(seq));
            let burst =
                Burst::find(self.model().group(*index), &leading_up.map(|&(_, arrival)| arrival).collect::<Vec<_>>());
            let id = bounded(alarms::raise(conn, self.id, group, burst.as_ref(), now)).await?;
            bounded(deliveries::enqueue(conn, self.id, &self.endpoints, event("alarm.raised", Some(id), group, burst)))
                .await?;
        }
        Ok(())
    }
}
