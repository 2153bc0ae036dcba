//! The null hypotheses: from a baseline to the share that each group is tested against.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::Model;
use crate::invalid::Invalid;
use crate::population::{Baseline, ImputedShares, UnknownAnswers};
use crate::screen::{Plan, ScreenRules};
use crate::stats::{Detector, Family, Settings, Shares, share_upper_bound};

/// The part of alpha that allows for a sampled population's error. The tests get the rest.
const SAMPLE_PART: f64 = 0.5;

/// Upper bounds on the true shares of one baseline.
pub struct Bounds<'a> {
    model: &'a Model,
    baseline: &'a Baseline,
    /// The chance that the bound from a sample fails for one group.
    level: f64,
    /// A cache of bounds, by the bits of a share and of a sample's size. Most groups have one of a few small counts.
    solved: HashMap<(u64, u64), f64>,
}

impl Bounds<'_> {
    /// The share that a group is tested at. The null allows it beta times this share of the reports.
    pub fn tested(&mut self, group: u32) -> f64 {
        match self.model.groups.rules.imputed_shares {
            ImputedShares::Product => self.allow_for_sample(group, self.baseline.shares[group as usize]),
            // A group that was formed cannot be skipped when a later population only imputes its share.
            ImputedShares::UpperBound | ImputedShares::Skip => self.assuming_nothing(group),
        }
    }

    /// A bound that holds however the features depend on each other.
    pub fn assuming_nothing(&mut self, group: u32) -> f64 {
        let share = match self.baseline.imputed.binary_search(&group) {
            Ok(place) => {
                self.baseline.ceilings.get(place).copied().unwrap_or_else(|| self.smallest_containing_share(group))
            }
            Err(_) => self.baseline.shares[group as usize],
        };
        self.allow_for_sample(group, share)
    }

    /// The smallest given share of a group that contains this one. It bounds an imputed share in a baseline that was
    /// stored without such bounds.
    fn smallest_containing_share(&self, group: u32) -> f64 {
        let model = self.model;
        let mut scratch = Vec::new();
        let others = model.index.members(model.group(group).cells[0], &mut scratch).iter();
        others
            .filter(|&&other| !self.baseline.is_imputed(other) && model.group(group).is_within(model.group(other)))
            .map(|&other| self.baseline.shares[other as usize])
            .fold(1.0, f64::min)
    }

    fn allow_for_sample(&mut self, group: u32, share: f64) -> f64 {
        let Some(sample) = self.baseline.provenance.sample else { return share };
        let size = sample.size * self.baseline.known.get(group as usize).unwrap_or(&1.0);
        let solve = || share_upper_bound(share * size, size, self.level);
        *self.solved.entry((share.to_bits(), size.to_bits())).or_insert_with(solve)
    }
}

impl Model {
    pub fn family(&self, settings: &Settings) -> Family {
        settings.family(self.groups.formed.len(), self.part_for_tests())
    }

    fn part_for_tests(&self) -> f64 {
        if self.groups.rules.sampling.is_some() { 1.0 - SAMPLE_PART } else { 1.0 }
    }

    /// A screen of this model's groups.
    pub fn plan(&self, rules: ScreenRules) -> Result<Arc<Plan>, Invalid> {
        Plan::new(rules, self.part_for_tests(), &self.schema, &self.groups.formed).map(Arc::new)
    }

    /// Each group's estimated and tested share among those who answer its features, as the screen takes them.
    pub(super) fn screen_shares(&self, plan: &Plan, baseline: &Baseline) -> Arc<[(f64, f64)]> {
        if !self.has_population() {
            return Arc::default();
        }
        let mut bounds = self.bounds(&plan.rules.settings(), baseline);
        let is_among_all = self.groups.rules.unknown_answers == UnknownAnswers::Counted;
        let shares = |group| {
            if !plan.takes_part(group) {
                return (0.0, 0.0);
            }
            let masks = self.schema.masks().iter().enumerate();
            let features = masks.filter(|&(_, mask)| is_among_all && mask & self.group(group).mask != 0);
            let unknown = features.filter_map(|(feature, _)| baseline.unknown_share(feature));
            // The share who answer all the features is least when nobody leaves more than one unknown.
            let (likely, least) =
                unknown.fold((1.0, 1.0), |(likely, least), share| (likely * (1.0 - share), least - share));
            (baseline.shares[group as usize] / likely, bounds.tested(group) / f64::max(least, f64::MIN_POSITIVE))
        };
        self.all_groups().map(shares).collect()
    }

    pub fn bounds<'a>(&'a self, settings: &Settings, baseline: &'a Baseline) -> Bounds<'a> {
        let level = 1.0 / settings.family(self.groups.candidates, SAMPLE_PART).inverse_level;
        Bounds { model: self, baseline, level, solved: HashMap::default() }
    }

    /// The tests of these groups before any report, at the level that they have among all groups.
    pub fn detector(&self, settings: Settings, groups: Range<u32>) -> Result<Detector, Invalid> {
        settings.validate()?;
        let required = (self.groups.rules.unknown_answers == UnknownAnswers::LeftOut)
            .then(|| groups.clone().map(|group| self.group(group).mask).collect::<Vec<_>>());
        self.with_shares(&settings, &self.baseline, groups, |shares| {
            Detector::in_family(settings, self.family(&settings), shares, required.as_deref())
        })
    }

    /// Gives the detector of these groups another population.
    pub fn rebase(&self, detector: &mut Detector, groups: Range<u32>, baseline: &Baseline) -> Result<(), Invalid> {
        let settings = *detector.settings();
        let baseline = if self.has_population() { baseline } else { &self.baseline };
        self.with_shares(&settings, baseline, groups, |shares| detector.rebase(shares))
    }

    fn with_shares<T>(
        &self,
        settings: &Settings,
        baseline: &Baseline,
        groups: Range<u32>,
        take: impl FnOnce(Shares) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        if baseline.shares.len() != self.groups.formed.len() {
            let counts = format!("{} given for {} groups", baseline.shares.len(), self.groups.formed.len());
            return Err(Invalid::new("shares", counts));
        }
        let estimated = &baseline.shares[groups.start as usize..groups.end as usize];
        let mut bounds = self.bounds(settings, baseline);
        take(Shares { estimated, tested: &groups.map(|group| bounds.tested(group)).collect::<Vec<_>>() })
    }
}
