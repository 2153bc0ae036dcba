//! A change may take several attempts to commit, since other writers can move the head after it was staged.

use super::change::{Change, Committed, SourcedId};
use super::lookups::Lookups;
use super::staging::Staged;
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::Conn;
use crate::store::log::Head;

pub enum Attempt {
    Done(Committed),
    /// The log was not as the attempt expected. Nothing was written, and the change has to be staged again.
    Conflict,
}

/// A change with its lookups, which are kept from one attempt to the next.
pub struct PendingChange<'a> {
    pub change: &'a Change,
    lookups: Lookups,
    /// The external ids that the change would write, as last staged. Only these are looked up again.
    written_ids: Vec<SourcedId<'a>>,
}

impl<'a> PendingChange<'a> {
    /// Does the lookups on a pooled connection, with no lock held.
    pub async fn look_up(log: &Log, change: &'a Change) -> Result<Self> {
        let mut conn = log.db.bulk().await?;
        let head = log.head_on(&mut conn).await?;
        let lookups = Lookups::gather(&mut conn, log, change, head).await?;
        Ok(Self { change, lookups, written_ids: Vec::new() })
    }

    pub fn stage(&mut self) -> Staged<'a> {
        let staged = Staged::new(self.change, &self.lookups);
        self.written_ids.clone_from(&staged.written_ids);
        staged
    }

    /// Stages the change for a later `head`.
    pub async fn restage(&mut self, log: &Log, conn: &mut Conn, head: Head) -> Result<Staged<'a>> {
        self.lookups.refresh(conn, log, self.change, head, &self.written_ids).await?;
        Ok(self.stage())
    }
}
