//! Group commit: all the reports that are waiting go to the log together.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::{Change, Draft, Error, Item, Monitor, Outcome, Result, in_time};

pub const QUEUE_LENGTH: usize = 4_096;
const MAX_BATCH: usize = 1_024;
/// After this a reporter is told to try again. A report that is still queued by then is dropped.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Submission {
    draft: Draft,
    reply: oneshot::Sender<Result<Outcome>>,
}

impl Monitor {
    /// Returns once the report is committed, or refused. After an error it may or may not be stored.
    pub async fn submit(self: &Arc<Self>, draft: Draft) -> Result<Outcome> {
        let follow_up = draft.external_id.is_some().then(|| draft.clone());
        let (reply, answer) = oneshot::channel();
        self.queue.try_send(Submission { draft, reply }).map_err(|_| Error::Overloaded)?;
        let outcome = in_time(PATIENCE, answer).await??;
        match follow_up.filter(|_| outcome == Outcome::Deferred) {
            Some(draft) => {
                Ok(self.commit(Change { items: vec![Item::Report(draft)], ..Change::default() }).await?.outcomes[0])
            }
            None => Ok(outcome),
        }
    }

    pub fn queue_depth(&self) -> usize {
        self.queue.max_capacity() - self.queue.capacity()
    }

    pub(super) async fn run_intake(&self) {
        let labels = [("monitor", self.name().to_owned())];
        let accepted = metrics::counter!("groundswell_reports_accepted_total", &labels);
        let failed = metrics::counter!("groundswell_commit_failures_total", &labels);
        let sizes = metrics::histogram!("groundswell_batch_reports", &labels);
        let durations = metrics::histogram!("groundswell_commit_seconds", &labels);

        let (mut queued, mut batch) = (self.queued.lock().await, Vec::new());
        while queued.recv_many(&mut batch, MAX_BATCH).await > 0 {
            let awaited = batch.drain(..).filter(|submission| !submission.reply.is_closed());
            let (items, replies): (Vec<_>, Vec<_>) =
                awaited.map(|Submission { draft, reply }| (Item::Report(draft), reply)).unzip();
            let start = Instant::now();
            let result = self.write(&Change { items, ..Change::default() }, true).await;
            match &result {
                Ok(committed) => {
                    accepted.increment(committed.tally.added);
                    sizes.record(replies.len() as f64);
                    durations.record(start.elapsed());
                }
                Err(_) => failed.increment(1),
            }
            let reports = replies.len();
            for (index, reply) in replies.into_iter().enumerate() {
                let _ = reply.send(result.as_ref().map(|committed| committed.outcomes[index]).map_err(Error::clone));
            }
            self.compute(reports, || self.view.refresh());
        }
    }
}
