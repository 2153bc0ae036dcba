//! One test run on many groups at once, and what can be read from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::panels::Panels;
use super::state::{State, Statistics};
use super::{Basis, Family, Settings, Shares, bound, can_bet};
use crate::invalid::{Invalid, require};

/// When a group's statistic first reached its threshold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Flag {
    /// The report that crossed, counted from 1.
    pub at_report: u64,
    /// The report at which the excess most likely began, as estimated at the crossing.
    pub onset_report: u64,
    pub(super) hits_before_onset: u64,
}

/// Tests groups, which may overlap, for being over-represented in a stream of reports.
///
/// A group is its index in the shares given to [`Detector::new`]. Methods panic on any other index.
#[derive(Debug, Clone)]
pub struct Detector(Tests);

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Tests {
    /// Every report is a test of every group.
    Together(State),
    Apart(Panels),
}

impl Detector {
    /// A detector for groups with these shares of the population.
    pub fn new(settings: Settings, shares: &[f64]) -> Result<Self, Invalid> {
        settings.validate()?;
        require!(!shares.is_empty(), "shares", "at least one group is needed");
        Self::among(settings, settings.family(shares.len(), 1.0), Shares::exact(shares), None)
    }

    /// A detector for some groups of a family. With `questions`, which are bits for each group, a
    /// group is tested only on the reports that answer all of its own.
    pub(crate) fn among(
        settings: Settings,
        family: Family,
        shares: Shares,
        questions: Option<&[u64]>,
    ) -> Result<Self, Invalid> {
        settings.validate()?;
        let mut detector = Self(match questions {
            None => Tests::Together(State::new(settings, shares.tested.len(), family)),
            Some(questions) => Tests::Apart(Panels::new(settings, questions, family)),
        });
        detector.rebase(shares)?;
        Ok(detector)
    }

    /// Uses new population shares from the next report on.
    pub fn set_shares(&mut self, shares: &[f64]) -> Result<(), Invalid> {
        self.rebase(Shares::exact(shares))
    }

    /// [`Self::set_shares`] for shares that may not be exact.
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

    /// Takes the next report, which belongs to `members` (each named once), and returns the groups
    /// that it flags.
    #[inline]
    pub fn observe(&mut self, members: &[u32]) -> &[u32] {
        self.observe_answering(|| u64::MAX, members)
    }

    /// [`Self::observe`] for a report that has `answered` only some questions.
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
        let (state, at) = self.locate(group);
        state.tallies[at].hits + state.impossible_hits.get(&(at as u32)).unwrap_or(&0)
    }

    /// The group's statistic, or `None` if β times its share has always left nothing to test.
    pub fn statistic(&self, group: u32) -> Option<f64> {
        let (state, at) = self.locate(group);
        self.has_statistic(group).then(|| match &state.statistics {
            Statistics::Mixture(groups) => groups[at].statistic(state.reports),
            Statistics::Betting(betting) => betting.statistic(at),
            Statistics::Z(z) => z.statistic(at),
        })
    }

    /// The value at which the statistic flags the group.
    pub fn threshold(&self, group: u32) -> Option<f64> {
        let (state, at) = self.locate(group);
        self.has_statistic(group).then(|| match &state.statistics {
            Statistics::Z(z) => z.threshold(at, state.reports),
            _ => libm::log(state.inverse_level),
        })
    }

    /// When the group was flagged. It stays flagged whatever its statistic does later.
    pub fn flag(&self, group: u32) -> Option<Flag> {
        let (state, at) = self.locate(group);
        state.tallies[at].flagged.then(|| self.flags()[&group])
    }

    /// The group's reports over the number that its population share predicts.
    pub fn ratio(&self, group: u32) -> Option<f64> {
        let ((state, at), expected) = (self.locate(group), self.expected(Basis::Estimated, group));
        (expected > 0.0).then(|| state.tallies[at].hits as f64 / expected)
    }

    /// A lower bound on the ratio that holds for all groups and times at once, at level alpha.
    pub fn ratio_lower_bound(&self, group: u32) -> f64 {
        let (state, at) = self.locate(group);
        let stretches = state.exposure.stretches(Basis::Tested, at, 0, state.reports);
        bound::ratio_lower_bound(state.tallies[at].hits, stretches, state.inverse_level)
    }

    /// A flagged group's ratio from its estimated onset on.
    pub fn ratio_since_onset(&self, group: u32) -> Option<f64> {
        let (state, at) = self.locate(group);
        let flag = state.flags.get(&(at as u32))?;
        let expected = state.exposure.expected(Basis::Estimated, at, flag.onset_report - 1, state.reports);
        (expected > 0.0).then(|| (state.tallies[at].hits - flag.hits_before_onset) as f64 / expected)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.locate(0).0.settings
    }

    /// The number of reports that the group's test has seen.
    pub(crate) fn reports_seen(&self, group: u32) -> u64 {
        self.locate(group).0.reports
    }

    /// The group's estimated share of the current population.
    pub(crate) fn share(&self, group: u32) -> f64 {
        let (state, at) = self.locate(group);
        state.exposure.current_share(Basis::Estimated, at)
    }

    pub(crate) fn tested_share(&self, group: u32) -> f64 {
        let (state, at) = self.locate(group);
        state.exposure.current_share(Basis::Tested, at)
    }

    /// How many of the reports that it has seen the group would make at its share.
    pub(crate) fn expected(&self, basis: Basis, group: u32) -> f64 {
        let (state, at) = self.locate(group);
        state.exposure.expected(basis, at, 0, state.reports)
    }

    /// Whether the next report is a test of the group.
    pub(crate) fn testable(&self, group: u32) -> bool {
        can_bet(self.settings().beta * self.tested_share(group))
    }

    /// How far the group is on the way to its threshold, which is at 1. It ranks groups.
    pub(crate) fn strength(&self, group: u32) -> Option<f64> {
        let (state, at) = self.locate(group);
        let start = match &state.statistics {
            Statistics::Z(z) => z.mean(at, state.reports),
            _ => 0.0,
        };
        Some((self.statistic(group)? - start) / (self.threshold(group)? - start))
    }

    /// Each group's hits while its share was 0.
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

    /// The group's test, and its index there.
    #[inline]
    fn locate(&self, group: u32) -> (&State, usize) {
        match &self.0 {
            Tests::Together(state) => (state, group as usize),
            Tests::Apart(panels) => panels.locate(group),
        }
    }

    fn has_statistic(&self, group: u32) -> bool {
        let (state, at) = self.locate(group);
        state.tallies[at].ever_tested || self.testable(group)
    }

    pub(crate) fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Tests::deserialize(deserializer).map(Self)
    }

    #[cfg(test)]
    pub(super) fn observe_portably(&mut self, members: &[u32]) {
        let Tests::Together(state) = &mut self.0 else { panic!("only one test has a portable step") };
        state.step(members);
    }
}
