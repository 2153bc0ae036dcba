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
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::can_bet;
use super::grid::{GRID, Grid, Lanes};
use super::powers::{fractional_power, larger, nearest_integer, split, whole_power};

/// From this e-value on, each effect size keeps its own exponent. It is far above any threshold.
const SCALE_FROM: f64 = 1e120;
/// Factors below 2^FLOOR are raised to it. What they multiply is under 1e125 and what is added
/// is over 1e-20, so the difference is lost to rounding anyway.
const FLOOR: f64 = -900.0;

/// Groups from this m up keep [`Factors`]. They take most of the hits, and there can be only a
/// few hundred of them for each set of features.
const TABULATE_FROM: f64 = 1.0 / 256.0;
/// The runs of misses that [`Factors`] cover.
const TABULATED_RUNS: u64 = 512;

/// The factor for a run of misses and the hit that ends it, as the product of three rows: one for
/// each octal digit of the run's length. It spares a large group its 16 exponentials.
#[derive(Debug, Clone)]
#[repr(align(64))]
struct Factors([[Lanes; 8]; 3]);

impl Factors {
    fn new(cost: &Lanes) -> Self {
        let log_factor = |place: usize, digit: usize, j: usize| {
            let hit = if place == 0 { GRID.eta_bits[j] - cost[j] } else { 0.0 };
            hit - (digit << (3 * place)) as f64 * cost[j]
        };
        Self(from_fn(|place| from_fn(|digit| from_fn(|j| libm::exp2(log_factor(place, digit, j))))))
    }
}

/// One group's bets.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[repr(C, align(64))]
pub struct Mixture {
    /// R, as of report `settled`; times 2^`scale` where there is one.
    wealth: Lanes,
    scale: Option<Box<Lanes>>,
    /// Made at the first hit that can use them.
    #[serde(skip)]
    factors: Option<Arc<Factors>>,
    settled: u64,
    reserve: f64,
    null: f64,
    /// ψ in powers of two: what each report costs.
    cost: Lanes,
}

impl Default for Mixture {
    fn default() -> Self {
        Self { wealth: [0.8; 16], scale: None, factors: None, settled: 0, reserve: 0.2, null: 0.0, cost: [0.0; 16] }
    }
}

impl Mixture {
    /// Uses `m` for the reports after report `t`.
    pub fn set_null(&mut self, t: u64, m: f64) {
        self.advance(t, &[0.0; 16], 0.0);
        (self.null, self.factors) = (if can_bet(m) { m } else { 0.0 }, None);
        self.cost = GRID.psi(self.null).map(|psi| psi * LOG2_E);
    }

    /// A word from each cache line of the state, read only to have it fetched.
    #[inline(always)]
    pub fn sample(&self) -> u64 {
        [self.wealth[0], self.wealth[8], self.cost[0], self.cost[8], self.cost[15]]
            .iter()
            .fold(self.settled, |all, word| all ^ word.to_bits())
    }

    /// The reserve that each number of `hits` leaves.
    #[inline(always)]
    pub fn reserves_after(grid: &Grid, hits: [u64; 8]) -> [f64; 8] {
        let mut reserves = [0.0; 8];
        for (reserve, hits) in reserves.iter_mut().zip(hits) {
            *reserve = 0.2 * LN_2 / grid.logarithms.ln((hits + 2) as i64 as f64);
        }
        reserves
    }

    /// Takes a hit at report `t` that leaves the reserve `left`, and says whether the e-value reached `target`.
    #[inline(always)]
    pub fn hit(&mut self, grid: &Grid, t: u64, left: f64, target: f64) -> bool {
        let (stake, misses) = (self.reserve - left, t - self.settled - 1);
        self.reserve = left;
        if misses < TABULATED_RUNS && self.null >= TABULATE_FROM && self.scale.is_none() {
            let Factors([ones, eights, sixty_fours]) =
                &**self.factors.get_or_insert_with(|| Arc::new(Factors::new(&self.cost)));
            let (misses, mut wealth) = (misses as usize, self.wealth);
            let (a, b, c) = (&ones[misses % 8], &eights[misses / 8 % 8], &sixty_fours[misses / 64]);
            for j in 0..16 {
                wealth[j] = wealth[j] * (a[j] * b[j] * c[j]) + stake;
            }
            (self.wealth, self.settled) = (wealth, t);
        } else {
            self.advance(t, if self.null > 0.0 { &grid.eta_bits } else { &[0.0; 16] }, stake);
            if self.scale.is_some() {
                return true;
            }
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
