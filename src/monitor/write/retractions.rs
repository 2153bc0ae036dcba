//! Reports taken out by an admin, and previews of that.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::reconcile::Reconciler;
use super::{Change, Writer};
use crate::monitor::Result;
use crate::monitor::replay::{Overlay, checkpoints};
use crate::store::Seq;
use crate::store::audit::Act;
use crate::store::reports::ReportState;
use crate::store::search::{self, Filter};

/// What a retraction changed, or would change.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct RetractionEffect {
    pub dry_run: bool,
    /// The number of reports taken out.
    pub retracted: usize,
    /// The number that still count.
    pub reports: u64,
    /// The highest id among those that matched. Pass it back as `through` to retract no later report.
    pub through: Option<Seq>,
    /// Ids of groups that are flagged no longer.
    pub alarms_withdrawn: Vec<String>,
    /// Ids of groups that are flagged once the reports are gone.
    pub alarms_raised: Vec<String>,
}

impl Writer {
    pub async fn retract(self: &Arc<Self>, filter: Filter, reason: String, mut act: Act) -> Result<RetractionEffect> {
        let reports = self.counted(filter).await?;
        let through = reports.last().copied();
        act.details["reports"] = reports.len().into();
        let committed = self.commit(Change::Retraction { reports, reason, act }).await?;
        let (alarms_raised, alarms_withdrawn) = (committed.tally.alarms_raised, committed.tally.alarms_withdrawn);
        Ok(RetractionEffect {
            dry_run: false,
            retracted: committed.retracted,
            reports: committed.reports,
            through,
            alarms_withdrawn,
            alarms_raised,
        })
    }

    pub async fn preview_retraction(&self, filter: Filter) -> Result<RetractionEffect> {
        let _turn = self.live.replay_turn().await?;
        let overlay = Overlay { retracted: self.counted(filter).await?, ..Overlay::default() };
        let mut conn = self.log.db.bulk().await?;
        let after = checkpoints::preview(&self.log, &mut conn, &overlay).await?.engine;
        let (alarms_raised, alarms_withdrawn) = Reconciler::preview(&self.log, &mut conn, &after).await?;
        let (retracted, through) = (overlay.retracted.len(), overlay.retracted.last().copied());
        Ok(RetractionEffect {
            dry_run: true,
            retracted,
            reports: after.detector().reports(),
            through,
            alarms_withdrawn,
            alarms_raised,
        })
    }

    async fn counted(&self, filter: Filter) -> Result<Vec<Seq>> {
        Ok(search::ids(
            &mut *self.log.db.bulk().await?,
            self.log.id,
            &Filter { state: Some(ReportState::Counted), ..filter },
        )
        .await?)
    }
}
