//! Flagged groups inside flagged groups, so that one finding does not read as several.
//!
//! A group's *parts* are the flagged groups within it. They *explain* it if it falls under beta without them. An
//! explained group joins the finding of its part with the largest excess, and any other group takes its parts in.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assessment, Finding};
use crate::engine::Flagged;
use crate::stats::Basis;

/// How many of a group's parts, largest excess first, are tried as its explanation.
const MAX_TRIED: usize = 20;
/// How many nested groups are listed for one group.
const MAX_LISTED: usize = 10;

/// A flagged group inside another, and what is left of the outer one without it.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Part {
    pub id: String,
    /// The outer group's reports outside this part, including those that leave its features unknown.
    pub remainder_reports: u64,
    /// The ratio of those reports; null when the population has nobody in the remainder.
    pub remainder_ratio: Option<f64>,
    #[serde(skip)]
    pub(super) group: u32,
}

impl Assessment<'_> {
    /// Sorts these flagged groups into findings, as if no other were flagged. The strongest lead comes first.
    pub(super) fn nest(&self, flagged: Vec<u32>) -> Vec<Finding> {
        let around = self.groups_around_each(&flagged);
        let mut parts = vec![Vec::new(); flagged.len()];
        for (part, outers) in around.iter().enumerate() {
            outers.iter().for_each(|&outer| parts[outer].push(part));
        }
        let excess = Vec::from_iter(
            flagged.iter().map(|&group| self.hits_and_expected(group, group)).map(|(hits, expected)| hits - expected),
        );
        let explained_by = |(outer, mut parts): (usize, Vec<usize>)| {
            parts.sort_by(|&a, &b| excess[b].total_cmp(&excess[a]));
            self.is_explained(flagged[outer], parts.iter().map(|&part| flagged[part])).then(|| parts[0])
        };
        let explainers: Vec<_> = parts.into_iter().enumerate().map(explained_by).collect();

        // `next` links each group towards its lead: down to the part that explains it, or else up to an unexplained
        // group around it. An unexplained group never links down, so the links form no cycle.
        let taken_in_by = |at: usize| {
            let unexplained = around[at].iter().copied().filter(|&outer| explainers[outer].is_none());
            unexplained.max_by(|&a, &b| excess[a].total_cmp(&excess[b]))
        };
        let mut next: Vec<_> = (0..flagged.len()).map(|at| explainers[at].or_else(|| taken_in_by(at))).collect();
        let root = |next: &[Option<usize>], at| std::iter::successors(Some(at), |&at| next[at]).last().unwrap_or(at);
        // Young northerners may be flagged only because young men are, though neither lies within the other.
        for at in 0..flagged.len() {
            let explains = |&other: &usize| {
                excess[other] > excess[at] && self.model.group(flagged[other]).overlaps(self.model.group(flagged[at]))
            };
            next[at] = next[at].or_else(|| around[at].iter().map(|&outer| root(&next, outer)).find(explains));
        }

        let mut others = vec![Vec::new(); flagged.len()];
        (0..flagged.len()).filter(|&at| next[at].is_some()).for_each(|at| others[root(&next, at)].push(flagged[at]));
        let leads = flagged.into_iter().zip(others).zip(next).filter(|(_, next)| next.is_none());
        let mut ranked: Vec<_> =
            leads.map(|((lead, others), _)| (self.detector.strength(lead).unwrap_or(0.0), lead, others)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let finding = |(_, lead, others)| Finding::new([lead].into_iter().chain(others).map(Flagged::Group));
        ranked.into_iter().map(finding).collect()
    }

    /// The ids of the first few groups `among` these that contain `group`.
    pub(super) fn groups_around(&self, group: u32, among: impl Iterator<Item = u32>) -> Vec<String> {
        let others = among.filter(|&other| other != group).map(|other| self.model.group(other));
        others
            .filter(|other| self.model.group(group).is_within(other))
            .take(MAX_LISTED)
            .map(|other| other.id.clone())
            .collect()
    }

    /// The first few of a group's parts, those with the largest excess first.
    pub(super) fn flagged_parts(&self, group: u32) -> Vec<Part> {
        let Self { model, detector, .. } = self;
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

    /// For each of the groups, the indices in `groups` of those that contain it. Of two equal groups, the first
    /// contains the second.
    fn groups_around_each(&self, groups: &[u32]) -> Vec<Vec<usize>> {
        let group = |at: usize| self.model.group(groups[at]);
        let mut holders: HashMap<u64, Vec<usize>> = HashMap::default();
        for at in 0..groups.len() {
            group(at).cells.iter().for_each(|cell| holders.entry(cell.0).or_default().push(at));
        }
        let mut masks: Vec<_> = (0..groups.len()).map(|at| group(at).mask).collect();
        masks.sort_unstable();
        masks.dedup();
        let around = |at: usize| {
            let inner = group(at);
            let wider = masks.iter().filter(|&mask| mask & !inner.mask == 0);
            let candidates = wider.filter_map(|mask| holders.get(&(inner.cells[0].0 & mask))).flatten().copied();
            let contains =
                |&outer: &usize| inner.is_within(group(outer)) && (outer < at || !group(outer).is_within(inner));
            candidates.filter(contains).collect()
        };
        (0..groups.len()).map(around).collect()
    }

    /// Whether the group falls under beta once some of these parts, which do not overlap, are left out.
    fn is_explained(&self, group: u32, parts: impl Iterator<Item = u32>) -> bool {
        let model = self.model;
        let (mut hits, whole) = self.hits_and_expected(group, group);
        let mut expected = whole;
        let mut left_out = Vec::new();
        parts.take(MAX_TRIED).any(|part| {
            if left_out.iter().any(|&other| model.group(other).overlaps(model.group(part))) {
                return false;
            }
            let (part_hits, part_expected) = self.hits_and_expected(group, part);
            hits -= part_hits;
            expected -= part_expected;
            left_out.push(part);
            // After several parts, a remainder under a quarter of the group is too small to judge by.
            let least = if left_out.len() == 1 { 1e-9 } else { 0.25 } * whole;
            expected > least && hits < self.detector.settings().beta * expected
        })
    }

    /// A part's reports and the number that its share predicts. A part that leaves out more reports is
    /// scaled up to those that the outer group has seen.
    fn hits_and_expected(&self, outer: u32, part: u32) -> (f64, f64) {
        let detector = self.detector;
        let scale = detector.reports_seen(outer) as f64 / detector.reports_seen(part) as f64;
        (scale * detector.hits(part) as f64, scale * detector.expected(Basis::Estimated, part))
    }
}
