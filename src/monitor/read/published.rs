//! The flagged groups that a monitor publishes.

use super::Reader;
use crate::findings::{Assessment, PublishedGroup};
use crate::monitor::Result;
use crate::population::Cell;
use crate::store::alarms;

impl Reader {
    /// The published groups, or only those that hold the answers `member`. `None` unless the monitor publishes.
    pub async fn published(&self, member: Option<Cell>) -> Result<Option<Vec<PublishedGroup>>> {
        let Some(publish) = self.publish else { return Ok(None) };
        let mut groups =
            self.live.read(move |engine| Assessment::of(engine).published(publish.min_reports, member)).await?;
        let ids: Vec<_> = groups.iter().map(|group| group.id.as_str()).collect();
        let raised = alarms::raised_at(&mut *self.log.db.quick().await?, self.log.id, &ids).await?;
        groups.iter_mut().for_each(|group| group.flagged_on = raised.get(&group.id).map(|at| at.date_naive()));
        Ok(Some(groups))
    }
}
