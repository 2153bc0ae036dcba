//! The `mixture` test: likelihood ratios averaged over effect sizes and starting times.
//!
//! Each factor exp(η·x − ψ) has mean at most 1 under the null, and a stake moves from the reserve
//! into play before the reports it bets on. So the e-value is a supermartingale that starts at 1,
//! and by Ville's inequality it ever reaches 1/δ with chance at most δ.
//!
//! The e-value rises only on a hit, so a group is left alone until then and pays for its run of
//! misses in one multiplication.

use std::f64::consts::{LN_2, LOG2_E};

use serde::{Deserialize, Serialize};

use super::can_bet;
use super::grid::{GRID, Grid, Lanes};
use super::powers::{fractional_power, larger, nearest_integer, split, whole_power};

/// From this e-value on, each effect size keeps its own exponent. It is far above any threshold.
const SCALE_FROM: f64 = 1e120;
/// Factors below 2^FLOOR are raised to it. What they multiply is under 1e125 and what is added
/// is over 1e-20, so the difference is lost to rounding anyway.
const FLOOR: f64 = -900.0;

fn reserve(hits: u64) -> f64 {
    0.2 * LN_2 / libm::log(hits as f64 + 2.0)
}

/// One group's bets.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[repr(C, align(32))]
pub struct Mixture {
    /// R, as of report `settled`; times 2^`scale` where there is one.
    wealth: Lanes,
    /// ψ in powers of two: what each report costs.
    cost: Lanes,
    scale: Option<Box<Lanes>>,
    settled: u64,
    reserve: f64,
    betting: bool,
}

impl Default for Mixture {
    fn default() -> Self {
        Self { wealth: [0.8; 16], cost: [0.0; 16], scale: None, settled: 0, reserve: 0.2, betting: false }
    }
}

impl Mixture {
    /// Uses `m` for the reports after report `t`.
    pub fn set_null(&mut self, t: u64, m: f64) {
        self.advance(t, &[0.0; 16], 0.0);
        self.betting = can_bet(m);
        self.cost = if self.betting { GRID.psi(m).map(|psi| psi * LOG2_E) } else { [0.0; 16] };
    }

    /// Takes report `t`, the group's `hits`-th, and says whether the e-value reached `target`.
    #[inline(always)]
    pub fn hit(&mut self, grid: &Grid, t: u64, hits: u64, target: f64) -> bool {
        let left = reserve(hits);
        let stake = self.reserve - left;
        self.reserve = left;
        self.advance(t, if self.betting { &grid.eta_bits } else { &[0.0; 16] }, stake);
        if self.scale.is_some() {
            return true;
        }
        let e_value = left + dot(&grid.weight, &self.wealth);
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
        let wealth = std::array::from_fn(|j| now.wealth[j] * below_top(scale[j]));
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
                    let x = larger(gain[j] - reports * cost[j], FLOOR);
                    wealth[j] = wealth[j] * whole_power(x) * fractional_power(x - nearest_integer(x)) + stake;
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
