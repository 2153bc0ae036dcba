//! The Z-tests: a group's count against its mean under the null, plus a margin from the law of the iterated
//! logarithm.
//!
//! # The formula
//!
//! The symbols are defined in [`super`]. Here t, n and the sums cover only the reports on which the group could be
//! tested.
//!
//! ```text
//! V = t/4 for `z-finite`, or Σ m·(1 − m) for `z-asymptotic`       the variance allowed for n
//! threshold = Σ m + √(2.07·V·ln((2 + log₂ t)²/δ))
//!
//! the group is flagged when n reaches the threshold
//! ```
//!
//! `z-asymptotic` has a *warm-up*: it flags nothing while t is below `min_reports`.
//!
//! # How it is computed
//!
//! The threshold never falls, so a group is checked only on a hit, and at the end of its warm-up. A check first
//! compares n with a smaller margin that needs no logarithm.

use serde::{Deserialize, Serialize};

use super::prefetch::prefetch;
use super::settings::{Settings, Test, can_bet};

/// t, Σ m and Σ m·(1 − m), over the reports on which a group could be tested.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Sums {
    reports: u64,
    mean: f64,
    variance: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Group {
    /// n, without the hits made while the group could not be tested.
    hits: u64,
    /// m, or 0 while the group cannot be tested.
    null: f64,
    /// The sums over the stretches before the current one.
    earlier: Sums,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ZTest {
    groups: Vec<Group>,
    asymptotic: bool,
    /// The length of the warm-up: `min_reports` for `z-asymptotic`, and 0 for `z-finite`.
    silent_below: u64,
    /// 1/δ.
    inverse_level: f64,
    /// 2·ln(4/δ). The squared margin is never below this times V.
    least_margin: f64,
    /// The number of reports before the current stretch.
    stretch_start: u64,
    /// The reports at which some group's warm-up ends, if the current stretch lasts that long.
    wakings: Vec<u64>,
}

impl ZTest {
    pub fn new(settings: &Settings, groups: usize, inverse_level: f64) -> Self {
        let asymptotic = settings.test == Test::ZAsymptotic;
        Self {
            groups: vec![Group::default(); groups],
            asymptotic,
            silent_below: if asymptotic { settings.min_reports } else { 0 },
            inverse_level,
            least_margin: 2.0 * libm::log(4.0 * inverse_level),
            stretch_start: 0,
            wakings: Vec::new(),
        }
    }

    /// Uses `nulls`, which has each group's m, for the reports after report `t`.
    pub fn set_nulls(&mut self, t: u64, nulls: impl Iterator<Item = f64>) {
        self.wakings.clear();
        for (group, m) in nulls.enumerate() {
            let earlier = self.sums(group, t);
            self.groups[group].earlier = earlier;
            self.groups[group].null = if can_bet(m) { m } else { 0.0 };
            if earlier.reports < self.silent_below {
                self.wakings.push(t.saturating_add(self.silent_below - earlier.reports));
            }
        }
        self.wakings.sort_unstable();
        self.wakings.dedup();
        self.stretch_start = t;
    }

    #[inline(always)]
    pub fn prefetch(&self, group: usize) {
        prefetch(&self.groups[group]);
    }

    #[inline(always)]
    pub fn hit(&mut self, group: usize) {
        let group = &mut self.groups[group];
        group.hits += u64::from(group.null > 0.0);
    }

    /// Whether some group's warm-up ends at report `t`, so that it may cross without a hit.
    #[inline(always)]
    pub fn warm_up_ends_at(&self, t: u64) -> bool {
        self.wakings.contains(&t)
    }

    /// Whether the group's count has reached its threshold at report `t`.
    #[inline(always)]
    pub fn reached(&self, group: usize, t: u64) -> bool {
        let count = self.statistic(group);
        let sums = self.sums(group, t);
        let excess = count - sums.mean;
        // Nearly every hit fails the first condition, which needs no logarithm and is easy for the processor to
        // predict.
        excess * excess.abs() > self.least_margin * self.variance(sums)
            && sums.reports >= self.silent_below
            && count >= self.threshold(group, t)
    }

    pub fn statistic(&self, group: usize) -> f64 {
        self.groups[group].hits as f64
    }

    /// Σ m: the highest mean that the null allows the group's count after report `t`.
    pub fn mean(&self, group: usize, t: u64) -> f64 {
        self.sums(group, t).mean
    }

    /// The count that flags the group at report `t`. Until the group has been tested on a report, this is the
    /// threshold for its first.
    pub fn threshold(&self, group: usize, t: u64) -> f64 {
        let mut sums = self.sums(group, t);
        if sums.reports == 0 {
            sums = self.sums(group, t + 1);
        }
        let variance = self.variance(sums);
        let epochs = 2.0 + libm::log2(sums.reports.max(1) as f64);
        sums.mean + (2.07 * variance * libm::log(epochs * epochs * self.inverse_level)).sqrt()
    }

    #[inline(always)]
    fn variance(&self, sums: Sums) -> f64 {
        if self.asymptotic { sums.variance } else { sums.reports.max(1) as f64 / 4.0 }
    }

    #[inline(always)]
    fn sums(&self, group: usize, t: u64) -> Sums {
        let Group { null: m, earlier, .. } = self.groups[group];
        let reports = if m > 0.0 { t - self.stretch_start } else { 0 };
        Sums {
            reports: earlier.reports + reports,
            mean: earlier.mean + reports as f64 * m,
            variance: earlier.variance + reports as f64 * m * (1.0 - m),
        }
    }
}
