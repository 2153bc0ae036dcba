//! One test run on many groups at once.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::betting::Betting;
use super::exposure::Exposure;
use super::grid::GRID;
use super::mixture::Mixture;
use super::onset::Onset;
use super::z::ZTest;
use super::{Settings, Test, bound, can_bet};
use crate::invalid::{Invalid, require};

/// Up to about this many groups, their state stays in the processor's nearer caches.
const CACHED_GROUPS: usize = 2_000;

/// When a group's statistic first reached its threshold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Flag {
    /// The report that crossed, counted from 1.
    pub at_report: u64,
    /// The report at which the excess most likely began, as estimated at the crossing.
    pub onset_report: u64,
    hits_before_onset: u64,
}

/// Exactly two cache lines, since with many groups a hit's cost is that of fetching them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[repr(C, align(128))]
struct Tally {
    onset: Onset,
    /// Less the impossible ones.
    hits: u64,
    absent: bool,
    flagged: bool,
    ever_tested: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Statistics {
    Mixture(Vec<Mixture>),
    Betting(Betting),
    Z(ZTest),
}

/// Everything a detector remembers. Only checkpoints serialise it, so its layout is free to change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    settings: Settings,
    inverse_level: f64,
    reports: u64,
    exposure: Exposure,
    tallies: Vec<Tally>,
    /// Hits made while a group's share was 0. They stay out of its test and its ratio.
    impossible_hits: BTreeMap<u32, u64>,
    statistics: Statistics,
    flags: BTreeMap<u32, Flag>,
    #[serde(skip)]
    crossed: Vec<u32>,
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
        let (groups, inverse_level) = (shares.len(), settings.inverse_level(all_groups));
        let mut detector = Self(State {
            settings,
            inverse_level,
            reports: 0,
            exposure: Exposure::default(),
            tallies: vec![Tally::default(); groups],
            impossible_hits: BTreeMap::new(),
            statistics: match settings.test {
                Test::Mixture => Statistics::Mixture(vec![Mixture::default(); groups]),
                Test::Betting => Statistics::Betting(Betting::new(groups)),
                Test::ZFinite | Test::ZAsymptotic => Statistics::Z(ZTest::new(&settings, groups, inverse_level)),
            },
            flags: Default::default(),
            crossed: Vec::new(),
        });
        detector.set_shares(shares)?;
        Ok(detector)
    }

    /// Uses new population shares from the next report on.
    pub fn set_shares(&mut self, shares: &[f64]) -> Result<(), Invalid> {
        let State { settings, reports: t, exposure, tallies, statistics, .. } = &mut self.0;
        require!(shares.len() == tallies.len(), "shares", "{} given for {} groups", shares.len(), tallies.len());
        require!(shares.iter().all(|share| (0.0..=1.0).contains(share)), "shares", "each must lie between 0 and 1");
        let nulls = shares.iter().map(|share| settings.beta * share);
        for (group, (tally, m)) in tallies.iter_mut().zip(nulls.clone()).enumerate() {
            tally.ever_tested |= *t > 0 && can_bet(settings.beta * exposure.current_share(group));
            tally.absent = m == 0.0;
            tally.onset.set_null(*t, m);
        }
        match statistics {
            Statistics::Mixture(groups) => groups.iter_mut().zip(nulls).for_each(|(group, m)| group.set_null(*t, m)),
            Statistics::Betting(betting) => nulls.enumerate().for_each(|(group, m)| betting.set_null(group, m)),
            Statistics::Z(z) => z.set_nulls(*t, nulls),
        }
        exposure.push(*t, shares);
        Ok(())
    }

    /// Takes the next report, which belongs to `members` (each named once), and returns the groups
    /// that it flags.
    #[inline]
    pub fn observe(&mut self, members: &[u32]) -> &[u32] {
        observe_with_best_instructions(&mut self.0, members);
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
        self.0.observe(members);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn observe_with_best_instructions(state: &mut State, members: &[u32]) {
    state.observe(members);
}

impl State {
    #[inline(always)]
    fn observe(&mut self, members: &[u32]) {
        self.fetch(members);
        let Self { tallies, crossed, inverse_level: target, .. } = self;
        crossed.clear();
        for &group in members {
            let tally = &mut tallies[group as usize];
            if tally.absent {
                *self.impossible_hits.entry(group).or_default() += 1;
                continue;
            }
            if !tally.flagged {
                tally.onset.before_hit(self.reports, tally.hits);
            }
            tally.hits += 1;
        }
        self.reports += 1;
        let t = self.reports;
        let open = |group: u32| !tallies[group as usize].flagged;
        match &mut self.statistics {
            Statistics::Mixture(groups) => {
                let grid = &*GRID;
                // Reserves first, eight at a time, so that their divisions overlap.
                for members in members.chunks(8) {
                    let hits = std::array::from_fn(|lane| tallies[members[lane.min(members.len() - 1)] as usize].hits);
                    let reserves = Mixture::reserves_after(grid, hits);
                    for (&group, left) in members.iter().zip(reserves) {
                        if groups[group as usize].hit(grid, t, left, *target) && open(group) {
                            crossed.push(group);
                        }
                    }
                }
            }
            Statistics::Betting(betting) => {
                betting.observe(t, members);
                crossed
                    .extend(members.iter().filter(|&&group| betting.reached(group as usize, *target) && open(group)));
            }
            Statistics::Z(z) => {
                members.iter().for_each(|&group| z.hit(group as usize));
                let crosses = |group: &u32| open(*group) && z.reached(*group as usize, t);
                if z.wakes_at(t) {
                    crossed.extend((0..tallies.len() as u32).filter(crosses));
                } else {
                    crossed.extend(members.iter().copied().filter(crosses));
                }
            }
        }
        if !crossed.is_empty() {
            self.flag_crossed();
        }
    }

    /// Reads a word from each cache line that `mixture` will need, so that the waits for memory
    /// overlap and do not follow one another.
    #[inline(always)]
    fn fetch(&self, members: &[u32]) {
        let Statistics::Mixture(groups) = &self.statistics else { return };
        if groups.len() <= CACHED_GROUPS {
            return;
        }
        let words = members.iter().map(|&group| {
            let tally = &self.tallies[group as usize];
            tally.hits ^ tally.onset.sample() ^ groups[group as usize].sample()
        });
        std::hint::black_box(words.fold(0, |all, word| all ^ word));
    }

    #[cold]
    fn flag_crossed(&mut self) {
        for &group in &self.crossed {
            let tally = &mut self.tallies[group as usize];
            let (reports_before, hits_before_onset) = tally.onset.estimate(self.reports, tally.hits);
            tally.flagged = true;
            self.flags
                .insert(group, Flag { at_report: self.reports, onset_report: reports_before + 1, hits_before_onset });
        }
    }
}
