//! The log's calendar. It is built when a page first asks, and after that reads only what has changed.

use std::sync::Arc;

use super::Reader;
use crate::engine::Calendar;
use crate::monitor::Result;
use crate::store::{Seq, bounded, calendar};

/// How many entries one query reads, and a revision reads again beyond its own.
const STEP: Seq = 65_536;

#[derive(Default)]
pub(super) struct Calendars {
    /// The end of the log when they were last checked.
    as_of: Seq,
    /// Each up to its entry: one for every multiple of [`STEP`], and the latest.
    kept: Vec<(Seq, Arc<Calendar>)>,
}

impl Reader {
    pub async fn calendar(&self) -> Result<Arc<Calendar>> {
        let (log, mut calendars) = (&*self.log, self.calendars.lock().await);
        let mut conn = log.db.bulk().await?;
        let head = log.head_on(&mut conn).await?;
        if head.revised_seq > calendars.as_of {
            let revised = calendar::revised_from(&mut conn, log.id, calendars.as_of).await?;
            calendars.kept.retain(|&(through, _)| Some(through) < revised);
        }
        calendars.as_of = head.seq;
        loop {
            let (after, latest) = calendars.kept.last().cloned().unwrap_or((log.definitions.origin, Arc::default()));
            if after >= head.seq {
                return Ok(latest);
            }
            let (mut next, through) = (Calendar::clone(&latest), head.seq.min((after / STEP + 1) * STEP));
            bounded(calendar::extend(&mut conn, log.id, &mut next, after, through)).await?;
            calendars.kept.retain(|(through, _)| through % STEP == 0);
            calendars.kept.push((through, Arc::new(next)));
        }
    }
}
