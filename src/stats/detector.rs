//! One test run on many groups at once, and what can be read from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::state::{State, Statistics};
use super::{Settings, bound, can_bet};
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
pub struct Detector(State);

impl Detector {
    /// A detector for groups with these shares of the population.
    pub fn new(settings: Settings, shares: &[f64]) -> Result<Self, Invalid> {
        Self::among(settings, shares, shares.len())
    }

    /// A detector for some of the `all_groups` that share alpha.
    pub(crate) fn among(settings: Settings, shares: &[f64], all_groups: usize) -> Result<Self, Invalid> {
        settings.validate()?;
        require!(!shares.is_empty(), "shares", "at least one group is needed");
        let mut detector = Self(State::new(settings, shares.len(), all_groups));
        detector.set_shares(shares)?;
        Ok(detector)
    }

    /// Uses new population shares from the next report on.
    pub fn set_shares(&mut self, shares: &[f64]) -> Result<(), Invalid> {
        let groups = self.0.tallies.len();
        require!(shares.len() == groups, "shares", "{} given for {groups} groups", shares.len());
        require!(shares.iter().all(|share| (0.0..=1.0).contains(share)), "shares", "each must lie between 0 and 1");
        self.0.set_shares(shares);
        Ok(())
    }

    /// Takes the next report, which belongs to `members` (each named once), and returns the groups
    /// that it flags.
    #[inline]
    pub fn observe(&mut self, members: &[u32]) -> &[u32] {
        self.0.observe(members);
        &self.0.crossed
    }

    /// The number of reports so far.
    pub fn reports(&self) -> u64 {
        self.0.reports
    }

    /// The number of reports that belong to the group.
    pub fn hits(&self, group: u32) -> u64 {
        self.possible_hits(group) + self.0.impossible_hits.get(&group).unwrap_or(&0)
    }

    /// The group's statistic, or `None` if β times its share has always left nothing to test.
    pub fn statistic(&self, group: u32) -> Option<f64> {
        self.has_statistic(group).then(|| match &self.0.statistics {
            Statistics::Mixture(groups) => groups[group as usize].statistic(self.0.reports),
            Statistics::Betting(betting) => betting.statistic(group as usize),
            Statistics::Z(z) => z.statistic(group as usize),
        })
    }

    /// The value at which the statistic flags the group.
    pub fn threshold(&self, group: u32) -> Option<f64> {
        self.has_statistic(group).then(|| match &self.0.statistics {
            Statistics::Z(z) => z.threshold(group as usize, self.0.reports),
            _ => libm::log(self.0.inverse_level),
        })
    }

    /// When the group was flagged. It stays flagged whatever its statistic does later.
    pub fn flag(&self, group: u32) -> Option<Flag> {
        self.0.tallies[group as usize].flagged.then(|| self.0.flags[&group])
    }

    /// The group's reports over the number that its population share predicts.
    pub fn ratio(&self, group: u32) -> Option<f64> {
        let expected = self.expected(group);
        (expected > 0.0).then(|| self.possible_hits(group) as f64 / expected)
    }

    /// A lower bound on the ratio that holds for all groups and times at once, at level alpha.
    pub fn ratio_lower_bound(&self, group: u32) -> f64 {
        let stretches = self.0.exposure.stretches(group as usize, 0, self.0.reports);
        bound::ratio_lower_bound(self.possible_hits(group), stretches, self.0.inverse_level)
    }

    /// A flagged group's ratio from its estimated onset on.
    pub fn ratio_since_onset(&self, group: u32) -> Option<f64> {
        let flag = self.flag(group)?;
        let expected = self.0.exposure.expected(group as usize, flag.onset_report - 1, self.0.reports);
        (expected > 0.0).then(|| (self.possible_hits(group) - flag.hits_before_onset) as f64 / expected)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(crate) fn share(&self, group: u32) -> f64 {
        self.0.exposure.current_share(group as usize)
    }

    pub(crate) fn expected(&self, group: u32) -> f64 {
        self.0.exposure.expected(group as usize, 0, self.0.reports)
    }

    /// Whether the next report is a test of the group.
    pub(crate) fn testable(&self, group: u32) -> bool {
        can_bet(self.0.settings.beta * self.share(group))
    }

    /// How far the group is on the way to its threshold, which is at 1. It ranks groups.
    pub(crate) fn strength(&self, group: u32) -> Option<f64> {
        let start = match &self.0.statistics {
            Statistics::Z(z) => z.mean(group as usize, self.0.reports),
            _ => 0.0,
        };
        Some((self.statistic(group)? - start) / (self.threshold(group)? - start))
    }

    pub(crate) fn impossible_hits(&self) -> &BTreeMap<u32, u64> {
        &self.0.impossible_hits
    }

    pub(crate) fn flagged(&self) -> impl Iterator<Item = u32> + Clone {
        self.0.flags.keys().copied()
    }

    fn possible_hits(&self, group: u32) -> u64 {
        self.0.tallies[group as usize].hits
    }

    fn has_statistic(&self, group: u32) -> bool {
        self.0.tallies[group as usize].ever_tested || self.testable(group)
    }

    pub(crate) fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        State::deserialize(deserializer).map(Self)
    }

    #[cfg(test)]
    pub(super) fn observe_portably(&mut self, members: &[u32]) {
        self.0.step(members);
    }
}
