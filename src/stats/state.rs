//! The state of a test on groups that all see the same reports, and how one report changes it.
//!
//! [`State::step`] counts the report, gives each hit to the chosen test, and flags the groups that reach their
//! thresholds. Except under `betting`, it touches only the groups that the report belongs to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::betting::Betting;
use super::exposure::{Basis, Exposure, Shares};
use super::grid::GRID;
use super::mixture::Mixture;
use super::onset::Onset;
use super::prefetch::prefetch;
use super::settings::{Family, Settings, Test, can_bet};
use super::z::ZTest;

/// Up to about this many groups, their state fits in the processor's inner caches. With more groups, the state is
/// prefetched, and `mixture` keeps no lookup tables, which would evict the state and could fill the memory.
const MAX_CACHED_GROUPS: usize = 2_000;
/// How many of a report's groups are prefetched ahead of the one being updated. More would evict each other.
const PREFETCH_DISTANCE: usize = 12;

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

/// One group's counts, which every test needs. A tally fills exactly two cache lines, since with many groups the cost
/// of a hit is that of fetching them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[repr(C, align(128))]
pub struct Tally {
    onset: Onset,
    /// n, without the hits in [`State::impossible_hits`].
    pub hits: u64,
    /// Whether the group's current share is 0.
    absent: bool,
    pub flagged: bool,
    /// Whether the group was testable in some earlier stretch.
    pub ever_tested: bool,
}

impl Tally {
    /// Counts a hit at report `t`.
    #[inline(always)]
    fn hit(&mut self, group: u32, t: u64, impossible_hits: &mut BTreeMap<u32, u64>) {
        #[cold]
        fn count_impossible(group: u32, impossible_hits: &mut BTreeMap<u32, u64>) {
            *impossible_hits.entry(group).or_default() += 1;
        }
        if self.absent {
            return count_impossible(group, impossible_hits);
        }
        if !self.flagged {
            self.onset.before_hit(t - 1, self.hits);
        }
        self.hits += 1;
    }
}

/// The chosen test's own state, for all groups.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Statistics {
    Mixture(Vec<Mixture>),
    Betting(Betting),
    Z(ZTest),
}

/// A test on groups that all see the same reports. Groups are indexed from 0 within the state.
///
/// Only checkpoints serialize a state, so its layout may change along with `Engine::SAVED_VERSION`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    pub settings: Settings,
    /// 1/δ.
    pub inverse_level: f64,
    /// Whether `mixture` may keep lookup tables for groups with large shares.
    tabulates: bool,
    /// t, the number of reports so far.
    pub reports: u64,
    pub exposure: Exposure,
    pub tallies: Vec<Tally>,
    /// By group, the number of hits made while its share was 0. Such hits stay out of the group's test and ratio.
    pub impossible_hits: BTreeMap<u32, u64>,
    pub statistics: Statistics,
    pub flags: BTreeMap<u32, Flag>,
    /// The groups that the last report flagged.
    #[serde(skip)]
    pub crossed: Vec<u32>,
}

/// Runs [`State::step`] as compiled for AVX2 if the processor has it. Either version gives the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn step_with_best_instructions(state: &mut State, members: &[u32]) {
    state.step(members);
}

impl State {
    /// A state for `groups` of the family's groups. Call [`Self::set_shares`] before the first report.
    pub fn new(settings: Settings, groups: usize, family: Family) -> Self {
        let inverse_level = family.inverse_level;
        Self {
            settings,
            inverse_level,
            tabulates: family.groups <= MAX_CACHED_GROUPS,
            reports: 0,
            exposure: Exposure::default(),
            tallies: vec![Tally::default(); groups],
            impossible_hits: BTreeMap::new(),
            statistics: match settings.test {
                Test::Mixture => Statistics::Mixture(vec![Mixture::default(); groups]),
                Test::Betting => Statistics::Betting(Betting::new(groups)),
                Test::ZFinite | Test::ZAsymptotic => Statistics::Z(ZTest::new(&settings, groups, inverse_level)),
            },
            flags: BTreeMap::new(),
            crossed: Vec::new(),
        }
    }

