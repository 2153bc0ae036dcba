//! The one path by which entries reach the log.
//!
//! Plain reports are committed by a single statement that succeeds only if the log still ends where
//! this process believes. Anything else, and everything while other processes are writing, first
//! locks the log's head. A revision recomputes the evidence with no lock held, and then only catches
//! up under it, so intake goes on meanwhile.

use std::sync::Arc;

use chrono::{DateTime, SubsecRound, Utc};

use super::alarms::AlarmChanges;
use super::change::Committed;
use super::plan::Plan;
use super::replay::{Follower, Overlay};
use super::replica::Replica;
use super::session::Session;
use super::{Change, Monitor, Once, Outcome, Result};
use crate::engine::{Engine, GroupEvidence};
use crate::store::log::{self, Kind};
use crate::store::{Conn, Seq, bounded, checkpoints, imports};

/// How often a revision is recomputed because another overtook it, before it holds the lock throughout.
const MAX_PREPARATIONS: usize = 3;

/// Evidence recomputed for a revision, good until the log gets another.
struct Prepared {
    overlay: Overlay,
    revised_seq: Seq,
    replica: Replica,
}

enum Attempt {
    Done(Committed),
    /// Another process appended first.
    Overtaken,
    /// The change revises stored reports in this way, and nothing prepared fits.
    Unprepared(Overlay),
}

impl Monitor {
    /// Commits a change whole or not at all, even if the caller stops waiting.
    pub async fn commit(self: &Arc<Self>, change: Change) -> Result<Committed> {
        self.detached(|monitor| async move { monitor.write(&change, false).await }).await
    }

    /// `plain` says that the change holds only reports, and that follow-ups are to be deferred.
    pub(super) async fn write(&self, change: &Change, plain: bool) -> Result<Committed> {
        let (mut prepared, mut preparations, mut reviser) = (None, 0, None);
        loop {
            let overlay = {
                let mut writer = self.writer.lock().await;
                let mut session = self.take_session(&mut writer).await?;
                let mut attempt = Attempt::Overtaken;
                if plain && !session.has_rivals() {
                    attempt = self.write_hopefully(&mut session, change).await?;
                }
                if matches!(attempt, Attempt::Overtaken) {
                    attempt = self
                        .write_locked(&mut session, change, plain, prepared.take(), preparations == MAX_PREPARATIONS)
                        .await?;
                }
                self.view.publish(&mut session.replica);
                *writer = Some(session);
                match attempt {
                    Attempt::Done(committed) => return Ok(committed),
                    Attempt::Overtaken => continue,
                    Attempt::Unprepared(overlay) => overlay,
                }
            };
            if reviser.is_none() {
                reviser = Some(self.reviser.lock().await);
            }
            let mut conn = self.db.connect().await?;
            let head = bounded(log::head(&mut conn, self.id)).await?;
            let replica = self.rebuild(&mut conn, head.seq, &overlay).await?;
            prepared = Some(Prepared { overlay, revised_seq: head.revised_seq, replica });
            preparations += 1;
        }
    }

    async fn write_hopefully(&self, session: &mut Session, change: &Change) -> Result<Attempt> {
        let Session { conn, replica, .. } = session;
        let mut plan = bounded(Plan::make(conn, self.id, replica.seq, change, false)).await?;
        let now = Utc::now().trunc_subsecs(6);
        let alarms = AlarmChanges::raising(self.apply(replica, &plan, now)?);
        let alone = alarms.is_empty() && !plan.spends_codes();
        if !alone {
            bounded(log::begin(conn, self.idle_seconds(0))).await?;
        }
        if !plan.entries.is_empty()
            && !bounded(log::append(conn, self.id, plan.head, &plan.entries, now, false)).await?
        {
            if !alone {
                bounded(log::rollback(conn)).await?;
            }
            let committed =
                tokio::task::block_in_place(|| self.view.read(|engine, seq| Replica::new(engine.clone(), seq)));
            *replica = committed.expect("a session's replica is published when it is made");
            replica.journal = Some(Vec::new());
            return Ok(Attempt::Overtaken);
        }
        if !alone {
            self.finish(conn, replica, &mut plan, change, alarms, now).await?;
        }
        Ok(self.done(plan, replica))
    }

