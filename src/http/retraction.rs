//! A retraction as the API and the pages take it.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::body::free_text;
use super::filters::ReportFilter;
use super::problem::Result;
use crate::invalid::{Invalid, require};
use crate::monitor::{Monitor, RetractionEffect};
use crate::store::audit::Act;
use crate::store::reports::ReportState;
use crate::store::search::{self, Filter};

pub const MAX_NOTE_CHARS: usize = 2_000;

/// Give `reports` or `filter`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRetraction {
    /// Kept for good in the audit trail, so it must not quote a report.
    #[schema(example = "Sent by a script.")]
    pub reason: String,
    /// Report ids.
    #[schema(value_type = Option<Vec<i64>>, example = json!([1]))]
    pub reports: Option<Vec<i64>>,
    pub filter: Option<ReportFilter>,
    /// Only say what would change.
    #[serde(default)]
    pub dry_run: bool,
}

impl NewRetraction {
    pub async fn carry_out(self, monitor: &Arc<Monitor>, actor: &str) -> Result<RetractionEffect> {
        let reason = free_text("reason", Some(self.reason), MAX_NOTE_CHARS)?
            .ok_or_else(|| Invalid::new("reason", "is required; say why these reports do not count"))?;
        let filter = match (&self.reports, &self.filter) {
            (Some(ids), None) => {
                let filter = Filter { ids: Some(ids.clone()), ..Filter::default() };
                let found = search::ids(&mut *monitor.db.bulk().await?, monitor.id, &filter).await?;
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
                require!(
                    !filter.is_empty(),
                    "filter",
                    "would match every report; give a time range, a group or features"
                );
                require!(
                    filter.state.is_none_or(|state| state == ReportState::Counted),
                    "filter.state",
                    "only counted reports can be retracted"
                );
                filter.resolve(monitor.model()).map_err(|error| error.under("filter"))?
            }
            _ => return Err(Invalid::new("reports", "give either `reports`, a list of ids, or `filter`").into()),
        };
        if self.dry_run {
            return Ok(monitor.writer.preview_retraction(filter).await?);
        }
        let act = Act {
            actor: actor.into(),
            action: "reports.retract",
            details: json!({"reason": reason, "ids": self.reports, "filter": self.filter}),
        };
        Ok(monitor.writer.retract(filter, reason, act).await?)
    }
}
