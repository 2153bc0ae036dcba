//! Which log a monitor keeps, and under which model. Every part of the monitor shares this, and it never changes.

use std::sync::Arc;
use std::time::Duration;

use super::Result;
use crate::engine::Model;
use crate::store::{Db, MonitorId, Seq, bounded, log};

pub struct Log {
    pub id: MonitorId,
    pub db: Db,
    pub model: Arc<Model>,
}

impl Log {
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The last entry that any process has committed.
    pub async fn head(&self) -> Result<Seq> {
        Ok(bounded(log::head(&mut *self.db.quick().await?, self.id)).await?.seq)
    }

    /// About how many entries the engine gets through in this time; at least one.
    pub fn entries_in(&self, time: Duration) -> Seq {
        (time.as_nanos() as u64 / self.model.nanoseconds_for(1)).max(1) as Seq
    }

    /// Runs the engine over `reports`, handing the thread's other tasks away first if that takes long.
    pub fn compute<T>(&self, reports: usize, work: impl FnOnce() -> T) -> T {
        if self.model.nanoseconds_for(reports) > 1_000_000 { tokio::task::block_in_place(work) } else { work() }
    }
}
