//! Validating and making a retraction, for the API and the pages.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::body::required_reason;
use super::filters::ReportFilter;
use super::problem::Result;
use crate::invalid::{Invalid, require};
use crate::monitor::{Mode, Monitor, RetractionEffect};
use crate::store::audit::Act;
use crate::store::reports::ReportState;
use crate::store::search::Filter;

/// The reports to retract. Give either `reports` or `filter`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRetraction {
    /// Why the reports are retracted. The audit trail keeps it permanently, so it must not quote a report.
    #[schema(example = "Sent by a script.")]
    pub reason: String,
    /// The ids of the reports.
    #[schema(value_type = Option<Vec<i64>>, example = json!([1]))]
    pub reports: Option<Vec<i64>>,
    pub filter: Option<ReportFilter>,
    /// If true, nothing changes, and the response says what would.
    #[serde(default)]
    pub dry_run: bool,
}

impl NewRetraction {
    pub async fn execute(self, monitor: &Arc<Monitor>, actor: &str) -> Result<RetractionEffect> {
        let reason = required_reason(self.reason)?;
        let filter = match (&self.reports, &self.filter) {
            (Some(ids), None) => {
                let filter = Filter { ids: Some(ids.clone()), ..Filter::default() };
                let found = monitor.reader.report_ids(&filter).await?;
                let missing = ids.iter().find(|id| found.binary_search(id).is_err());
                require!(
                    missing.is_none() && !ids.is_empty(),
                    "reports",
                    "{}",
                    missing.map_or("is empty".into(), |id| format!("there is no report {id}"))
                );
                filter
            }
            (None, Some(filter)) => {
                let filter = filter.resolve(monitor.model()).map_err(|error| error.under("filter"))?;
                require!(
                    !filter.has_only_state_and_range(),
                    "filter",
                    "would match every report; give a time range, a group, features or a harm"
                );
                require!(
                    filter.state.is_none_or(|state| state == ReportState::Counted),
                    "filter.state",
                    "only counted reports can be retracted"
                );
                filter
            }
            _ => return Err(Invalid::new("reports", "give either `reports`, a list of ids, or `filter`").into()),
        };
        let act = Act {
            actor: actor.into(),
            action: "reports.retract",
            details: json!({"reason": reason, "ids": self.reports, "filter": self.filter}),
        };
        Ok(monitor.writer.retract(filter, reason, act, Mode::of(self.dry_run)).await?)
    }
}
