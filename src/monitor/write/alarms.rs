//! Recording alarms, and queueing their events, in the transaction that causes them.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::pulse;
use crate::engine::{Arrival, Burst, Engine, GroupEvidence, Guarantee};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::Replica;
use crate::store::deliveries::{self, Event};
use crate::store::{Conn, Seq, alarms, bounded, reports};

/// The entries before a crossing that are searched for a burst.
const BURST_LOOKBACK: Seq = 5_000;
/// How many alarms one statement stores.
const AT_ONCE: usize = 500;

pub struct Raised {
    pub group: u32,
    /// The entry that crossed, unless that was before the checkpoint that the evidence came from.
    pub report: Option<Seq>,
    pub evidence: GroupEvidence,
}

impl Raised {
    pub fn new(replica: &Replica, group: u32) -> Self {
        Self { group, report: replica.crossings.get(&group).copied(), evidence: replica.engine.group_evidence(group) }
    }
}

pub struct Withdrawn {
    pub alarm: i64,
    pub group_id: String,
    /// `None` if the monitor no longer has the group.
    pub evidence: Option<GroupEvidence>,
}

#[derive(Default)]
pub struct AlarmChanges {
    /// In the order in which they crossed.
    pub raised: Vec<Raised>,
    pub withdrawn: Vec<Withdrawn>,
}

impl AlarmChanges {
    pub fn is_empty(&self) -> bool {
        self.raised.is_empty() && self.withdrawn.is_empty()
    }

    /// The ids of the groups whose alarms are raised, and of those whose alarms are withdrawn.
    pub fn ids(&self) -> (Vec<String>, Vec<String>) {
        (
            self.raised.iter().map(|raised| raised.evidence.id.clone()).collect(),
            self.withdrawn.iter().map(|withdrawn| withdrawn.group_id.clone()).collect(),
        )
    }

    /// The entries that cause the changes must have been appended.
    pub async fn store(
        &self,
        log: &Log,
        engine: &Engine,
        endpoints: &[String],
        conn: &mut Conn,
        now: DateTime<Utc>,
    ) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let Guarantee { alpha_guaranteed, caveats } = tokio::task::block_in_place(|| engine.guarantee());
        let event = |kind, alarm_id: i64, subject, group: Value, burst: Option<&Burst>| Event {
            subject: Some(subject),
            kind,
            alarm_id: Some(alarm_id),
            timestamp: now,
            data: json!({"monitor": log.name(), "alarm_id": alarm_id, "alpha_guaranteed": alpha_guaranteed, "caveats": caveats, "group": group, "burst": burst}),
        };
        for withdrawn in self.withdrawn.chunks(AT_ONCE) {
            bounded(alarms::withdraw(conn, &Vec::from_iter(withdrawn.iter().map(|one| one.alarm)), now)).await?;
            let events = withdrawn.iter().map(|Withdrawn { alarm, group_id, evidence }| {
                let group = evidence.as_ref().map_or_else(|| json!({"id": group_id}), |evidence| json!(evidence));
                event("alarm.withdrawn", *alarm, group_id, group, None)
            });
            bounded(deliveries::enqueue(conn, log.id, endpoints, events)).await?;
        }
        for raised in self.raised.chunks(AT_ONCE) {
            let bursts = find_bursts(log, conn, raised).await?;
            let new: Vec<_> = raised.iter().zip(&bursts).map(|(one, burst)| (&one.evidence, burst.as_ref())).collect();
            let ids = bounded(alarms::raise(conn, log.id, &new, now)).await?;
            let events = ids
                .into_iter()
                .zip(&new)
                .map(|(id, &(group, burst))| event("alarm.raised", id, &group.id, json!(group), burst));
            bounded(deliveries::enqueue(conn, log.id, endpoints, events)).await?;
        }
        Ok(())
    }

    pub fn announce(&self, log: &Log) {
        /// A revision can change thousands, and the lock is held until they are written out.
        const MAX_LOGGED: usize = 100;
        let (raised, withdrawn) = self.ids();
        for (groups, state) in [(raised, "raised"), (withdrawn, "withdrawn")] {
            for group in groups.iter().take(MAX_LOGGED) {
                tracing::warn!(monitor = log.name(), group, "alarm {state}");
            }
            if groups.len() > MAX_LOGGED {
                tracing::warn!(monitor = log.name(), "{} more alarms {state}", groups.len() - MAX_LOGGED);
            }
            if !groups.is_empty() {
                metrics::counter!("groundswell_alarms_total", "monitor" => log.name().to_owned(), "state" => state)
                    .increment(groups.len() as u64);
            }
        }
    }
}

async fn find_bursts(log: &Log, conn: &mut Conn, raised: &[Raised]) -> Result<Vec<Option<Burst>>> {
    let (mut bursts, mut rest) = (Vec::new(), raised);
    while let Some(first) = rest.first() {
        // One fetch serves all the alarms that cross near each other.
        let start = first.report.unwrap_or(0);
        let near;
        (near, rest) = rest.split_at(rest.partition_point(|one| one.report.unwrap_or(0) <= start + BURST_LOOKBACK));
        let end = near.last().and_then(|last| last.report).unwrap_or(0);
        let fetched = bounded(reports::arrivals(conn, log.id, start - BURST_LOOKBACK, end)).await?;
        let carried = |(seq, version, arrival): (_, _, Arrival)| {
            (seq, Arrival { cell: log.eras.cell(version, arrival.cell), ..arrival })
        };
        let (places, arrivals): (Vec<Seq>, Vec<_>) = fetched.into_iter().map(carried).unzip();
        pulse::each(conn, near, |one| {
            let up_to = |seq| places.partition_point(|&place| place <= seq);
            let leading_up = one.report.map(|crossing| &arrivals[up_to(crossing - BURST_LOOKBACK)..up_to(crossing)]);
            bursts.push(leading_up.and_then(|arrivals| Burst::find(log.model.group(one.group), arrivals)));
            Ok(())
        })
        .await?;
    }
    Ok(bursts)
}
