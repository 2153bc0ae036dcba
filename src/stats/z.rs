//! The Z-tests: a group's count against its expectation plus a law-of-the-iterated-logarithm margin.
//!
//! The threshold never falls, so a group can cross only on a hit, or when `z-asymptotic` ends its
//! silence. A stretch in which a group places no bet is left out of both count and threshold.

use serde::{Deserialize, Serialize};

use super::prefetch::prefetch;
use super::{Settings, Test, can_bet};

/// Sums over the reports that a group was tested on.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Sums {
    reports: u64,
    mean: f64,
    variance: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Group {
    hits: u64,
    /// m, or 0 for a group that places no bet.
    null: f64,
    /// As of the start of the current stretch.
    earlier: Sums,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ZTest {
    groups: Vec<Group>,
    asymptotic: bool,
    silent_below: u64,
    inverse_level: f64,
    /// The squared margin is never below this times the variance.
    least_margin: f64,
    stretch_start: u64,
    /// The reports of this stretch at which some group's silence ends.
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

    /// Uses `nulls` for the reports after report `t`.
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

    /// Whether a group that report `t` missed may cross on it.
    #[inline(always)]
    pub fn wakes_at(&self, t: u64) -> bool {
        self.wakings.contains(&t)
    }

    #[inline(always)]
    pub fn reached(&self, group: usize, t: u64) -> bool {
        let (count, sums) = (self.statistic(group), self.sums(group, t));
        let excess = count - sums.mean;
        // Nearly every hit fails this first test, which needs no logarithm and is easy to predict.
        excess * excess.abs() > self.least_margin * self.variance(sums)
            && sums.reports >= self.silent_below
            && count >= self.threshold(group, t)
    }

    pub fn statistic(&self, group: usize) -> f64 {
        self.groups[group].hits as f64
    }

    /// The count that the null allows on average.
    pub fn mean(&self, group: usize, t: u64) -> f64 {
        self.sums(group, t).mean
    }

    /// Before the first report, this is the threshold that the first will meet.
    pub fn threshold(&self, group: usize, t: u64) -> f64 {
        let mut sums = self.sums(group, t);
        if sums.reports == 0 {
            sums = self.sums(group, t + 1);
        }
        let (variance, epochs) = (self.variance(sums), 2.0 + libm::log2(sums.reports.max(1) as f64));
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
