//! Checking what is stored beside the log against a fresh replay of it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::feed::Reading;
use super::replica::Replica;
use crate::engine::Engine;
use crate::monitor::log::Log;
use crate::monitor::{Error, Result};
use crate::store::alarms::AlarmKind;
use crate::store::checkpoints::{self, Loaded};
use crate::store::{Conn, Seq, alarms, log, replay};

#[derive(Debug, Default, Serialize)]
pub struct Verdict {
    pub monitor: String,
    pub entries: Seq,
    pub reports: u64,
    pub alarms: usize,
    pub signals: usize,
    pub checkpoints: usize,
    pub problems: Vec<String>,
}

/// The evidence from the whole log, with no checkpoint trusted.
pub async fn verify(log: &Log) -> Result<Verdict> {
    let mut conn = log.db.connect().await?;
    // One snapshot, so that it can run beside a service that is writing.
    replay::begin_snapshot(&mut conn).await?;
    let head = log.head_on(&mut conn).await?.seq;
    let mut verdict = Verdict { monitor: log.name().into(), entries: head, ..Verdict::default() };
    let last = replay::last_entry(&mut conn, log.id).await?;
    if last != head {
        verdict.problems.push(format!("the head is at entry {head} but the last entry is {last}"));
    }
    match compare(log, &mut conn, head, &mut verdict).await {
        Err(Error::Internal(damage)) => verdict.problems.push(damage),
        compared => compared?,
    }
    log::rollback(&mut conn).await?;
    Ok(verdict)
}

async fn compare(log: &Log, conn: &mut Conn, head: Seq, verdict: &mut Verdict) -> Result<()> {
    let mut replica = Replica::blank(log);
    // No later entry revises what precedes a usable checkpoint, so one pass meets them all.
    for place in checkpoints::usable(conn, log.id, Engine::SAVED_VERSION).await?.1.into_iter().rev() {
        let seq = place.seq;
        replica.advance(log, conn, seq, Reading::at(head)).await?;
        verdict.checkpoints += 1;
        if !matches!(checkpoints::load(conn, log.id, place).await?, Loaded::Sound(state) if state == replica.engine.save())
        {
            verdict.problems.push(format!("the checkpoint at entry {seq} is damaged or differs from the log; delete it from the table `checkpoints` and restart"));
        }
    }
    replica.advance(log, conn, head, Reading::at(head)).await?;

    let engine = &replica.engine;
    let standing = alarms::standing(conn, log.id, 0).await?;
    verdict.signals = standing.iter().filter(|alarm| alarm.kind == AlarmKind::Signal).count();
    (verdict.reports, verdict.alarms) = (engine.detector().reports(), standing.len() - verdict.signals);
    let mut stored =
        BTreeMap::from_iter(standing.into_iter().map(|alarm| (alarm.group_id, alarm.flagged_at_report as u64)));
    for flagged in engine.flagged() {
        let (id, at) = (&log.model.id_of(flagged), engine.crossing(flagged).map_or(0, |(at, _)| at));
        match stored.remove(id) {
            None => verdict.problems.push(format!("the log flags {id} at report {at}, but no alarm is stored")),
            Some(stored) if stored != at => {
                verdict.problems.push(format!("the log flags {id} at report {at}, but its alarm says {stored}"))
            }
            Some(_) => {}
        }
    }
    verdict
        .problems
        .extend(stored.into_keys().map(|id| format!("an alarm stands for {id}, which the log does not flag")));
    Ok(())
}
