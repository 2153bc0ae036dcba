//! Replaying from checkpoints, and saving new ones on the way.
//!
//! Checkpoints lie at distances that double back from the end of the log. So a revision of any age finds one not much
//! further back than the earliest entry that it changes.

use std::time::Duration;

use sqlx::Connection;
use tokio::task::block_in_place;

use super::replica::Replica;
use super::scan::{Overlay, Snapshot};
use crate::engine::Engine;
use crate::monitor::Result;
use crate::monitor::log::{Log, ModelSource};
use crate::store::checkpoints::{self, Loaded, Place};
use crate::store::{Conn, Seq, bounded};

/// Rough costs, from which to judge whether a checkpoint saves time.
const SAVING_A_GROUP: Duration = Duration::from_micros(4);
const SAVING_A_QUESTION: Duration = Duration::from_micros(4);
const LOADING_A_GROUP: Duration = Duration::from_micros(1);
/// Postgres takes no value above 1 GB. A monitor that is larger than this does without checkpoints.
const MAX_BYTES: usize = 512 << 20;

/// The least number of entries between checkpoints: enough that replaying them costs more than saving the state.
pub fn interval(log: &Log, questions: u64) -> Seq {
    // With `adjust_for`, a question has two tests to save.
    let tests = questions << u32::from(log.model.screen.as_ref().is_some_and(|plan| plan.adjusts()));
    let saving = SAVING_A_GROUP * log.model.group_count() + SAVING_A_QUESTION * tests as u32;
    log.entries_in(Duration::from_millis(4) + saving).max(5_000)
}

/// Loads the latest usable checkpoint before entry `limit`, or else gives an empty replica. Also returns the log's
/// head, up to which no revision invalidates that replica. Damaged checkpoints are deleted.
pub async fn latest(log: &Log, conn: &mut Conn, mut limit: Option<Seq>) -> Result<(Replica, Seq)> {
    loop {
        let (head, usable) = bounded(checkpoints::usable(conn, log.id, Engine::SAVED_VERSION)).await?;
        let head = log.check(head)?.seq;
        let Some(place) = usable.into_iter().find(|place| limit.is_none_or(|limit| place.seq < limit)) else {
            return Ok((Replica::empty(log), head));
        };
        let loaded = bounded(checkpoints::load(conn, log.id, place)).await?;
        conn.shrink_buffers();
        let engine = match loaded {
            Loaded::Intact(state) => block_in_place(|| Engine::restore(log.model.clone(), &state)),
            Loaded::Damaged => None,
            Loaded::Gone => continue,
        };
        if let Some(engine) = engine {
            return Ok((Replica::new(engine, place.seq), head));
        }
        tracing::warn!(
            monitor = log.name(),
            entry = place.seq,
            "a checkpoint is damaged; dropping it and replaying the log"
        );
        bounded(checkpoints::delete(conn, log.id, place.seq..=place.seq)).await?;
        limit = Some(place.seq);
    }
}

/// Replays to the end of the log as if the overlay were committed. Saves no checkpoint.
pub async fn preview(log: &Log, conn: &mut Conn, overlay: &Overlay) -> Result<Replica> {
    let (mut replica, head) = latest(log, conn, overlay.earliest()).await?;
    replica.advance(log, conn, head, Snapshot { head, overlay }).await?;
    Ok(replica)
}

/// Replays from the latest checkpoint to the end of the log. A long replay saves checkpoints on its way.
pub async fn rebuild(log: &Log, conn: &mut Conn) -> Result<Replica> {
    let (mut replica, head) = latest(log, conn, None).await?;
    advance_with_checkpoints(log, conn, &mut replica, Snapshot::at(head), head).await?;
    Ok(replica)
}

/// Replays through a revision's overlay, inside the revision's transaction. The checkpoints that the revision
/// invalidates are replaced by new ones, which are unusable until [`checkpoints::confirm`].
pub async fn rebuild_revised(log: &Log, conn: &mut Conn, overlay: &Overlay) -> Result<Replica> {
    let (mut replica, head) = latest(log, conn, overlay.earliest()).await?;
    bounded(checkpoints::delete(conn, log.id, replica.seq + 1..=Seq::MAX)).await?;
    let replayed = head - replica.seq.max(log.definitions.tested_after);
    advance_with_checkpoints(log, conn, &mut replica, Snapshot { head, overlay }, checkpoints::UNCONFIRMED).await?;
    // Other processes can commit no report until they have the revised evidence. A checkpoint at the head spares them
    // the replay.
    let size = log.model.group_count() + replica.engine.questions() as u32;
    if replayed > log.entries_in(LOADING_A_GROUP * size).max(1_000) {
        let state = block_in_place(|| replica.engine.save());
        save(log, conn, Place { seq: head, as_of: checkpoints::UNCONFIRMED }, &state).await?;
    }
    Ok(replica)
}

/// Advances to the snapshot's head, saving checkpoints at distances from it that halve. They reflect the revisions up
/// to `as_of`.
async fn advance_with_checkpoints(
    log: &Log,
    conn: &mut Conn,
    replica: &mut Replica,
    snapshot: Snapshot<'_>,
    as_of: Seq,
) -> Result<()> {
    let room = (snapshot.head - replica.seq.max(log.definitions.tested_after)) / 2;
    let distances = std::iter::successors(Some(interval(log, 0)), |distance| Some(distance * 2));
    for distance in Vec::from_iter(distances.take_while(|&distance| distance <= room)).into_iter().rev() {
        replica.advance(log, conn, snapshot.head - distance, snapshot).await?;
        if distance < interval(log, replica.engine.questions()) {
            break;
        }
        let state = block_in_place(|| replica.engine.save());
        save(log, conn, Place { seq: replica.seq, as_of }, &state).await?;
    }
    replica.advance(log, conn, snapshot.head, snapshot).await
}

/// Stores a checkpoint, unless it is too large or the monitor is no longer in the config.
pub async fn save(log: &Log, conn: &mut Conn, place: Place, state: &[u8]) -> Result<()> {
    if state.len() <= MAX_BYTES && log.model_source == ModelSource::Config {
        let checksum = block_in_place(|| checkpoints::checksum(log.id, place.seq, state));
        bounded(checkpoints::save(conn, log.id, place, Engine::SAVED_VERSION, &checksum, state)).await?;
        // The connection's buffers have grown to the size of the state.
        conn.shrink_buffers();
    }
    Ok(())
}