    /// Uses `shares` from the next report on.
    pub fn set_shares(&mut self, shares: Shares) {
        let t = self.reports;
        let beta = self.settings.beta;
        let nulls = shares.tested.iter().map(|share| beta * share);
        for (group, (tally, m)) in self.tallies.iter_mut().zip(nulls.clone()).enumerate() {
            tally.ever_tested |= t > 0 && can_bet(beta * self.exposure.current_share(Basis::Tested, group));
            tally.absent = m == 0.0;
            tally.onset.set_null(t, m);
        }
        match &mut self.statistics {
            Statistics::Mixture(mixtures) => {
                mixtures.iter_mut().zip(nulls).for_each(|(mixture, m)| mixture.set_null(t, m, self.tabulates))
            }
            Statistics::Betting(betting) => nulls.enumerate().for_each(|(group, m)| betting.set_null(group, m)),
            Statistics::Z(z) => z.set_nulls(t, nulls),
        }
        self.exposure.push(t, shares);
    }

    /// The group's four candidate onsets, each as the number of reports before it.
    pub fn onset_candidates(&self, group: u32) -> [u64; 4] {
        self.tallies[group as usize].onset.candidates()
    }

    #[inline]
    pub fn observe(&mut self, members: &[u32]) {
        step_with_best_instructions(self, members);
    }

    /// Takes the next report, which belongs to the groups in `members`, and leaves those that it flags in `crossed`.
    ///
    /// The functions on this path are `inline(always)`, so that they are compiled anew for each instruction set.
    #[inline(always)]
    pub fn step(&mut self, members: &[u32]) {
        self.prefetch(members);
        self.reports += 1;
        let Self { tallies, crossed, impossible_hits, .. } = self;
        let t = self.reports;
        let target = self.inverse_level;
        let tallies = &mut tallies[..];
        crossed.clear();
        match &mut self.statistics {
            Statistics::Mixture(mixtures) => {
                let grid = &*GRID;
                let mixtures = &mut mixtures[..];
                for (index, &group) in members.iter().enumerate() {
                    if let Some(&later) = members.get(index + PREFETCH_DISTANCE) {
                        prefetch(&tallies[later as usize]);
                        prefetch(&mixtures[later as usize]);
                    }
                    let tally = &mut tallies[group as usize];
                    tally.hit(group, t, impossible_hits);
                    if mixtures[group as usize].hit(grid, t, tally.hits, target) && !tally.flagged {
                        crossed.push(group);
                    }
                }
            }
            Statistics::Betting(betting) => {
                betting.observe(t, members);
                for &group in members {
                    let tally = &mut tallies[group as usize];
                    tally.hit(group, t, impossible_hits);
                    if betting.reached(group as usize, target) && !tally.flagged {
                        crossed.push(group);
                    }
                }
            }
            Statistics::Z(z) => {
                for &group in members {
                    let tally = &mut tallies[group as usize];
                    tally.hit(group, t, impossible_hits);
                    z.hit(group as usize);
                    if !tally.flagged && z.reached(group as usize, t) {
                        crossed.push(group);
                    }
                }
                // At the end of its warm-up, a group can cross without a hit.
                if z.warm_up_ends_at(t) {
                    let crosses = |&group: &u32| !tallies[group as usize].flagged && z.reached(group as usize, t);
                    *crossed = (0..tallies.len() as u32).filter(crosses).collect();
                }
            }
        }
        if !crossed.is_empty() {
            self.flag_crossed();
        }
    }

    /// Prefetches the state of the report's first groups. The waits for memory then overlap with each other, and with
    /// the work on the widest groups, which come first in `members` and are already in the cache.
    #[inline(always)]
    fn prefetch(&self, members: &[u32]) {
        if self.tallies.len() <= MAX_CACHED_GROUPS {
            return;
        }
        for &group in members.iter().take(PREFETCH_DISTANCE).rev() {
            prefetch(&self.tallies[group as usize]);
            match &self.statistics {
                Statistics::Mixture(mixtures) => prefetch(&mixtures[group as usize]),
                Statistics::Z(z) => z.prefetch(group as usize),
                Statistics::Betting(_) => {}
            }
        }
    }

    /// Records a flag, with an estimated onset, for each group in `crossed`.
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
