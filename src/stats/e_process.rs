//! The screen's form of the `mixture` test, in which each bet has its own chance m under the null.
//!
//! A bet is won (x = 1) or lost (x = 0), and the null is that it is won with chance at most m. R_j is the wealth on
//! the effect size η_j, a log odds ratio, and reserve(n) is defined in [`super::grid`].
//!
//! ```text
//! η_j = 2^((j − 9)/2) for j = 0..15
//!
//! at the start:          R_j = 0.8, and reserve(0) = 0.2
//! on every bet:          R_j ← R_j·exp(η_j·x) / (1 + m·(exp(η_j) − 1))
//! then, on the n-th win: R_j ← R_j + stake, where stake = reserve(n − 1) − reserve(n)
//!
//! e-value = reserve(n) + the mean of R_j
//! ```
//!
//! This is an e-value for the same reason as in [`super::mixture`]. Unlike there, the effect sizes are larger and
//! have equal weights, and a run of losses has no single factor, since m differs from bet to bet.

use std::array::from_fn;
use std::f64::consts::LN_2;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::grid::{GRID, Grid, Lanes};
use super::math::{exp2_integer, fast_max};

/// The floor on R_j, which keeps it a normal floating-point number. A stake is over 1e-20, so the next one hides the
/// error.
const MIN_WEALTH: f64 = 1e-200;
/// An R_j above 2 to this power, which is far beyond any threshold, is divided by it so that it cannot overflow.
/// [`EProcess::steps`] counts the divisions.
const SCALE_STEP: f64 = 400.0;

/// The constants of the 16 effect sizes η_j. A hot loop dereferences [`EFFECT_SIZES`] once and passes them along.
pub struct EffectSizes {
    /// exp(η).
    odds: Lanes,
    /// exp(η) − 1.
    odds_excess: Lanes,
    /// The source of reserve(n).
    grid: &'static Grid,
}

pub static EFFECT_SIZES: LazyLock<EffectSizes> = LazyLock::new(|| {
    let eta: Lanes = from_fn(|j| libm::exp2((j as f64 - 9.0) / 2.0));
    EffectSizes { odds: eta.map(libm::exp), odds_excess: eta.map(libm::expm1), grid: &GRID }
});

/// The running e-value of one sequence of bets.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EProcess {
    /// R_j. With `steps`, R_j is `wealth[j]`·2^([`SCALE_STEP`]·`steps[j]`).
    wealth: Lanes,
    /// How many times each R_j stands divided by 2^[`SCALE_STEP`]. `None` until the e-value first passes that.
    steps: Option<Box<[u32; 16]>>,
    /// n, the number of bets won.
    wins: u64,
}

impl Default for EProcess {
    fn default() -> Self {
        Self { wealth: [0.8; 16], steps: None, wins: 0 }
    }
}

impl EProcess {
    /// Settles one lost bet for each m in `chances`. Each m must be below 1, and an m of 0 changes nothing.
    #[inline(always)]
    pub fn lose<const N: usize>(&mut self, sizes: &EffectSizes, chances: [f64; N]) {
        // The product of up to 16 divisors stays far below 2^SCALE_STEP, so one rescaling is enough.
        const { assert!(N <= 16) };
        let times = |product: Lanes, m: f64| from_fn(|j| product[j] * (1.0 + m * sizes.odds_excess[j]));
        let divisors = chances.into_iter().fold([1.0; 16], times);
        self.wealth = from_fn(|j| fast_max(self.wealth[j] / divisors[j], MIN_WEALTH));
        if self.steps.is_some() {
            self.rescale(0.0);
        }
    }

