//! Checking what is stored beside the log against a fresh replay of it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::replay::Overlay;
use super::replica::Replica;
use super::{Error, Monitor, Result};
use crate::engine::Engine;
use crate::store::checkpoints::{self, Loaded};
use crate::store::{Conn, Seq, alarms, log, replay};

#[derive(Debug, Default, Serialize)]
pub struct Verdict {
    pub monitor: String,
    pub entries: Seq,
    pub reports: u64,
    pub alarms: usize,
    pub checkpoints: usize,
    pub problems: Vec<String>,
}

impl Monitor {
    /// The evidence from the whole log, with no checkpoint trusted.
    pub async fn verify(&self) -> Result<Verdict> {
        let mut conn = self.db.connect().await?;
        // One snapshot, so that it can run beside a service that is writing.
        replay::begin_snapshot(&mut conn).await?;
        let head = log::head(&mut conn, self.id).await?.seq;
        let mut verdict = Verdict { monitor: self.name().into(), entries: head, ..Verdict::default() };
        let last = replay::last_entry(&mut conn, self.id).await?;
        if last != head {
            verdict.problems.push(format!("the head is at entry {head} but the last entry is {last}"));
        }
        match self.compare(&mut conn, head, &mut verdict).await {
            Err(Error::Internal(damage)) => verdict.problems.push(damage),
            compared => compared?,
        }
        log::rollback(&mut conn).await?;
        Ok(verdict)
    }

    async fn compare(&self, conn: &mut Conn, head: Seq, verdict: &mut Verdict) -> Result<()> {
        let mut replica = Replica::new(Engine::new(self.model().clone()), 0);
        // No later entry revises what precedes a usable checkpoint, so one pass meets them all.
        for seq in checkpoints::usable(conn, self.id, Engine::SAVED_VERSION, head).await?.into_iter().rev() {
            self.advance(conn, &mut replica, seq, &Overlay::default()).await?;
            verdict.checkpoints += 1;
            if !matches!(checkpoints::load(conn, self.id, seq).await?, Loaded::Sound(state) if state == replica.engine.save())
            {
                verdict.problems.push(format!("the checkpoint at entry {seq} is damaged or differs from the log; delete it from the table `checkpoints` and restart"));
            }
        }
        self.advance(conn, &mut replica, head, &Overlay::default()).await?;

        let engine = &replica.engine;
        let mut stored: BTreeMap<_, _> = alarms::standing(conn, self.id)
            .await?
            .into_iter()
            .map(|alarm| (alarm.group_id, alarm.flagged_at_report as u64))
            .collect();
        (verdict.reports, verdict.alarms) = (engine.detector().reports(), stored.len());
        for group in engine.detector().flagged() {
            let (id, at) = (&self.model().group(group).id, engine.crossing(group).map_or(0, |(at, _)| at));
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
}
