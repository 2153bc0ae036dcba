//! The `mixture` test for bets that each have their own chance under the null.
//!
//! Each factor exp(η·x) / (1 + m·(exp(η) − 1)) has mean at most 1 when x is 1 with chance at most m,
//! and stakes move from the reserve into play as in [`super::mixture`].

use std::array::from_fn;
use std::f64::consts::LN_2;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::grid::{GRID, Grid, Lanes};
use super::powers::{larger, whole_power};

/// Wealth is never below this, so that it stays a normal number. Stakes are over 1e-20.
const LEAST: f64 = 1e-200;
/// Wealth above 2^`STEP`, which is far beyond any threshold, is kept in multiples of that.
const STEP: f64 = 400.0;

/// The effect sizes, η = 2^((j − 9)/2), which have equal weights.
pub struct Sizes {
    odds: Lanes,
    odds_excess: Lanes,
    grid: &'static Grid,
}

pub static SIZES: LazyLock<Sizes> = LazyLock::new(|| {
    let eta: Lanes = from_fn(|j| libm::exp2((j as f64 - 9.0) / 2.0));
    Sizes { odds: eta.map(libm::exp), odds_excess: eta.map(libm::expm1), grid: &GRID }
});

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EProcess {
    /// R for each effect size; times 2^([`STEP`]·`steps`) where there are those.
    wealth: Lanes,
    steps: Option<Box<[u32; 16]>>,
    wins: u64,
}

impl Default for EProcess {
    fn default() -> Self {
        Self { wealth: [0.8; 16], steps: None, wins: 0 }
    }
}

impl EProcess {
    /// Bets with x = 0, one for each of the `chances`. A chance is below 1, and one of 0 changes nothing.
    #[inline(always)]
    pub fn lose<const N: usize>(&mut self, sizes: &Sizes, chances: [f64; N]) {
        // So that their product stays far below a step.
        const { assert!(N <= 16) };
        let times = |product: Lanes, m: f64| from_fn(|j| product[j] * (1.0 + m * sizes.odds_excess[j]));
        let divisors = chances.into_iter().fold([1.0; 16], times);
        self.wealth = from_fn(|j| larger(self.wealth[j] / divisors[j], LEAST));
        if self.steps.is_some() {
            self.rescale(0.0);
        }
    }

    /// A bet with x = 1. It says whether the e-value has reached `target`.
    #[inline(always)]
    pub fn win(&mut self, sizes: &Sizes, m: f64, target: f64) -> bool {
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
        if e_value > whole_power(STEP) {
            self.rescale(0.0);
        }
        e_value >= target
    }

    /// The logarithm of the e-value.
    pub fn statistic(&self) -> f64 {
        let steps = self.steps.as_deref().unwrap_or(&[0; 16]);
        let top = steps.iter().copied().max().unwrap_or(0);
        let below_top = |steps: u32| whole_power(-STEP * f64::from((top - steps).min(2)));
        let wealth = from_fn(|j| self.wealth[j] * below_top(steps[j]));
        libm::log(GRID.reserve(self.wins) * below_top(0) + mean(&wealth)) + f64::from(top) * STEP * LN_2
    }

    /// Adds the stake, which is lost to rounding in wealth that is scaled, and moves each wealth by a step where due.
    #[cold]
    fn rescale(&mut self, stake: f64) {
        let steps = self.steps.get_or_insert_default();
        for (wealth, steps) in self.wealth.iter_mut().zip(steps.iter_mut()) {
            if *wealth > whole_power(STEP) {
                (*wealth, *steps) = (*wealth * whole_power(-STEP), *steps + 1);
            } else if *steps == 0 {
                *wealth += stake;
            } else if *wealth < 1.0 {
                (*wealth, *steps) = (*wealth * whole_power(STEP), *steps - 1);
            }
        }
    }
}

/// Summed in a fixed order: the same bits whatever the vector width.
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
        let (mut wager, mut logs, mut wins, mut highest) = (EProcess::default(), [0.8f64.ln(); 16], 0.0, 0.0f64);
        for bet in 0..40_000 {
            let (won, m) = (if bet < 2_000 { bet % 2 == 0 } else { bet % 200 == 0 }, 0.02 + f64::from(bet % 7) / 50.0);
            if won {
                wager.win(&SIZES, m, 10.0);
                wins += 1.0;
            } else {
                wager.lose(&SIZES, [m]);
            }
            for (j, log) in logs.iter_mut().enumerate() {
                let eta = 2f64.powf((j as f64 - 9.0) / 2.0);
                *log -= (m * eta.exp_m1()).ln_1p();
                if won {
                    *log = log_sum(*log + eta, (reserve(wins - 1.0) - reserve(wins)).ln());
                }
            }
            let expected = logs.iter().fold(reserve(wins).ln(), |sum, log| log_sum(sum, log - 16f64.ln()));
            assert!((wager.statistic() - expected).abs() < 1e-7, "bet {bet}: {} for {expected}", wager.statistic());
            highest = highest.max(expected);
        }
        assert!(highest > 1_000.0 && wager.statistic() < 0.0, "{highest}, {}", wager.statistic());
    }
}
