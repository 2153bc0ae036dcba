//! The only code that appends to a monitor's log.
//!
//! # Types
//!
//! The [`Writer`] owns the queues of reports, and borrows its connection and engine from [`Live`] under a mutex. Every
//! write goes through the same stages:
//!
//! | type | holds |
//! |---|---|
//! | [`Change`] | what the caller wants done in one transaction |
//! | [`Lookups`](lookups::Lookups) | what the database says of the change's tokens, keys, codes, ids and rows |
//! | [`Staged`](staging::Staged) | the entries to append and each [`Outcome`], computed from those two with no I/O |
//! | [`Commit`](commit::Commit) | the staged entries, and the alarms that the engine raises on them |
//! | [`Committed`](change::Committed) | the result |
//!
//! # How a report is committed
//!
//! [`Writer::submit`] queues a [`Draft`] and waits. A background task in [`intake`] takes up to 1,024 waiting drafts as
//! one change, and locks the writer's mutex. The *head* is the row in Postgres that says where the log ends.
//!
//! 1. **The optimistic path** ([`paths`]) comes first, unless another process has written lately. It assumes that the
//!    log ends where the writer's engine does, and usually that every token is live and every key and id is new. One
//!    statement checks those assumptions, moves the head and inserts the entries. If the engine is quick and there is
//!    nothing else to store, that statement is the whole commit. Otherwise a transaction also stores the alarms and
//!    events, and a slow engine runs while Postgres inserts. If an assumption fails, nothing is stored, the engine is
//!    reset, and the change takes the locked path.
//! 2. **The locked path** ([`paths`]) locks the head, advances the engine over other processes' entries, does the
//!    lookups and stages again. The append then cannot conflict. Batches, imports and baselines, which come through
//!    [`Writer::commit`], start here, unless they hold a follow-up that needs the next path.
//! 3. **The revision path** ([`revision`]) is for a change to what stored entries mean, which needs a replay. A
//!    follow-up that changes a stored report's answers, names, `serious` or date is one: the paths above mark it
//!    [`Outcome::Deferred`], and `submit` puts it in a second queue, whose drafts share a revision. A revision takes an
//!    advisory lock, and replays from a checkpoint on its own connection and engine while reports keep committing. Only
//!    then does it lock the mutex and the head, catch up, and commit. Its engine replaces the writer's.
//!
//! After the commit, the writer publishes its engine's steps to readers and unlocks, and each waiting `submit` gets its
//! outcome. A monitor with a screen publishes only every few seconds, or when a reader asks. The HTTP layer answers 201
//! for a report that was stored now or by an earlier try, 4xx for a refusal, and 503 if the queue is full or too slow.
//!
//! Retractions, withdrawals, undos and redefinitions are revisions too. Each has a file that builds its `Change`.
//!
//! # What must stay true
//!
//! - No report is acknowledged, and no engine is published, before Postgres has committed.
//! - A change's entries, alarms, events and audit records commit together or not at all.
//! - The engine may run ahead of the commit, so after any failure it is reset or dropped.
//! - Locks are taken in this order: the revision lock, the writer's mutex, the head. Reports never wait for the first.
//! - Revised entries are never replayed while the head is locked.
//! - Long work inside a transaction goes through [`heartbeat`], or Postgres ends the transaction.

mod alarms;
mod attempt;
mod change;
mod commit;
mod effects;
mod heartbeat;
mod import;
mod intake;
mod lookups;
mod paths;
mod queue;
mod reconcile;
mod redefinition;
mod retractions;
mod revision;
mod staging;
mod undos;
mod urgent;
mod withdrawals;

use std::sync::Arc;

use tokio::sync::{Mutex, Notify, watch};

pub use change::{BatchKey, Change, Changed, Draft, Outcome, Row, Tally};
pub use effects::{Effect, Mode};
pub use redefinition::RedefinitionEffect;
pub use retractions::RetractionEffect;
pub use undos::{UndoEffect, Undoable};
pub use urgent::UrgentHarms;

use super::log::Log;
use super::replay::Live;
use crate::store::Conn;
use crate::store::monitors::RetentionPolicy;
use queue::Queue;

pub struct Writer {
    log: Arc<Log>,
    live: Arc<Live>,
    endpoints: Arc<[String]>,
    retention: RetentionPolicy,
    urgent: UrgentHarms,
    reports: Queue,
    /// Follow-ups that were deferred because they need a replay.
    follow_ups: Queue,
    /// The connection for revisions. It is taken out while in use, and put back only on success.
    revision_conn: Mutex<Option<Conn>>,
    /// Wakes the task that settles withdrawals.
    withdrawal_recorded: Notify,
    /// Counts the times that this process has settled withdrawals, to wake the requests that wait for that.
    withdrawals_settled: watch::Sender<u64>,
}

impl Writer {
    pub(super) fn new(
        log: Arc<Log>,
        live: Arc<Live>,
        endpoints: Arc<[String]>,
        retention: RetentionPolicy,
        urgent: UrgentHarms,
    ) -> Self {
        Self {
            log,
            live,
            endpoints,
            retention,
            urgent,
            reports: Queue::default(),
            follow_ups: Queue::default(),
            revision_conn: Mutex::default(),
            withdrawal_recorded: Notify::new(),
            withdrawals_settled: watch::Sender::default(),
        }
    }
}
