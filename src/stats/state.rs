//! What a detector remembers, and how one report changes it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::betting::Betting;
use super::exposure::{Basis, Exposure, Shares};
use super::grid::GRID;
use super::mixture::Mixture;
use super::onset::Onset;
use super::prefetch::prefetch;
use super::z::ZTest;
use super::{Family, Flag, Settings, Test, can_bet};

/// Up to about this many groups, their state stays in the processor's nearer caches. With more,
/// it is prefetched, and `mixture` keeps no tables, which would crowd it out and could fill the memory.
const CACHED_GROUPS: usize = 2_000;
/// How many of a report's groups are asked for ahead. More would push each other out of the cache.
const PREFETCHED: usize = 12;

/// Exactly two cache lines, since with many groups a hit's cost is that of fetching them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[repr(C, align(128))]
pub struct Tally {
    onset: Onset,
    /// Less the impossible ones.
    pub hits: u64,
    absent: bool,
    pub flagged: bool,
    pub ever_tested: bool,
}

impl Tally {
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Statistics {
    Mixture(Vec<Mixture>),
    Betting(Betting),
    Z(ZTest),
}

/// Only checkpoints serialise this, so its layout is free to change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    pub settings: Settings,
    pub inverse_level: f64,
    /// Whether `mixture`'s large groups keep tables.
    tabulates: bool,
    pub reports: u64,
    pub exposure: Exposure,
    pub tallies: Vec<Tally>,
    /// Hits made while a group's share was 0. They stay out of its test and its ratio.
    pub impossible_hits: BTreeMap<u32, u64>,
    pub statistics: Statistics,
    pub flags: BTreeMap<u32, Flag>,
    #[serde(skip)]
    pub crossed: Vec<u32>,
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn step_with_best_instructions(state: &mut State, members: &[u32]) {
    state.step(members);
}

impl State {
    /// For `groups` of the family. They have no shares yet.
    pub fn new(settings: Settings, groups: usize, family: Family) -> Self {
        let inverse_level = family.inverse_level;
        Self {
            settings,
            inverse_level,
            tabulates: family.groups <= CACHED_GROUPS,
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

    pub fn set_shares(&mut self, shares: Shares) {
        let (t, beta) = (self.reports, self.settings.beta);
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

    /// The number of reports before each of the points among which the group's onset is chosen.
    pub fn onset_candidates(&self, group: u32) -> [u64; 4] {
        self.tallies[group as usize].onset.candidates()
    }

    #[inline]
    pub fn observe(&mut self, members: &[u32]) {
        step_with_best_instructions(self, members);
    }

    /// Everything that it calls is inlined, so that it is compiled anew for each instruction set.
    #[inline(always)]
    pub fn step(&mut self, members: &[u32]) {
        self.prefetch(members);
        self.reports += 1;
        let Self { tallies, crossed, impossible_hits, .. } = self;
        let (t, target, tallies) = (self.reports, self.inverse_level, &mut tallies[..]);
        crossed.clear();
        match &mut self.statistics {
            Statistics::Mixture(mixtures) => {
                let (grid, mixtures) = (&*GRID, &mut mixtures[..]);
                for (index, &group) in members.iter().enumerate() {
                    if let Some(&later) = members.get(index + PREFETCHED) {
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
                if z.wakes_at(t) {
                    let crosses = |&group: &u32| !tallies[group as usize].flagged && z.reached(group as usize, t);
                    *crossed = (0..tallies.len() as u32).filter(crosses).collect();
                }
            }
        }
        if !crossed.is_empty() {
            self.flag_crossed();
        }
    }

    /// Asks for the state that a report will touch first, so that the waits for memory overlap with
    /// each other and with the work on wide groups, which come first and are in the cache.
    #[inline(always)]
    fn prefetch(&self, members: &[u32]) {
        if self.tallies.len() <= CACHED_GROUPS {
            return;
        }
        for &group in members.iter().take(PREFETCHED).rev() {
            prefetch(&self.tallies[group as usize]);
            match &self.statistics {
                Statistics::Mixture(mixtures) => prefetch(&mixtures[group as usize]),
                Statistics::Z(z) => z.prefetch(group as usize),
                Statistics::Betting(_) => {}
            }
        }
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
