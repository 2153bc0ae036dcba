//! Recording alarms, and queueing their events, in the transaction that causes them.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::change::Changed;
use super::heartbeat;
use crate::engine::{Arrival, Burst, Described, Engine, Flagged, Guarantee};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::Replica;
use crate::store::alarms::AlarmKind;
use crate::store::deliveries::{self, Event};
use crate::store::{Conn, Seq, alarms, bounded, reports};

/// The entries before a crossing that are searched for a burst.
const BURST_LOOKBACK: Seq = 5_000;
/// How many alarms one statement stores.
const AT_ONCE: usize = 500;

pub struct Raised {
    pub flagged: Flagged,
    /// The entry that crossed, unless that was before the checkpoint that the evidence came from.
    pub report: Option<Seq>,
    pub evidence: Described,
}

impl Raised {
    pub fn new(replica: &Replica, flagged: Flagged) -> Self {
        let evidence = replica.engine.describe(flagged).expect("a question that is flagged is open");
        Self { flagged, report: replica.crossings.get(&flagged).copied(), evidence }
    }
}

pub struct Withdrawn {
    pub alarm: i64,
    pub kind: AlarmKind,
    /// Of the group or the signal.
    pub id: String,
    /// `None` if the monitor no longer has the group or the question.
    pub evidence: Option<Described>,
}

/// Words the events of one transaction.
struct EventBuilder<'a> {
    log: &'a Log,
    engine: &'a Engine,
    of_groups: Guarantee,
    of_screen: Option<Guarantee>,
    now: DateTime<Utc>,
}

impl EventBuilder<'_> {
    fn raised<'e>(&self, alarm: i64, raised: &'e Raised, burst: Option<&Burst>) -> Event<'e> {
        let (id, evidence) = (raised.evidence.id(), &raised.evidence);
        match raised.flagged {
            Flagged::Group(_) => self.event("alarm.raised", AlarmKind::Group, alarm, id, json!(evidence), json!(burst)),
            Flagged::Signal(question) => {
                let finding = self.engine.screen().and_then(|screen| screen.finding(question.harm, question.product()));
                self.event("signal.raised", AlarmKind::Signal, alarm, id, json!(evidence), json!(finding))
            }
        }
    }

    fn withdrawn<'e>(&self, withdrawn: &'e Withdrawn, stored: Option<Value>) -> Event<'e> {
        let name = if withdrawn.kind == AlarmKind::Signal { "signal.withdrawn" } else { "alarm.withdrawn" };
        let evidence = withdrawn.evidence.as_ref().map(|evidence| json!(evidence)).or(stored).unwrap_or_default();
        self.event(name, withdrawn.kind, withdrawn.alarm, &withdrawn.id, evidence, Value::Null)
    }

    /// `context` is a group's burst, or a signal's finding.
    fn event<'e>(
        &self,
        name: &'static str,
        kind: AlarmKind,
        alarm: i64,
        id: &'e str,
        evidence: Value,
        context: Value,
    ) -> Event<'e> {
        let (keys, guarantee) = match kind {
            AlarmKind::Group => (["group", "burst"], &self.of_groups),
            AlarmKind::Signal => (["signal", "finding"], self.of_screen.as_ref().unwrap_or(&self.of_groups)),
        };
        let Guarantee { alpha_guaranteed, caveats } = guarantee;
        let mut data = json!({"monitor": self.log.name(), "alarm_id": alarm, "alpha_guaranteed": alpha_guaranteed, "caveats": caveats});
        (data[keys[0]], data[keys[1]]) = (evidence, context);
        Event { subject: Some(id), kind: name, alarm_id: Some(alarm), timestamp: self.now, data }
    }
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

    pub fn ids(&self) -> Changed {
        Changed::new(
            self.raised.iter().map(|raised| (AlarmKind::of(raised.flagged), raised.evidence.id().into())),
            self.withdrawn.iter().map(|withdrawn| (withdrawn.kind, withdrawn.id.clone())),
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
        let guarantees = || (engine.guarantee(), engine.screen().map(|screen| screen.guarantee()));
        let (of_groups, of_screen) = tokio::task::block_in_place(guarantees);
        let herald = EventBuilder { log, engine, of_groups, of_screen, now };
        for withdrawn in self.withdrawn.chunks(AT_ONCE) {
            let mut stored =
                bounded(alarms::withdraw(conn, &Vec::from_iter(withdrawn.iter().map(|one| one.alarm)), now)).await?;
            let events = withdrawn.iter().map(|one| herald.withdrawn(one, stored.remove(&one.alarm)));
            bounded(deliveries::enqueue(conn, log.id, endpoints, events)).await?;
        }
        for raised in self.raised.chunks(AT_ONCE) {
            let bursts = find_bursts(log, conn, raised).await?;
            let new: Vec<_> = raised
                .iter()
                .zip(&bursts)
                .map(|(one, burst)| (AlarmKind::of(one.flagged), &one.evidence, burst.as_ref()))
                .collect();
            let ids = bounded(alarms::raise(conn, log.id, &new, now)).await?;
            let events = (0..ids.len()).map(|at| herald.raised(ids[at], &raised[at], bursts[at].as_ref()));
            bounded(deliveries::enqueue(conn, log.id, endpoints, events)).await?;
        }
        Ok(())
    }
}

