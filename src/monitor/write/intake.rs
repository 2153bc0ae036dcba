//! Group commit: all the reports that are waiting go to the log together, and so do all the follow-ups.

use std::time::{Duration, Instant};

use tokio::sync::{Mutex, mpsc, oneshot};

use super::change::{Change, Committed, Draft, Outcome, Revisions};
use super::{Outlook, Writer, alarms};
use crate::monitor::{Error, Result, in_time};

const QUEUE_LENGTH: usize = 4_096;
const MAX_BATCH: usize = 1_024;
/// After this a reporter is told to try again. A report that is still queued by then is dropped.
const PATIENCE: Duration = Duration::from_secs(10);
/// For how long after a retry or a follow-up reports are looked up first. Guessing wrong costs a copy of the engine.
const SURPRISE_MEMORY: Duration = Duration::from_secs(2);

type Reply = oneshot::Sender<Result<Outcome>>;

struct Queue {
    sender: mpsc::Sender<(Draft, Reply)>,
    receiver: Mutex<mpsc::Receiver<(Draft, Reply)>>,
}

impl Default for Queue {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE_LENGTH);
        Self { sender, receiver: Mutex::new(receiver) }
    }
}

impl Queue {
    fn push(&self, draft: Draft, reply: Reply) {
        if let Err(refused) = self.sender.try_send((draft, reply)) {
            let _ = refused.into_inner().1.send(Err(Error::Overloaded));
        }
    }

    /// Waits for reports, and gives those whose senders still wait for them.
    async fn take(&self) -> (Vec<Draft>, Vec<Reply>) {
        let mut batch = Vec::new();
        self.receiver.lock().await.recv_many(&mut batch, MAX_BATCH).await;
        batch.into_iter().filter(|(_, reply)| !reply.is_closed()).unzip()
    }

    fn depth(&self) -> usize {
        self.sender.max_capacity() - self.sender.capacity()
    }
}

#[derive(Default)]
pub struct Intake {
    reports: Queue,
    /// Those that change the evidence so far, and so wait for a replay.
    follow_ups: Queue,
}

impl Writer {
    /// Returns once the report is committed, or refused. After an error it may or may not be stored.
    pub async fn submit(&self, draft: Draft) -> Result<Outcome> {
        let follow_up = draft.external_id.is_some().then(|| draft.clone());
        let (reply, answer) = oneshot::channel();
        self.intake.reports.push(draft, reply);
        let outcome = in_time(PATIENCE, answer).await??;
        let Some(draft) = follow_up.filter(|_| outcome == Outcome::Deferred) else { return Ok(outcome) };
        let (reply, answer) = oneshot::channel();
        self.intake.follow_ups.push(draft, reply);
        answer.await.map_err(|_| Error::Overloaded)?
    }

    pub fn queue_depth(&self) -> usize {
        self.intake.reports.depth() + self.intake.follow_ups.depth()
    }

    pub(in crate::monitor) async fn take_reports(&self) {
        let labels = [("monitor", self.log.name().to_owned())];
        let accepted = metrics::counter!("groundswell_reports_accepted_total", &labels);
        let failed = metrics::counter!("groundswell_commit_failures_total", &labels);
        let sizes = metrics::histogram!("groundswell_batch_reports", &labels);
        let durations = metrics::histogram!("groundswell_commit_seconds", &labels);
        alarms::start_counters(&self.log);
        let mut last_surprise = None::<Instant>;
        loop {
            let (drafts, replies) = self.intake.reports.take().await;
            let (start, reports) = (Instant::now(), drafts.len());
            let is_calm = last_surprise.is_none_or(|time| time.elapsed() > SURPRISE_MEMORY);
            let has_codes = drafts.iter().any(|draft| draft.code_hash.is_some());
            let outlook = if is_calm && !has_codes { Outlook::AllNew } else { Outlook::Mixed };
            let result = self.write_reports(&Change::Reports { drafts, revisions: Revisions::Defer }, outlook).await;
            match &result {
                Ok(committed) => {
                    if committed.outcomes.iter().any(|&outcome| outcome != Outcome::Added) {
                        last_surprise = Some(start);
                    }
                    accepted.increment(committed.tally.added);
                    sizes.record(reports as f64);
                    durations.record(start.elapsed());
                }
                Err(_) => failed.increment(1),
            }
            answer(replies, &result);
            self.log.compute(reports, || self.live.refresh());
        }
    }

    pub(in crate::monitor) async fn take_follow_ups(&self) {
        loop {
            let (drafts, replies) = self.intake.follow_ups.take().await;
            answer(replies, &self.write(&Change::Reports { drafts, revisions: Revisions::Make }).await);
        }
    }
}

fn answer(replies: Vec<Reply>, result: &Result<Committed>) {
    for (index, reply) in replies.into_iter().enumerate() {
        let _ = reply.send(result.as_ref().map(|committed| committed.outcomes[index]).map_err(Error::clone));
    }
}
