//! A cache of the log's [`Calendar`]. It is built on first use, and after that reads only the entries that are new or
//! revised.

use std::sync::Arc;

use crate::engine::Calendar;
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::{Seq, bounded, calendar};

/// How many entries one query reads. After a revision, at most this many entries before the earliest revised one are
/// read again.
const STEP: Seq = 65_536;

#[derive(Default)]
pub(super) struct CalendarCache {
    /// The end of the log when `kept` was last checked for revisions.
    as_of: Seq,
    /// Calendars of the log up to an entry: one at each multiple of [`STEP`], and the latest.
    kept: Vec<(Seq, Arc<Calendar>)>,
}

impl CalendarCache {
    /// Brings the cache to the end of the log, and returns the calendar of the whole log.
    pub async fn update(&mut self, log: &Log) -> Result<Arc<Calendar>> {
        let mut conn = log.db.bulk().await?;
        let head = log.head_on(&mut conn).await?;
        if head.revised_seq > self.as_of {
            let revised = calendar::revised_from(&mut conn, log.id, self.as_of).await?;
            self.kept.retain(|&(through, _)| Some(through) < revised);
        }
        self.as_of = head.seq;
        loop {
            let (after, latest) = self.kept.last().cloned().unwrap_or((log.definitions.tested_after, Arc::default()));
            if after >= head.seq {
                return Ok(latest);
            }
            let mut next = Calendar::clone(&latest);
            let through = head.seq.min((after / STEP + 1) * STEP);
            bounded(calendar::extend(&mut conn, log.id, &mut next, after, through)).await?;
            self.kept.retain(|(through, _)| through % STEP == 0);
            self.kept.push((through, Arc::new(next)));
        }
    }
}
