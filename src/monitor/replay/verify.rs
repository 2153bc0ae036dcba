//! Checks the stored checkpoints and alarms against a fresh replay of the log.

use std::collections::BTreeMap;

use serde::Serialize;

use super::replica::Replica;
use super::scan::Snapshot;
use crate::engine::Engine;
use crate::monitor::log::Log;
use crate::monitor::{Error, Result};
use crate::store::alarms::AlarmKind;
use crate::store::checkpoints::{self, Loaded};
use crate::store::{Conn, Seq, alarms, log, replay};

/// What [`verify`] counted, and a sentence for each problem that it found.
#[derive(Debug, Default, Serialize)]
pub struct Verification {
    pub monitor: String,
    pub entries: Seq,
    pub reports: u64,
    pub alarms: usize,
    pub signals: usize,
    pub checkpoints: usize,
    pub problems: Vec<String>,
}

/// Replays the whole log with no checkpoint, and compares the stored checkpoints and alarms with the result.
pub async fn verify(log: &Log) -> Result<Verification> {
    let mut conn = log.db.connect().await?;
    // Read from one Postgres snapshot, so that a running service can go on writing.
    replay::begin_snapshot(&mut conn).await?;
    let head = log.head_on(&mut conn).await?.seq;
    let mut verification = Verification { monitor: log.name().into(), entries: head, ..Verification::default() };
    let last = replay::last_entry(&mut conn, log.id).await?;
    if last != head {
        verification.problems.push(format!("the head is at entry {head} but the last entry is {last}"));
    }
    match compare(log, &mut conn, head, &mut verification).await {
        Err(Error::Internal(damage)) => verification.problems.push(damage),
        compared => compared?,
    }
    log::rollback(&mut conn).await?;
    Ok(verification)
}

async fn compare(log: &Log, conn: &mut Conn, head: Seq, verification: &mut Verification) -> Result<()> {
    let mut replica = Replica::empty(log);
    // No later entry revises what precedes a usable checkpoint, so one pass passes through the state of each.
    for place in checkpoints::usable(conn, log.id, Engine::SAVED_VERSION).await?.1.into_iter().rev() {
        let seq = place.seq;
        replica.advance(log, conn, seq, Snapshot::at(head)).await?;
        verification.checkpoints += 1;
        if !matches!(checkpoints::load(conn, log.id, place).await?, Loaded::Intact(state) if state == replica.engine.save())
        {
            verification.problems.push(format!("the checkpoint at entry {seq} is damaged or differs from the log; delete it from the table `checkpoints` and restart"));
        }
    }
    replica.advance(log, conn, head, Snapshot::at(head)).await?;

    let engine = &replica.engine;
    let standing = alarms::standing(conn, log.id, 0).await?;
    verification.reports = engine.detector().reports();
    for alarm in &standing {
        match alarm.kind {
            AlarmKind::Group => verification.alarms += 1,
            AlarmKind::Signal => verification.signals += 1,
        }
    }
    let mut stored =
        BTreeMap::from_iter(standing.into_iter().map(|alarm| (alarm.group_id, alarm.flagged_at_report as u64)));
    for flagged in engine.flagged() {
        let id = &log.model.id_of(flagged);
        let at = engine.crossing(flagged).map_or(0, |(at, _)| at);
        match stored.remove(id) {
            None => verification.problems.push(format!("the log flags {id} at report {at}, but no alarm is stored")),
            Some(stored) if stored != at => {
                verification.problems.push(format!("the log flags {id} at report {at}, but its alarm says {stored}"))
            }
            Some(_) => {}
        }
    }
    verification
        .problems
        .extend(stored.into_keys().map(|id| format!("an alarm stands for {id}, which the log does not flag")));
    Ok(())
}
