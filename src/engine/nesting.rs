//! Flagged groups inside flagged groups, so that one finding does not read as two.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Engine, Model};

/// How many nested groups are listed for one group.
const MAX_LISTED: usize = 10;

/// A flagged group inside another, and what is left of the outer one without it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Part {
    pub id: String,
    /// The outer group's reports outside this part, including those that leave its features unknown.
    pub remainder_reports: u64,
    /// Their ratio; null when the population has nobody in the remainder.
    pub remainder_ratio: Option<f64>,
    #[serde(skip)]
    pub(super) group: u32,
}

impl Model {
    /// The ids of the first few groups `among` these that contain `group`.
    pub fn groups_around(&self, group: u32, among: impl Iterator<Item = u32>) -> Vec<String> {
        let others = among.filter(|&other| other != group).map(|other| self.group(other));
        others
            .filter(|other| self.group(group).is_within(other))
            .take(MAX_LISTED)
            .map(|other| other.id.clone())
            .collect()
    }
}

impl Engine {
    /// The parts that explain the most come first.
    pub(super) fn flagged_parts(&self, group: u32) -> Vec<Part> {
        let (model, detector) = (self.model(), self.detector());
        let mut inner: Vec<_> = detector
            .flagged()
            .filter(|&other| other != group && model.group(other).is_within(model.group(group)))
            .collect();
        let hits_and_expected = |part| self.hits_and_expected(group, part);
        let excess = |part| hits_and_expected(part).0 - hits_and_expected(part).1;
        inner.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        let (hits, expected) = hits_and_expected(group);
        let part = |part: u32| {
            let remainder_reports = detector.hits(group) - detector.hits(part);
            let (part_hits, part_expected) = hits_and_expected(part);
            let rest = expected - part_expected;
            let remainder_ratio = (rest > 1e-9 * expected).then(|| (hits - part_hits).max(0.0) / rest);
            Part { id: model.group(part).id.clone(), remainder_reports, remainder_ratio, group: part }
        };
        inner.into_iter().take(MAX_LISTED).map(part).collect()
    }
}
