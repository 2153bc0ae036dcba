//! Nested flagged groups as one finding, led by the group that explains it.
//!
//! A group is explained by its flagged parts if, without them, it is under beta. It then goes with the
//! largest of them. A group that is not explained takes in its parts.

use foldhash::HashMap;

use super::Engine;
use crate::stats::Basis;

/// How many of a group's parts, largest excess first, are tried as its explanation.
const MAX_TRIED: usize = 20;

pub struct Family {
    pub lead: u32,
    pub others: Vec<u32>,
}

impl Engine {
    /// Every flagged group is in exactly one. The strongest lead comes first.
    pub(super) fn families(&self) -> Vec<Family> {
        self.families_among(self.detector().flagged().collect())
    }

    /// The same for some of the flagged groups, as if no other were flagged.
    pub fn families_among(&self, flagged: Vec<u32>) -> Vec<Family> {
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

        // A step down can be followed by steps up, but those end at a group that never steps down.
        let taken_in_by = |at: usize| {
            let unexplained = around[at].iter().copied().filter(|&outer| explainers[outer].is_none());
            unexplained.max_by(|&a, &b| excess[a].total_cmp(&excess[b]))
        };
        let mut next: Vec<_> = (0..flagged.len()).map(|at| explainers[at].or_else(|| taken_in_by(at))).collect();
        let root = |next: &[Option<usize>], at| std::iter::successors(Some(at), |&at| next[at]).last().unwrap_or(at);
        // Young northerners may be flagged only because young men are, though neither lies within the other.
        for at in 0..flagged.len() {
            let explains = |&other: &usize| {
                excess[other] > excess[at]
                    && self.model().group(flagged[other]).overlaps(self.model().group(flagged[at]))
            };
            next[at] = next[at].or_else(|| around[at].iter().map(|&outer| root(&next, outer)).find(explains));
        }

        let mut others = vec![Vec::new(); flagged.len()];
        (0..flagged.len()).filter(|&at| next[at].is_some()).for_each(|at| others[root(&next, at)].push(flagged[at]));
        let leads = flagged.into_iter().zip(others).zip(next).filter(|(_, next)| next.is_none());
        let mut ranked: Vec<_> = leads
            .map(|((lead, others), _)| (self.detector().strength(lead).unwrap_or(0.0), Family { lead, others }))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|(_, family)| family).collect()
    }

    /// For each of the groups, the places of those among them that contain it. Of two equal ones, the first does.
    fn groups_around_each(&self, groups: &[u32]) -> Vec<Vec<usize>> {
        let group = |at: usize| self.model().group(groups[at]);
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
        let (model, (mut hits, whole)) = (self.model(), self.hits_and_expected(group, group));
        let (mut expected, mut left_out) = (whole, Vec::new());
        parts.take(MAX_TRIED).any(|part| {
            if left_out.iter().any(|&other| model.group(other).overlaps(model.group(part))) {
                return false;
            }
            let (part_hits, part_expected) = self.hits_and_expected(group, part);
            (hits, expected) = (hits - part_hits, expected - part_expected);
            left_out.push(part);
            // A sliver that is left over after many parts says little.
            let least = if left_out.len() == 1 { 1e-9 } else { 0.25 } * whole;
            expected > least && hits < self.detector().settings().beta * expected
        })
    }

    /// A part's reports and the number that its share predicts. A part that leaves out more reports is
    /// scaled up to those that the outer group has seen.
    pub(super) fn hits_and_expected(&self, outer: u32, part: u32) -> (f64, f64) {
        let detector = self.detector();
        let scale = detector.reports_seen(outer) as f64 / detector.reports_seen(part) as f64;
        (scale * detector.hits(part) as f64, scale * detector.expected(Basis::Estimated, part))
    }
}
