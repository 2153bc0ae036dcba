//! A bounded queue of reports, each with the channel on which its request waits for the outcome.

use tokio::sync::{Mutex, mpsc, oneshot};

use super::change::{Committed, Draft, Outcome};
use crate::monitor::{Error, Result};

const QUEUE_LENGTH: usize = 4_096;
const MAX_BATCH: usize = 1_024;

pub type Reply = oneshot::Sender<Result<Outcome>>;

pub struct Queue {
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
    /// Queues the report, or if the queue is full, replies at once with [`Error::Overloaded`].
    pub fn push(&self, draft: Draft, reply: Reply) {
        if let Err(refused) = self.sender.try_send((draft, reply)) {
            let _ = refused.into_inner().1.send(Err(Error::Overloaded));
        }
    }

    /// Waits for reports, and takes up to [`MAX_BATCH`]. Those whose requests have stopped waiting are dropped.
    pub async fn take(&self) -> (Vec<Draft>, Vec<Reply>) {
        let mut batch = Vec::new();
        self.receiver.lock().await.recv_many(&mut batch, MAX_BATCH).await;
        batch.into_iter().filter(|(_, reply)| !reply.is_closed()).unzip()
    }

    pub fn depth(&self) -> usize {
        self.sender.max_capacity() - self.sender.capacity()
    }
}

/// Sends each request its own outcome, or the error that the whole group met.
pub fn answer(replies: Vec<Reply>, result: &Result<Committed>) {
    for (index, reply) in replies.into_iter().enumerate() {
        let _ = reply.send(result.as_ref().map(|committed| committed.outcomes[index]).map_err(Error::clone));
    }
}
