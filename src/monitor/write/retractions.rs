//! Retractions: an admin takes the reports that match a filter out of the evidence.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::{Change, Effect, Mode, Writer};
use crate::monitor::Result;
use crate::store::audit::Act;
use crate::store::reports::ReportState;
use crate::store::search::Filter;
use crate::store::{Seq, retractions};

/// What a retraction changed, or would change.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct RetractionEffect {
    #[serde(flatten)]
    #[schema(inline)]
    pub effect: Effect,
    /// The number of reports taken out.
    pub retracted: usize,
    /// The highest id among the reports that matched. Pass it back as `through` to retract no later report.
    pub through: Option<Seq>,
}

impl Writer {
    /// Retracts the reports that match, except withdrawn ones. Reports that are already retracted are included, so that
    /// they stay out if the earlier retraction is undone.
    pub async fn retract(
        self: &Arc<Self>,
        filter: Filter,
        reason: String,
        mut act: Act,
        mode: Mode,
    ) -> Result<RetractionEffect> {
        let mut reports = self.log.report_ids(&filter).await?;
        let withdrawn = self.log.report_ids(&Filter { state: Some(ReportState::Withdrawn), ..filter }).await?;
        reports.retain(|report| withdrawn.binary_search(report).is_err());
        let retracted = retractions::count_standing(&mut *self.log.db.bulk().await?, self.log.id, &reports).await?;
        let through = reports.last().copied();
        act.details["reports"] = retracted.into();
        Ok(RetractionEffect {
            effect: self.commit_or_preview(Change::Retraction { reports, reason, act }, mode).await?,
            retracted,
            through,
        })
    }
}
