//! The `mixture` test: likelihood ratios averaged over effect sizes and starting times.
//!
//! Each factor exp(η·x − ψ) has mean at most 1 under the null, and a stake moves from the reserve
//! into play before the reports it bets on. So the e-value is a supermartingale that starts at 1,
//! and by Ville's inequality it ever reaches 1/δ with chance at most δ.
//!
//! The e-value rises only on a hit, so a group is left alone until then and pays for its run of
//! misses in one multiplication.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E};

use serde::{Deserialize, Serialize};

use super::can_bet;
use super::grid::{GRID, Grid, Lanes};
use super::powers::{FLOOR, fractional_power, larger, nearest_integer, power, split, whole_power};
use super::tables::{CachedTables, TABULATE_FROM, TABULATED_RUNS, Tables};

/// From this e-value on, each effect size keeps its own exponent. It is far above any threshold.
const SCALE_FROM: f64 = 1e120;

/// One group's bets.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[repr(C, align(64))]
pub struct Mixture {
    /// R, as of report `settled`; times 2^`scale` where there is one.
    wealth: Lanes,
    scale: Option<Box<Lanes>>,
    /// Made at the first hit that can use them.
    #[serde(skip)]
    tables: CachedTables,
    /// Runs of misses shorter than this come from the tables.
    tabulated_runs: u64,
    settled: u64,
    reserve: f64,
    null: f64,
    /// ψ in powers of two: what each report costs.
    cost: Lanes,
}

impl Default for Mixture {
    fn default() -> Self {
        Self {
            wealth: [0.8; 16],
            scale: None,
            tables: CachedTables::default(),
            tabulated_runs: 0,
            settled: 0,
            reserve: 0.2,
            null: 0.0,
            cost: [0.0; 16],
        }
    }
}

impl Mixture {
    /// Uses `m` for the reports after report `t`.
    pub fn set_null(&mut self, t: u64, m: f64, may_tabulate: bool) {
        self.advance(t, &[0.0; 16], 0.0);
        (self.null, self.tables) = (if can_bet(m) { m } else { 0.0 }, CachedTables::default());
        self.tabulated_runs = if may_tabulate && self.null >= TABULATE_FROM { TABULATED_RUNS } else { 0 };
        self.cost = GRID.psi(self.null).map(|psi| psi * LOG2_E);
    }

    /// Takes the group's `hits`-th hit, at report `t`, and says whether the e-value reached `target`.
    #[inline(always)]
    pub fn hit(&mut self, grid: &Grid, t: u64, hits: u64, target: f64) -> bool {
        let misses = t - self.settled - 1;
        let wealth;
        if misses < self.tabulated_runs && self.scale.is_none() {
            let tables = self.tables.0.get_or_insert_with(|| Tables::new(&self.cost));
            let left = tables.reserve(grid, hits);
            let (stake, [a, b]) = (self.reserve - left, tables.factors(misses));
            let mut next = self.wealth;
            for j in 0..16 {
                next[j] = next[j] * (a[j] * b[j]) + stake;
            }
            wealth = next;
            (self.wealth, self.settled, self.reserve) = (wealth, t, left);
        } else {
            let left = grid.reserve(hits);
            self.advance(t, if self.null > 0.0 { &grid.eta_bits } else { &[0.0; 16] }, self.reserve - left);
            self.reserve = left;
            if self.scale.is_some() {
                return true;
            }
            wealth = self.wealth;
        }
        // The weights sum to 1, the reserve is at most 0.2 and the target is above 1, so the e-value
        // cannot reach it before some R is near. Nearly every hit ends here, without the slow sum.
        let mut near = false;
        for j in 0..4 {
            near |= larger(larger(wealth[j], wealth[j + 4]), larger(wealth[j + 8], wealth[j + 12])) > 0.75 * target;
        }
        near && self.reached(target)
    }

    #[inline(never)]
    fn reached(&mut self, target: f64) -> bool {
        let e_value = self.reserve + dot(&GRID.weight, &self.wealth);
        if e_value > SCALE_FROM {
            self.scale = Some(Box::new([0.0; 16]));
        }
        e_value >= target
    }

    /// The logarithm of the e-value after report `t`.
    pub fn statistic(&self, t: u64) -> f64 {
        let mut now = self.clone();
        now.advance(t, &[0.0; 16], 0.0);
        let Some(scale) = now.scale else {
            return libm::log(now.reserve + dot(&GRID.weight, &now.wealth));
        };
        let top = scale.iter().copied().fold(0.0, larger);
        let below_top = |exponent: f64| whole_power(larger(exponent - top, FLOOR));
        let wealth = from_fn(|j| now.wealth[j] * below_top(scale[j]));
        libm::log(now.reserve * below_top(0.0) + dot(&GRID.weight, &wealth)) + top * LN_2
    }

    /// R ← R·2^(gain − cost of the reports up to `t`) + stake.
    #[inline(always)]
    fn advance(&mut self, t: u64, gain: &Lanes, stake: f64) {
        let reports = (t - self.settled) as i64 as f64;
        self.settled = t;
        let (mut wealth, cost, gain) = (self.wealth, self.cost, *gain);
        match &mut self.scale {
            None => {
                for j in 0..16 {
                    wealth[j] = wealth[j] * power(gain[j] - reports * cost[j]) + stake;
                }
            }
            Some(scale) => {
                for j in 0..16 {
                    let x = gain[j] - reports * cost[j];
                    let whole = nearest_integer(x);
                    let (significand, exponent) = split(wealth[j] * fractional_power(x - whole));
                    let total = scale[j] + whole + exponent;
                    scale[j] = larger(total, 0.0);
                    wealth[j] = significand * whole_power(larger(total - scale[j], FLOOR))
                        + stake * whole_power(larger(-scale[j], FLOOR));
                }
            }
        }
        self.wealth = wealth;
    }
}

/// Four running sums in a fixed order: the same bits whatever the vector width.
#[inline(always)]
fn dot(a: &Lanes, b: &Lanes) -> f64 {
    let mut sums = [0.0; 4];
    for j in 0..4 {
        sums[j] = (a[j] * b[j] + a[j + 4] * b[j + 4]) + (a[j + 8] * b[j + 8] + a[j + 12] * b[j + 12]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