    async fn write_locked(
        &self,
        session: &mut Session,
        change: &Change,
        plain: bool,
        prepared: Option<Prepared>,
        insist: bool,
    ) -> Result<Attempt> {
        if !plain {
            // Catching up can take long, so the bulk of it is done before others are kept waiting.
            let head = bounded(log::head(&mut session.conn, self.id)).await?;
            self.follow(session, head).await?;
        }
        bounded(log::begin(&mut session.conn, self.idle_seconds(change.items.len()))).await?;
        let head = bounded(log::lock(&mut session.conn, self.id)).await?;
        self.follow(session, head).await?;
        let Session { conn, replica, .. } = session;

        if let Some(Once::Batch { key_hash, body_hash }) = change.once
            && let Some((earlier_body, tally)) = bounded(imports::find_batch(conn, key_hash)).await?
        {
            bounded(log::rollback(conn)).await?;
            let outcome =
                if earlier_body == body_hash { Outcome::Repeated { amended: false } } else { Outcome::KeyReused };
            return Ok(Attempt::Done(Committed {
                outcomes: vec![outcome; change.items.len()],
                tally: tally.0,
                retracted: 0,
                reports: replica.engine.detector().reports(),
            }));
        }

        let mut plan = bounded(Plan::make(conn, self.id, head.seq, change, !plain)).await?;
        let mut superseded = None;
        if plan.overlay.earliest().is_some() {
            let revised = match prepared
                .filter(|prepared| prepared.overlay == plan.overlay && prepared.revised_seq == head.revised_seq)
            {
                Some(Prepared { mut replica, .. }) => {
                    self.advance(conn, &mut replica, head.seq, &plan.overlay).await?;
                    replica
                }
                None if insist => self.rebuild(conn, head.seq, &plan.overlay).await?,
                None => {
                    bounded(log::rollback(conn)).await?;
                    return Ok(Attempt::Unprepared(plan.overlay));
                }
            };
            superseded = Some(std::mem::replace(replica, revised).engine);
        }
        let now = Utc::now().trunc_subsecs(6);
        let crossed = self.apply(replica, &plan, now)?;
        let alarms = match &superseded {
            Some(before) => AlarmChanges::between(before, &replica.engine, crossed),
            None => AlarmChanges::raising(crossed),
        };
        if !plan.entries.is_empty() {
            let appended = bounded(log::append(conn, self.id, head.seq, &plan.entries, now, change.from_file)).await?;
            assert!(appended, "the head moved while it was locked");
        }
        // The revision has overtaken the checkpoints, so this one spares other processes a long replay.
        if superseded.is_some() && replica.seq >= self.checkpoint_interval() {
            let state = tokio::task::block_in_place(|| replica.engine.save());
            bounded(checkpoints::save(conn, self.id, replica.seq, Engine::SAVED_VERSION, &state)).await?;
        }
        self.finish(conn, replica, &mut plan, change, alarms, now).await?;
        Ok(self.done(plan, replica))
    }

    /// Runs the planned entries through the engine, and returns each group's evidence as it crosses.
    fn apply(&self, replica: &mut Replica, plan: &Plan, now: DateTime<Utc>) -> Result<Vec<(u32, GroupEvidence)>> {
        self.compute(plan.entries.len(), || {
            let mut crossed = Vec::new();
            for (seq, entry) in (plan.head + 1..).zip(&plan.entries) {
                replica.seq = seq;
                if let Some(baseline) = &entry.baseline {
                    replica.baseline(baseline.clone())?;
                } else if let (Kind::Report, Some(cell)) = (entry.kind, entry.cell) {
                    let (cell, date) = plan.own_overlay.amended.get(&seq).copied().unwrap_or((cell, entry.occurred_at));
                    let flagged = replica.report_dated(seq, cell, date.unwrap_or(now));
                    crossed.extend(flagged.into_iter().map(|group| (group, replica.engine.group_evidence(group))));
                }
            }
            Ok(crossed)
        })
    }

    /// Writes all that goes with the appended entries, and commits.
    async fn finish(
        &self,
        conn: &mut Conn,
        replica: &Replica,
        plan: &mut Plan<'_>,
        change: &Change,
        alarms: AlarmChanges,
        now: DateTime<Utc>,
    ) -> Result<()> {
        (plan.tally.alarms_raised, plan.tally.alarms_withdrawn) = alarms.ids();
        bounded(plan.store_records(conn, self.id, self.name(), change)).await?;
        self.store_alarms(conn, replica, alarms, now).await?;
        Ok(bounded(log::commit(conn)).await?)
    }

    fn done(&self, plan: Plan, replica: &Replica) -> Attempt {
        for (groups, state) in [(&plan.tally.alarms_raised, "raised"), (&plan.tally.alarms_withdrawn, "withdrawn")] {
            for group in groups {
                tracing::warn!(monitor = self.name(), group, "alarm {state}");
                metrics::counter!("groundswell_alarms_total", "monitor" => self.name().to_owned(), "state" => state)
                    .increment(1);
            }
        }
        let reports = replica.engine.detector().reports();
        Attempt::Done(Committed {
            retracted: plan.overlay.retracted.len(),
            outcomes: plan.outcomes,
            tally: plan.tally,
            reports,
        })
    }

    /// How long Postgres lets this process hold the lock in silence: enough to compute, and little
    /// enough that freezing does not hold the others up for long.
    fn idle_seconds(&self, reports: usize) -> u64 {
        3 + (self.model().nanoseconds_for(reports) * 10 + u64::from(self.model().group_count()) * 20_000)
            / 1_000_000_000
    }
}
