//! Group commit of single reports: all that are waiting go to the log in one change.
//!
//! Follow-ups that need a replay move to a second queue, so that they share one revision and new reports need not wait
//! for it.

use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::change::{Change, Draft, Outcome, Revisions};
use super::paths::LookupMode;
use super::{Writer, alarms, queue};
use crate::monitor::{Error, Result, or_overloaded};

/// How long `submit` waits for the first queue before it gives [`Error::Overloaded`]. A report that is still queued by
/// then is dropped.
const SUBMIT_TIMEOUT: Duration = Duration::from_secs(10);
/// For how long reports are looked up before the append, after one that was not simply added. Wrongly assuming that all
/// are new costs a copy of the engine.
const LOOKUP_PERIOD: Duration = Duration::from_secs(2);

impl Writer {
    /// Queues a report, and returns once it is committed or refused. After an error it may or may not be stored. The
    /// outcome is never [`Outcome::Deferred`].
    pub async fn submit(&self, draft: Draft) -> Result<Outcome> {
        let follow_up = draft.external_id.is_some().then(|| draft.clone());
        let (reply, answer) = oneshot::channel();
        self.reports.push(draft, reply);
        let outcome = or_overloaded(SUBMIT_TIMEOUT, answer).await??;
        let Some(draft) = follow_up.filter(|_| outcome == Outcome::Deferred) else { return Ok(outcome) };
        let (reply, answer) = oneshot::channel();
        self.follow_ups.push(draft, reply);
        answer.await.map_err(|_| Error::Overloaded)?
    }

    pub fn queue_depth(&self) -> usize {
        self.reports.depth() + self.follow_ups.depth()
    }

    /// Commits the queued reports, a group at a time. Never returns.
    pub(in crate::monitor) async fn run_report_queue(&self) {
        let labels = [("monitor", self.log.name().to_owned())];
        let accepted = metrics::counter!("groundswell_reports_accepted_total", &labels);
        let failed = metrics::counter!("groundswell_commit_failures_total", &labels);
        let sizes = metrics::histogram!("groundswell_batch_reports", &labels);
        let durations = metrics::histogram!("groundswell_commit_seconds", &labels);
        alarms::start_counters(&self.log);
        let mut last_not_added = None::<Instant>;
        loop {
            let (drafts, replies) = self.reports.take().await;
            let start = Instant::now();
            let reports = drafts.len();
            let expects_new = last_not_added.is_none_or(|time| time.elapsed() > LOOKUP_PERIOD);
            let has_codes = drafts.iter().any(|draft| draft.code_hash.is_some());
            let lookup_mode = if expects_new && !has_codes { LookupMode::Assume } else { LookupMode::Query };
            let result =
                self.write_reports(&Change::Reports { drafts, revisions: Revisions::Defer }, lookup_mode).await;
            match &result {
                Ok(committed) => {
                    if committed.outcomes.iter().any(|&outcome| outcome != Outcome::Added) {
                        last_not_added = Some(start);
                    }
                    accepted.increment(committed.tally.added);
                    sizes.record(reports as f64);
                    durations.record(start.elapsed());
                }
                Err(_) => failed.increment(1),
            }
            queue::answer(replies, &result);
            self.log.compute(reports, || self.live.refresh());
        }
    }

    /// Commits the deferred follow-ups, each group as one revision. Never returns.
    pub(in crate::monitor) async fn run_follow_up_queue(&self) {
        loop {
            let (drafts, replies) = self.follow_ups.take().await;
            queue::answer(replies, &self.write(&Change::Reports { drafts, revisions: Revisions::Apply }).await);
        }
    }
}
