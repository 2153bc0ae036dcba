//! The interface to the tests: one test run on many groups at once, and the figures that can be read from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::bound;
use super::exposure::{Basis, Shares};
use super::panels::Panels;
use super::settings::{Family, Settings, can_bet};
use super::state::{Flag, State, Statistics};
use crate::invalid::{Invalid, require};

/// Tests groups, which may overlap, for being over-represented in a stream of reports.
///
/// A group is its index in the shares given to [`Detector::new`]. Methods panic on any other index.
#[derive(Debug, Clone)]
pub struct Detector(Tests);

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Tests {
    /// Every group is tested on every report.
    Together(State),
    /// Each group is tested only on the reports that answer all of its features.
    Apart(Panels),
}

impl Detector {
    /// A detector for groups with these shares of the population.
    pub fn new(settings: Settings, shares: &[f64]) -> Result<Self, Invalid> {
        settings.validate()?;
        require!(!shares.is_empty(), "shares", "at least one group is needed");
        Self::in_family(settings, settings.family(shares.len(), 1.0), Shares::exact(shares), None)
    }

    /// A detector for some of a family's groups.
    ///
    /// `required` has a bit mask of features for each group, which is then tested only on the reports that answer all
    /// of those features. With `None`, every group is tested on every report.
    pub(crate) fn in_family(
        settings: Settings,
        family: Family,
        shares: Shares,
        required: Option<&[u64]>,
    ) -> Result<Self, Invalid> {
        settings.validate()?;
        let mut detector = Self(match required {
            None => Tests::Together(State::new(settings, shares.tested.len(), family)),
            Some(required) => Tests::Apart(Panels::new(settings, required, family)),
        });
        detector.rebase(shares)?;
        Ok(detector)
    }

    /// Uses new population shares from the next report on.
    pub fn set_shares(&mut self, shares: &[f64]) -> Result<(), Invalid> {
        self.rebase(Shares::exact(shares))
    }

    /// Like [`Self::set_shares`], for shares that are estimates with upper bounds.
    pub(crate) fn rebase(&mut self, shares: Shares) -> Result<(), Invalid> {
        let groups = match &self.0 {
            Tests::Together(state) => state.tallies.len(),
            Tests::Apart(panels) => panels.groups(),
        };
        for list in [shares.estimated, shares.tested] {
            require!(list.len() == groups, "shares", "{} given for {groups} groups", list.len());
            require!(list.iter().all(|share| (0.0..=1.0).contains(share)), "shares", "each must lie between 0 and 1");
        }
        match &mut self.0 {
            Tests::Together(state) => state.set_shares(shares),
            Tests::Apart(panels) => panels.set_shares(shares),
        }
        Ok(())
    }

    /// Takes the next report, and returns the groups that it newly flags. `members` lists the groups that the report
    /// belongs to, each once.
    #[inline]
    pub fn observe(&mut self, members: &[u32]) -> &[u32] {
        self.observe_answering(|| u64::MAX, members)
    }

    /// Like [`Self::observe`], for a report that may leave features unknown. `answered` gives the bit mask of the
    /// features that the report answers, and is called only if the detector leaves unknown answers out.
    #[inline]
    pub(crate) fn observe_answering(&mut self, answered: impl FnOnce() -> u64, members: &[u32]) -> &[u32] {
        match &mut self.0 {
            Tests::Together(state) => state.observe(members),
            Tests::Apart(panels) => panels.observe(answered(), members),
        }
        self.crossed()
    }

    /// The groups that the last report flagged.
    #[inline]
    pub(crate) fn crossed(&self) -> &[u32] {
        match &self.0 {
            Tests::Together(state) => &state.crossed,
            Tests::Apart(panels) => &panels.crossed,
        }
    }

    /// The number of reports so far.
    pub fn reports(&self) -> u64 {
        match &self.0 {
            Tests::Together(state) => state.reports,
            Tests::Apart(panels) => panels.reports,
        }
    }

    /// The number of reports that belong to the group.
    pub fn hits(&self, group: u32) -> u64 {
        let (state, index) = self.locate(group);
        state.tallies[index].hits + state.impossible_hits.get(&(index as u32)).unwrap_or(&0)
    }

    /// The group's statistic: the logarithm of its e-value, or under a Z-test its count. `None` if the group has
    /// never been testable, because β times its share was always 0 or at least 1.
    pub fn statistic(&self, group: u32) -> Option<f64> {
        let (state, index) = self.locate(group);
        self.has_statistic(group).then(|| match &state.statistics {
            Statistics::Mixture(groups) => groups[index].statistic(state.reports),
            Statistics::Betting(betting) => betting.statistic(index),
            Statistics::Z(z) => z.statistic(index),
        })
    }

