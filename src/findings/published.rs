//! What a monitor publishes: its flagged groups, with figures rounded so that no one report shows.

use std::collections::HashMap;

use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Assessment, Caveat, Selection, select_groups};
use crate::population::Cell;

const MAX_PUBLISHED: usize = 1_000;

/// A flagged group as the public may see it.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(as = Finding)]
pub struct PublishedGroup {
    pub id: String,
    #[serde(skip)]
    pub index: u32,
    /// The published group that leads this group's finding, which may be the same.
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

impl Assessment<'_> {
    /// The flagged groups with at least `min_reports`, or only those of them that hold the answers `member`. The engine
    /// does not know when an alarm was raised, so `flagged_on` is left to the caller.
    pub fn published(&self, min_reports: u64, member: Option<Cell>) -> Vec<PublishedGroup> {
        let Self { engine, model, detector, .. } = self;
        let mut shown = select_groups(engine, &Selection::flagged()).0;
        shown.retain(|&group| detector.hits(group) >= min_reports);
        let mut leads = HashMap::new();
        for finding in self.nest(shown.clone()) {
            leads.extend(finding.groups().filter_map(|group| Some((group, finding.lead().group()?))));
        }
        let publish = |&index: &u32| {
            let group = model.group(index);
            let guarantee = self.group_guarantee(index).for_the_public();
            PublishedGroup {
                id: group.id.clone(),
                index,
                lead: leads[&index],
                group: group.describe(&model.schema),
                reports_at_least: detector.hits(index) / min_reports * min_reports,
                base_share: detector.share(index),
                ratio_lower_bound: (detector.ratio_lower_bound(index) * 10.0).floor() / 10.0,
                holds_overall: engine.holds_overall(index),
                alpha_guaranteed: guarantee.alpha_guaranteed,
                caveats: guarantee.caveats,
                flagged_on: None,
                within: self.groups_around(index, shown.iter().copied()),
            }
        };
        let wanted = shown.iter().filter(|&&group| member.is_none_or(|cell| model.group(group).contains(cell)));
        wanted.take(MAX_PUBLISHED).map(publish).collect()
    }
}
