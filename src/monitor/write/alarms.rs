//! Recording alarms, and queueing their events, in the transaction that causes them.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::change::Changed;
use super::heartbeat;
use crate::engine::{Arrival, Burst, Engine, Flagged};
use crate::events::{AlarmHeader, AlarmedGroup, AlarmedSignal, Event, GroupAlarm, GroupName, SignalAlarm};
use crate::findings::alarms::AlarmSubject;
use crate::findings::{AlarmEvidence, Assessment, Guarantee, ScreenAssessment, Signal};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::Replica;
use crate::store::alarms::AlarmKind;
use crate::store::deliveries::{self, Urgency};
use crate::store::{Conn, Seq, alarms, bounded, reports};

/// How many entries before a crossing are searched for a burst.
const BURST_LOOKBACK: Seq = 5_000;
/// How many alarms one statement stores.
const ALARMS_PER_STATEMENT: usize = 500;

/// An alarm that a change raises.
pub struct Raised {
    pub flagged: Flagged,
    /// The report at which the statistic crossed; `None` if that was before the checkpoint from which the replica was
    /// loaded.
    pub report: Option<Seq>,
    pub evidence: AlarmEvidence,
}

impl Raised {
    pub fn new(replica: &Replica, flagged: Flagged) -> Self {
        let evidence =
            Assessment::of(&replica.engine).alarm_evidence(flagged).expect("a question that is flagged is open");
        Self { flagged, report: replica.crossings.get(&flagged).copied(), evidence }
    }
}

/// A stored alarm that a revision withdraws.
pub struct Withdrawn {
    pub alarm: i64,
    pub kind: AlarmKind,
    /// The id of the group or the signal.
    pub id: String,
    /// `None` if the monitor no longer has the group or the question.
    pub evidence: Option<AlarmEvidence>,
    /// For a signal, the evidence that it was raised with, which still names it. [`AlarmChanges::store`] reads it.
    pub as_raised: Option<Box<Signal>>,
}

/// Builds the events of one transaction.
struct EventBuilder<'a> {
    log: &'a Log,
    engine: &'a Engine,
    groups_guarantee: Guarantee,
    screen_guarantee: Option<Guarantee>,
    now: DateTime<Utc>,
}

impl EventBuilder<'_> {
    fn raised(&self, alarm: i64, raised: &Raised, burst: Option<Burst>) -> Event {
        match raised.evidence.clone() {
            AlarmEvidence::Group(evidence) => {
                let header = self.header(alarm, AlarmKind::Group);
                let data = GroupAlarm { header, group: AlarmedGroup::Evidence(evidence), burst };
                Event::AlarmRaised { timestamp: self.now, data }
            }
            AlarmEvidence::Signal(evidence) => {
                let finding =
                    ScreenAssessment::of(self.engine).zip(raised.flagged.signal()).and_then(|(screen, signal)| {
                        screen.document(&screen.finding(signal.harm, signal.product())?).map(Box::new)
                    });
                let header = self.header(alarm, AlarmKind::Signal);
                let data = SignalAlarm { header, signal: AlarmedSignal::Evidence(evidence), finding };
                Event::SignalRaised { timestamp: self.now, data }
            }
        }
    }

    fn withdrawn(&self, withdrawn: &Withdrawn) -> Event {
        let timestamp = self.now;
        let header = self.header(withdrawn.alarm, withdrawn.kind);
        let of_group =
            |header, group| Event::AlarmWithdrawn { timestamp, data: GroupAlarm { header, group, burst: None } };
        let of_signal =
            |header, signal| Event::SignalWithdrawn { timestamp, data: SignalAlarm { header, signal, finding: None } };
        match (withdrawn.evidence.clone(), withdrawn.as_raised.clone()) {
            (Some(AlarmEvidence::Group(evidence)), _) => of_group(header, AlarmedGroup::Evidence(evidence)),
            (Some(AlarmEvidence::Signal(evidence)), _) => of_signal(header, AlarmedSignal::Evidence(evidence)),
            (None, Some(signal)) => of_signal(header, AlarmedSignal::Gone((*signal).into())),
            (None, None) => of_group(header, AlarmedGroup::Gone(GroupName { id: withdrawn.id.clone() })),
        }
    }

    fn header(&self, alarm_id: i64, kind: AlarmKind) -> AlarmHeader {
        let Guarantee { alpha_guaranteed, caveats } = match kind {
            AlarmKind::Group => self.groups_guarantee.clone(),
            AlarmKind::Signal => self.screen_guarantee.as_ref().unwrap_or(&self.groups_guarantee).clone(),
        };
        AlarmHeader { monitor: self.log.name().into(), alarm_id, alpha_guaranteed, caveats }
    }
}

#[derive(Default)]
pub struct AlarmChanges {
    /// In the order in which their statistics crossed.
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