    /// The value at which the statistic flags the group.
    pub fn threshold(&self, group: u32) -> Option<f64> {
        let (state, index) = self.locate(group);
        self.has_statistic(group).then(|| match &state.statistics {
            Statistics::Z(z) => z.threshold(index, state.reports),
            _ => libm::log(state.inverse_level),
        })
    }

    /// When the group was flagged. It stays flagged whatever its statistic does later.
    pub fn flag(&self, group: u32) -> Option<Flag> {
        let (state, index) = self.locate(group);
        state.tallies[index].flagged.then(|| self.flags()[&group])
    }

    /// The number of the group's reports, divided by the number that its population share predicts.
    pub fn ratio(&self, group: u32) -> Option<f64> {
        let (state, index) = self.locate(group);
        let expected = self.expected(Basis::Estimated, group);
        (expected > 0.0).then(|| state.tallies[index].hits as f64 / expected)
    }

    /// A lower bound on the ratio that holds for all groups and times at once, at level alpha.
    pub fn ratio_lower_bound(&self, group: u32) -> f64 {
        let (state, index) = self.locate(group);
        let stretches = state.exposure.stretches(Basis::Tested, index, 0, state.reports);
        bound::ratio_lower_bound(state.tallies[index].hits, stretches, state.inverse_level)
    }

    /// A flagged group's ratio from its estimated onset on.
    pub fn ratio_since_onset(&self, group: u32) -> Option<f64> {
        let (state, index) = self.locate(group);
        let flag = state.flags.get(&(index as u32))?;
        let expected = state.exposure.expected(Basis::Estimated, index, flag.onset_report - 1, state.reports);
        (expected > 0.0).then(|| (state.tallies[index].hits - flag.hits_before_onset) as f64 / expected)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.locate(0).0.settings
    }

    /// The number of reports that the group's test has seen. It is below [`Self::reports`] where unknown answers are
    /// left out.
    pub(crate) fn reports_seen(&self, group: u32) -> u64 {
        self.locate(group).0.reports
    }

    /// The group's estimated share of the current population.
    pub(crate) fn share(&self, group: u32) -> f64 {
        let (state, index) = self.locate(group);
        state.exposure.current_share(Basis::Estimated, index)
    }

    /// The upper bound on the group's current share, of which the null allows β times.
    pub(crate) fn tested_share(&self, group: u32) -> f64 {
        let (state, index) = self.locate(group);
        state.exposure.current_share(Basis::Tested, index)
    }

    /// The number of hits that the group's share predicts among the reports that its test has seen.
    pub(crate) fn expected(&self, basis: Basis, group: u32) -> f64 {
        let (state, index) = self.locate(group);
        state.exposure.expected(basis, index, 0, state.reports)
    }

    /// Whether the group can be tested at its current share.
    pub(crate) fn testable(&self, group: u32) -> bool {
        can_bet(self.settings().beta * self.tested_share(group))
    }

    /// The group's statistic on a scale where 0 is no evidence and 1 is its threshold, for ranking groups.
    pub(crate) fn strength(&self, group: u32) -> Option<f64> {
        let (state, index) = self.locate(group);
        let start = match &state.statistics {
            Statistics::Z(z) => z.mean(index, state.reports),
            _ => 0.0,
        };
        Some((self.statistic(group)? - start) / (self.threshold(group)? - start))
    }

    /// For each group that has any, the number of its hits while its share was 0.
    pub(crate) fn impossible_hits(&self) -> BTreeMap<u32, u64> {
        match &self.0 {
            Tests::Together(state) => state.impossible_hits.clone(),
            Tests::Apart(panels) => panels.impossible_hits(),
        }
    }

    pub(crate) fn flagged(&self) -> impl Iterator<Item = u32> + Clone {
        self.flags().keys().copied()
    }

    fn flags(&self) -> &BTreeMap<u32, Flag> {
        match &self.0 {
            Tests::Together(state) => &state.flags,
            Tests::Apart(panels) => &panels.flags,
        }
    }

    /// The state that holds the group, and the group's index in that state.
    #[inline]
    fn locate(&self, group: u32) -> (&State, usize) {
        match &self.0 {
            Tests::Together(state) => (state, group as usize),
            Tests::Apart(panels) => panels.locate(group),
        }
    }

    fn has_statistic(&self, group: u32) -> bool {
        let (state, index) = self.locate(group);
        state.tallies[index].ever_tested || self.testable(group)
    }

    /// Serializes the detector for a checkpoint. This is not a `Serialize` impl, which would make the layout public.
    pub(crate) fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Tests::deserialize(deserializer).map(Self)
    }

    /// Like [`Self::observe`], without the code compiled for AVX2, so that a test can compare the two.
    #[cfg(test)]
    pub(super) fn observe_portably(&mut self, members: &[u32]) {
        let Tests::Together(state) = &mut self.0 else { panic!("only one test has a portable step") };
        state.step(members);
    }
}
