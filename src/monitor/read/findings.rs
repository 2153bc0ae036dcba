//! What a monitor publishes: its flagged groups, coarsened so that no one report shows.

use std::collections::HashMap;

use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;

use super::Reader;
use crate::engine::{Caveat, Selection};
use crate::monitor::Result;
use crate::population::Cell;
use crate::store::alarms;

/// A flagged group as the public may see it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Finding {
    pub id: String,
    #[serde(skip)]
    pub index: u32,
    /// The published group that leads its finding, which may be itself.
    #[serde(skip)]
    pub lead: u32,
    /// Who is in it, in words.
    pub group: String,
    /// Rounded down to a multiple of `min_reports`, so that no one report shows.
    pub reports_at_least: u64,
    pub base_share: f64,
    /// Rounded down to one decimal.
    pub ratio_lower_bound: f64,
    /// Whether that bound is at least beta. If not, the finding is about a stretch of the reports.
    pub holds_overall: bool,
    pub alpha_guaranteed: bool,
    /// In general terms only.
    pub caveats: Vec<Caveat>,
    /// The day on which the service raised the alarm, which is no reporter's own date.
    pub flagged_on: Option<NaiveDate>,
    /// Published groups that contain this one, and so repeat its finding.
    pub within: Vec<String>,
}

impl Reader {
    /// The flagged groups that have enough reports to be shown, or only those that hold `member`.
    /// `None` unless the monitor publishes.
    pub async fn findings(&self, member: Option<Cell>) -> Result<Option<Vec<Finding>>> {
        let Some(publish) = self.publish else { return Ok(None) };
        let step = publish.min_reports;
        let mut findings: Vec<Finding> = self
            .live
            .read(move |engine| {
                let (model, detector) = (engine.model(), engine.detector());
                let mut shown = engine.select(&Selection::flagged()).0;
                shown.retain(|&group| detector.hits(group) >= step);
                let families = engine.families_among(shown.clone());
                let leads: HashMap<_, _> = families
                    .iter()
                    .flat_map(|family| family.others.iter().map(|&other| (other, family.lead)))
                    .collect();
                let finding = |&index: &u32| {
                    let (group, guarantee) = (model.group(index), engine.group_guarantee(index).for_the_public());
                    Finding {
                        id: group.id.clone(),
                        index,
                        lead: *leads.get(&index).unwrap_or(&index),
                        group: group.describe(&model.schema),
                        reports_at_least: detector.hits(index) / step * step,
                        base_share: detector.share(index),
                        ratio_lower_bound: (detector.ratio_lower_bound(index) * 10.0).floor() / 10.0,
                        holds_overall: engine.holds_overall(index),
                        alpha_guaranteed: guarantee.alpha_guaranteed,
                        caveats: guarantee.caveats,
                        flagged_on: None,
                        within: model.groups_around(index, shown.iter().copied()),
                    }
                };
                shown
                    .iter()
                    .filter(|&&group| member.is_none_or(|cell| model.group(group).contains(cell)))
                    .take(1_000)
                    .map(finding)
                    .collect()
            })
            .await?;
        let ids: Vec<_> = findings.iter().map(|finding| finding.id.as_str()).collect();
        let raised = alarms::raised_at(&mut *self.log.db.quick().await?, self.log.id, &ids).await?;
        findings.iter_mut().for_each(|finding| finding.flagged_on = raised.get(&finding.id).map(|at| at.date_naive()));
        Ok(Some(findings))
    }
}
