//! Reports taken out by an admin, and previews of that.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::alarms::AlarmChanges;
use super::change::Retraction;
use super::replay::Overlay;
use super::{Change, Monitor, Result};
use crate::store::Seq;
use crate::store::audit::Act;
use crate::store::reports::{self, Filter, ReportState};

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

impl Monitor {
    pub async fn retract(self: &Arc<Self>, filter: Filter, reason: String, mut act: Act) -> Result<RetractionEffect> {
        let reports = self.counted(filter).await?;
        let through = reports.last().copied();
        act.details["reports"] = reports.len().into();
        let committed = self
            .commit(Change { retraction: Some(Retraction { reports, reason }), act: Some(act), ..Change::default() })
            .await?;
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
        let _turn = self.replay_turn().await?;
        let overlay = Overlay { retracted: self.counted(filter).await?, ..Overlay::default() };
        let (head, mut conn) = (self.head().await?, self.db.bulk().await?);
        let before = self.rebuild(&mut conn, head, &Overlay::default()).await?.engine;
        let after = self.rebuild(&mut conn, head, &overlay).await?.engine;
        let (alarms_raised, alarms_withdrawn) = AlarmChanges::between(&before, &after, Vec::new()).ids();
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
        Ok(reports::ids(&mut *self.db.bulk().await?, self.id, &Filter { state: Some(ReportState::Counted), ..filter })
            .await?)
    }
}