    /// Stores the alarms and queues their events. The entries that cause them must have been appended on `conn`.
    pub async fn store(
        &mut self,
        log: &Log,
        engine: &Engine,
        endpoints: &[String],
        conn: &mut Conn,
        now: DateTime<Utc>,
    ) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let guarantees = || {
            let assessment = Assessment::of(engine);
            (assessment.guarantee(), assessment.screen().map(|screen| screen.guarantee()))
        };
        let (groups_guarantee, screen_guarantee) = tokio::task::block_in_place(guarantees);
        let builder = EventBuilder { log, engine, groups_guarantee, screen_guarantee, now };
        for withdrawn in self.withdrawn.chunks_mut(ALARMS_PER_STATEMENT) {
            let mut stored =
                bounded(alarms::withdraw(conn, &Vec::from_iter(withdrawn.iter().map(|one| one.alarm)), now)).await?;
            withdrawn
                .iter_mut()
                .for_each(|one| one.as_raised = stored.remove(&one.alarm).map(|signal| signal.0.into()));
            let events = withdrawn.iter().map(|one| builder.withdrawn(one));
            bounded(deliveries::enqueue(conn, log.id, endpoints, events, Urgency::InDigest)).await?;
        }
        for raised in self.raised.chunks(ALARMS_PER_STATEMENT) {
            let bursts = find_bursts(log, conn, raised).await?;
            let new: Vec<_> = raised
                .iter()
                .zip(&bursts)
                .map(|(one, burst)| (AlarmKind::of(one.flagged), &one.evidence, burst.as_ref()))
                .collect();
            let ids = bounded(alarms::raise(conn, log.id, &new, now)).await?;
            let events = (0..ids.len()).map(|at| builder.raised(ids[at], &raised[at], bursts[at].clone()));
            bounded(deliveries::enqueue(conn, log.id, endpoints, events, Urgency::InDigest)).await?;
        }
        Ok(())
    }
}

/// Logs the alarms that a commit has raised and withdrawn, and counts them in the metrics.
pub fn announce(log: &Log, alarms: &AlarmChanges) {
    /// A revision can change thousands of alarms, and the writer's lock is held while they are logged.
    const MAX_LOGGED: usize = 100;
    let raised = alarms.raised.iter().map(|one| (one.evidence.id(), one.evidence.subject()));
    let withdrawn = alarms.withdrawn.iter().map(|one| {
        let subject = one.as_raised.as_ref().map_or(AlarmSubject::Group { id: &one.id }, |signal| signal.subject());
        (one.id.as_str(), subject)
    });
    let subjects: HashMap<_, _> = raised.chain(withdrawn).collect();
    for (kind, state, ids) in lists(&alarms.ids()).into_iter().filter(|(.., ids)| !ids.is_empty()) {
        let noun = kind.noun();
        for id in ids.iter().take(MAX_LOGGED) {
            let (group, signal) = match kind {
                AlarmKind::Group => (Some(id), None),
                AlarmKind::Signal => (None, Some(id)),
            };
            let title = subjects[id.as_str()].title(Some(&log.model));
            tracing::warn!(monitor = log.name(), title, group, signal, "{noun} {state}");
        }
        if ids.len() > MAX_LOGGED {
            tracing::warn!(monitor = log.name(), "{} more {noun}s {state}", ids.len() - MAX_LOGGED);
        }
        counter(log, kind, state).increment(ids.len() as u64);
    }
}

/// Registers the alarm counters at 0, since Prometheus sees no increase in a counter that first appears at 1.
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

/// For each alarm, the burst that led up to it, if any. Only a group's alarm can have one.
async fn find_bursts(log: &Log, conn: &mut Conn, raised: &[Raised]) -> Result<Vec<Option<Burst>>> {
    if raised.iter().all(|one| one.flagged.group().is_none()) {
        return Ok(vec![None; raised.len()]);
    }
    let mut bursts = Vec::new();
    let mut rest = raised;
    while let Some(first) = rest.first() {
        // One fetch serves all the alarms that cross near each other.
        let start = first.report.unwrap_or(0);
        let near;
        (near, rest) = rest.split_at(rest.partition_point(|one| one.report.unwrap_or(0) <= start + BURST_LOOKBACK));
        let end = near.last().and_then(|last| last.report).unwrap_or(0);
        let fetched = bounded(reports::arrivals(conn, log.id, start - BURST_LOOKBACK, end)).await?;
        let mapped = |(seq, version, arrival): (_, _, Arrival)| {
            (seq, Arrival { cell: log.definitions.cell(version, arrival.cell), ..arrival })
        };
        let (seqs, arrivals): (Vec<Seq>, Vec<_>) = fetched.into_iter().map(mapped).unzip();
        heartbeat::each(conn, near, |one| {
            let up_to = |seq| seqs.partition_point(|&arrived| arrived <= seq);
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