/// Tells the log and the metrics of what a commit has changed.
pub fn announce(log: &Log, changed: &Changed) {
    /// A revision can change thousands, and the lock is held until they are written out.
    const MAX_LOGGED: usize = 100;
    for (kind, state, ids) in lists(changed).into_iter().filter(|(.., ids)| !ids.is_empty()) {
        let noun = kind.noun();
        for id in ids.iter().take(MAX_LOGGED) {
            let (group, signal) = if kind == AlarmKind::Group { (Some(id), None) } else { (None, Some(id)) };
            tracing::warn!(monitor = log.name(), group, signal, "{noun} {state}");
        }
        if ids.len() > MAX_LOGGED {
            tracing::warn!(monitor = log.name(), "{} more {noun}s {state}", ids.len() - MAX_LOGGED);
        }
        counter(log, kind, state).increment(ids.len() as u64);
    }
}

/// Prometheus sees no increase in a counter that begins at 1.
pub fn start_counters(log: &Log) {
    lists(&Changed::default()).into_iter().for_each(|(kind, state, _)| counter(log, kind, state).increment(0));
}

fn lists(changed: &Changed) -> [(AlarmKind, &'static str, &[String]); 4] {
    [
        (AlarmKind::Group, "raised", &changed.alarms_raised),
        (AlarmKind::Group, "withdrawn", &changed.alarms_withdrawn),
        (AlarmKind::Signal, "raised", &changed.signals_raised),
        (AlarmKind::Signal, "withdrawn", &changed.signals_withdrawn),
    ]
}

fn counter(log: &Log, kind: AlarmKind, state: &'static str) -> metrics::Counter {
    metrics::counter!(format!("groundswell_{}s_total", kind.noun()), "monitor" => log.name().to_owned(), "state" => state)
}

async fn find_bursts(log: &Log, conn: &mut Conn, raised: &[Raised]) -> Result<Vec<Option<Burst>>> {
    if raised.iter().all(|one| matches!(one.flagged, Flagged::Signal(_))) {
        return Ok(vec![None; raised.len()]);
    }
    let (mut bursts, mut rest) = (Vec::new(), raised);
    while let Some(first) = rest.first() {
        // One fetch serves all the alarms that cross near each other.
        let start = first.report.unwrap_or(0);
        let near;
        (near, rest) = rest.split_at(rest.partition_point(|one| one.report.unwrap_or(0) <= start + BURST_LOOKBACK));
        let end = near.last().and_then(|last| last.report).unwrap_or(0);
        let fetched = bounded(reports::arrivals(conn, log.id, start - BURST_LOOKBACK, end)).await?;
        let carried = |(seq, version, arrival): (_, _, Arrival)| {
            (seq, Arrival { cell: log.definitions.cell(version, arrival.cell), ..arrival })
        };
        let (places, arrivals): (Vec<Seq>, Vec<_>) = fetched.into_iter().map(carried).unzip();
        heartbeat::each(conn, near, |one| {
            let up_to = |seq| places.partition_point(|&place| place <= seq);
            let leading_up = one.report.map(|crossing| &arrivals[up_to(crossing - BURST_LOOKBACK)..up_to(crossing)]);
            bursts.push(match one.flagged {
                Flagged::Group(group) => leading_up.and_then(|arrivals| Burst::find(log.model.group(group), arrivals)),
                Flagged::Signal(_) => None,
            });
            Ok(())
        })
        .await?;
    }
    Ok(bursts)
}
