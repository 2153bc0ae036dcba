//! Questions about a monitor's evidence and its stored reports.
//!
//! [`Reader`] is the one entry point, and each file adds the methods for one subject. An answer comes from:
//!
//! - the readers' view in [`Live`], for the present [`evidence`] and the findings in [`reviews`];
//! - a replay of its own, for a retest at another β or a [`history`];
//! - or Postgres, for [`records`] of reports, [`receipts`] and an [`export`].
//!
//! The reader owns the [`calendar`] cache and the [`memo`] of values computed from the present evidence, chief of which
//! is the [`finding_index`]. It also extends two caches in Postgres, the [`history_cache`] and the zone maps. All else
//! that it writes is the [`reopening`] of a decision.
//!
//! What must stay true:
//!
//! - A read sees every report that any process acknowledged before the read began, and nothing uncommitted.
//! - No answer depends on a cache: what a cache lacks is computed from the log.
//! - A request that replays the whole log holds [`Live::replay_permit`], so that such requests cannot take every core.
//! - Answers that a withdrawal erases are hidden at once, although they stay in the log until it is settled.

mod calendar;
mod evidence;
mod export;
mod finding_index;
mod history;
mod history_cache;
mod memo;
mod receipts;
mod records;
mod reopening;
mod reviews;

use std::sync::Arc;
use std::time::Duration;

pub use export::Encoding;
pub use receipts::ReceiptView;
pub use records::{Features, ReportRecord};
pub use reviews::{Listing, Review, Search};

use super::log::Log;
use super::replay::Live;
use super::{Error, Result};
use crate::config::Publish;
use crate::engine::Calendar;
use crate::store::{Seq, is_writable, zone_maps};

pub struct Reader {
    log: Arc<Log>,
    live: Arc<Live>,
    publish: Option<Publish>,
    calendar_cache: tokio::sync::Mutex<calendar::CalendarCache>,
    memo: Arc<parking_lot::Mutex<memo::Memo>>,
    stored: tokio::sync::Mutex<finding_index::Stored>,
}

impl Reader {
    pub(super) fn new(log: Arc<Log>, live: Arc<Live>, publish: Option<Publish>) -> Self {
        Self {
            log,
            live,
            publish,
            calendar_cache: Default::default(),
            memo: Arc::default(),
            stored: Default::default(),
        }
    }

    /// How many entries the view is behind the log; `None` before the first replay.
    pub async fn lag(&self) -> Result<Option<Seq>> {
        let head = self.log.head().await?;
        Ok(self.live.seq().map(|seq| (head - seq).max(0)))
    }

    /// Whether the log has been replayed and the writer can reach a database that takes writes. An outdated definition
    /// is an error and not `false`, since only the operator can fix it.
    pub async fn is_ready(&self) -> Result<bool> {
        let check = async {
            if self.live.seq().is_none() {
                return self.log.head().await.map(|_| false);
            }
            self.live.sync(None).await?;
            Ok::<_, Error>(is_writable(&mut *self.log.db.quick().await?).await?)
        };
        match tokio::time::timeout(Duration::from_secs(2), check).await {
            Ok(Err(Error::Outdated)) => Err(Error::Outdated),
            checked => Ok(matches!(checked, Ok(Ok(true)))),
        }
    }

    pub async fn calendar(&self) -> Result<Arc<Calendar>> {
        self.calendar_cache.lock().await.update(&self.log).await
    }

    /// Extends the zone maps and the history cache. They only make reads faster, and no answer depends on them.
    pub(super) async fn update_caches(&self) -> Result<()> {
        while zone_maps::extend(&mut *self.log.db.bulk().await?, self.log.id).await? {}
        self.update_history_cache().await
    }
}
