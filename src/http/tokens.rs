//! Looking up named tokens, for all the requests that are waiting in one query.
//!
//! Nothing is remembered. Each request is answered by a query that began after it arrived, so a
//! revocation holds at once in every process.

use std::time::Duration;

use sqlx::Postgres;
use sqlx::pool::PoolConnection;
use tokio::sync::{Mutex, mpsc, oneshot};
use uuid::Uuid;

use crate::monitor::{Error, Result};
use crate::store::tokens::{self, LiveToken};
use crate::store::{Db, within};

/// How long the connection is kept for further lookups. Handing it back to the pool costs a round trip.
const LINGER: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(3);

type Question = (Uuid, oneshot::Sender<Result<Option<LiveToken>>>);

/// The queue has no bound of its own, since a connection has one request open at a time.
pub struct Lookups {
    sender: mpsc::UnboundedSender<Question>,
    receiver: Mutex<mpsc::UnboundedReceiver<Question>>,
}

impl Lookups {
    pub fn new() -> Self {
        let (sender, receiver) = mpsc::unbounded_channel();
        Self { sender, receiver: Mutex::new(receiver) }
    }

    pub async fn find(&self, hash: Uuid) -> Result<Option<LiveToken>> {
        let (reply, answer) = oneshot::channel();
        self.sender.send((hash, reply)).map_err(|_| Error::Overloaded)?;
        answer.await.map_err(|_| Error::Overloaded)?
    }

    /// Answers for ever.
    pub async fn answer(&self, db: &Db) {
        let (mut receiver, mut questions, mut conn) = (self.receiver.lock().await, Vec::new(), None);
        loop {
            if tokio::time::timeout(LINGER, receiver.recv_many(&mut questions, usize::MAX)).await.is_err() {
                conn = None;
                receiver.recv_many(&mut questions, usize::MAX).await;
            }
            let mut hashes: Vec<_> = questions.iter().map(|&(hash, _)| hash).collect();
            hashes.sort_unstable();
            hashes.dedup();
            let found = look_up(db, &mut conn, &hashes).await;
            for (hash, reply) in questions.drain(..) {
                let token = |found: &Vec<LiveToken>| found.iter().find(|token| token.hash == hash).cloned();
                let _ = reply.send(found.as_ref().map(token).map_err(Error::clone));
            }
        }
    }
}

async fn look_up(db: &Db, kept: &mut Option<PoolConnection<Postgres>>, hashes: &[Uuid]) -> Result<Vec<LiveToken>> {
    let mut conn = match kept.take() {
        Some(conn) => conn,
        None => db.quick().await?,
    };
    // One silent connection must not hold up every request with a token.
    match within(PATIENCE, tokens::find(&mut conn, hashes)).await {
        Ok(found) => {
            *kept = Some(conn);
            Ok(found)
        }
        Err(error) => {
            drop(conn.detach());
            Err(error.into())
        }
    }
}
