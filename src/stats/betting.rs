//! The `betting` test: one bet on each report, of a size that Online Newton Step learns.
//!
//! # The formula
//!
//! W is a group's wealth, λ is the size of its next bet, and A is 1 plus the sum of the squared gradients z. The
//! other symbols are defined in [`super`].
//!
//! ```text
//! at the start:    W = 1, λ = 0, A = 1
//! on every report: W ← W·(1 + λ·(x − m))
//!                  z = (x − m) / (1 + λ·(x − m))       the gradient of ln W in λ
//!                  A ← A + z²
//!                  λ ← λ + (2/(2 − ln 3))·z/A, clamped to [0, 1]
//!
//! e-value = W      the group is flagged when this reaches 1/δ
//! ```
//!
//! λ is fixed before the report that it bets on. So under the null each factor is positive with mean at most 1, and
//! by Ville's inequality W ever reaches 1/δ with chance at most δ. [`settle`] is the formula in code.
//!
//! # How it is computed
//!
//! A miss changes λ, so every report visits every group. To make that cheap, each quantity is one array over all
//! groups, which the compiler vectorizes, and W is a product with a separate exponent, which needs no logarithm.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::math::{exp2_integer, fast_max, fast_min, split};
use super::settings::can_bet;

/// The step size of Online Newton Step, 2/(2 − ln 3).
const STEP_SIZE: f64 = 2.0 / (2.0 - 1.098_612_288_668_109_8);
/// The number of reports between moves of the wealth's exponent into [`Betting::exponent`]. A factor lies in [2^-53,
/// 2], so this many cannot overflow or underflow.
const RESCALE_EVERY: u64 = 16;
/// The arrays are padded to a multiple of this length, with groups that never bet.
const VECTOR_WIDTH: usize = 4;

/// The state of the `betting` test. Each array has one element for each group.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Betting {
    /// m, or 0 for a group that cannot be tested and so places no bet.
    null: Vec<f64>,
    /// x − m for the report being settled. Between reports it is −m, the value for a miss.
    excess: Vec<f64>,
    /// λ.
    bet: Vec<f64>,
    /// A = 1 + Σz².
    curvature: Vec<f64>,
    /// W divided by 2^`exponent`.
    wealth: Vec<f64>,
    exponent: Vec<f64>,
}

impl Betting {
    pub fn new(groups: usize) -> Self {
        let filled = |value| vec![value; groups.next_multiple_of(VECTOR_WIDTH)];
        Self {
            null: filled(0.0),
            excess: filled(0.0),
            bet: filled(0.0),
            curvature: filled(1.0),
            wealth: filled(1.0),
            exponent: filled(0.0),
        }
    }

    pub fn set_null(&mut self, group: usize, m: f64) {
        self.null[group] = if can_bet(m) { m } else { 0.0 };
        self.excess[group] = -self.null[group];
    }

    /// Settles every group's bet on report `t`, which is a hit for the groups in `members`.
    #[inline(always)]
    pub fn observe(&mut self, t: u64, members: &[u32]) {
        for &group in members {
            let m = self.null[group as usize];
            self.excess[group as usize] = if m > 0.0 { 1.0 - m } else { 0.0 };
        }
        settle(&self.excess, &mut self.bet, &mut self.curvature, &mut self.wealth);
        for &group in members {
            self.excess[group as usize] = -self.null[group as usize];
        }
        if t.is_multiple_of(RESCALE_EVERY) {
            for (wealth, exponent) in self.wealth.iter_mut().zip(&mut self.exponent) {
                let (significand, shift) = split(*wealth);
                *wealth = significand;
                *exponent += shift;
            }
        }
    }

    /// Whether the group's wealth is at least `target`, which is 1/δ.
    #[inline(always)]
    pub fn reached(&self, group: usize, target: f64) -> bool {
        self.wealth[group] * exp2_integer(fast_min(fast_max(self.exponent[group], -500.0), 1000.0)) >= target
    }

    /// ln W.
    pub fn statistic(&self, group: usize) -> f64 {
        libm::log(self.wealth[group]) + self.exponent[group] * LN_2
    }
}

/// Applies one report to every group: updates its wealth, and sizes its next bet.
#[inline(always)]
fn settle(excess: &[f64], bet: &mut [f64], curvature: &mut [f64], wealth: &mut [f64]) {
    for (((excess, bet), curvature), wealth) in excess.iter().zip(bet).zip(curvature).zip(wealth) {
        let factor = 1.0 + *bet * excess;
        let z = excess / factor;
        *wealth *= factor;
        *curvature += z * z;
        *bet = fast_min(fast_max(*bet + STEP_SIZE * z / *curvature, 0.0), 1.0);
    }
}