    /// Settles a won bet whose chance under the null was `m`. Returns whether the e-value has reached `target`, which
    /// is 1/δ, now or by passing 2^[`SCALE_STEP`] earlier.
    #[inline(always)]
    pub fn win(&mut self, sizes: &EffectSizes, m: f64, target: f64) -> bool {
        self.wins += 1;
        let reserve = sizes.grid.reserve(self.wins);
        let stake = sizes.grid.reserve(self.wins - 1) - reserve;
        let grown: Lanes = from_fn(|j| self.wealth[j] * (sizes.odds[j] / (1.0 + m * sizes.odds_excess[j])));
        if self.steps.is_some() {
            self.wealth = grown;
            self.rescale(stake);
            return true;
        }
        self.wealth = grown.map(|wealth| wealth + stake);
        let e_value = reserve + mean(&self.wealth);
        if e_value > exp2_integer(SCALE_STEP) {
            self.rescale(0.0);
        }
        e_value >= target
    }

    /// The logarithm of the e-value.
    pub fn statistic(&self) -> f64 {
        let steps = self.steps.as_deref().unwrap_or(&[0; 16]);
        let top = steps.iter().copied().max().unwrap_or(0);
        let relative_to_top = |steps: u32| exp2_integer(-SCALE_STEP * f64::from((top - steps).min(2)));
        let wealth = from_fn(|j| self.wealth[j] * relative_to_top(steps[j]));
        libm::log(GRID.reserve(self.wins) * relative_to_top(0) + mean(&wealth)) + f64::from(top) * SCALE_STEP * LN_2
    }

    /// Scales each R_j up or down by one step if it has left its range, and adds `stake` to each that is unscaled. In
    /// a scaled R_j, the stake would be lost to rounding.
    #[cold]
    fn rescale(&mut self, stake: f64) {
        let steps = self.steps.get_or_insert_default();
        for (wealth, steps) in self.wealth.iter_mut().zip(steps.iter_mut()) {
            if *wealth > exp2_integer(SCALE_STEP) {
                *wealth *= exp2_integer(-SCALE_STEP);
                *steps += 1;
            } else if *steps == 0 {
                *wealth += stake;
            } else if *wealth < 1.0 {
                *wealth *= exp2_integer(SCALE_STEP);
                *steps -= 1;
            }
        }
    }
}

/// The mean, summed in a fixed order so that it has the same bits whatever the vector width.
#[inline(always)]
fn mean(lanes: &Lanes) -> f64 {
    let sums: [f64; 4] = from_fn(|j| (lanes[j] + lanes[j + 4]) + (lanes[j + 8] + lanes[j + 12]));
    ((sums[0] + sums[2]) + (sums[1] + sums[3])) / 16.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log_sum(a: f64, b: f64) -> f64 {
        a.max(b) + (-(a - b).abs()).exp().ln_1p()
    }

    #[test]
    fn the_statistic_follows_the_formula_far_beyond_the_range_of_a_double_and_back() {
        let reserve = |wins: f64| 0.2 * LN_2 / (wins + 2.0).ln();
        let mut process = EProcess::default();
        let mut logs = [0.8f64.ln(); 16];
        let mut wins = 0.0;
        let mut highest = 0.0f64;
        for bet in 0..40_000 {
            let won = if bet < 2_000 { bet % 2 == 0 } else { bet % 200 == 0 };
            let m = 0.02 + f64::from(bet % 7) / 50.0;
            if won {
                process.win(&EFFECT_SIZES, m, 10.0);
                wins += 1.0;
            } else {
                process.lose(&EFFECT_SIZES, [m]);
            }
            for (j, log) in logs.iter_mut().enumerate() {
                let eta = 2f64.powf((j as f64 - 9.0) / 2.0);
                *log -= (m * eta.exp_m1()).ln_1p();
                if won {
                    *log = log_sum(*log + eta, (reserve(wins - 1.0) - reserve(wins)).ln());
                }
            }
            let expected = logs.iter().fold(reserve(wins).ln(), |sum, log| log_sum(sum, log - 16f64.ln()));
            assert!((process.statistic() - expected).abs() < 1e-7, "bet {bet}: {} for {expected}", process.statistic());
            highest = highest.max(expected);
        }
        assert!(highest > 1_000.0 && process.statistic() < 0.0, "{highest}, {}", process.statistic());
    }
}
