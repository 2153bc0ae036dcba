//! The `betting` test: wealth from betting on each report, tuned by Online Newton Step.
//!
//! A bet λ in [0, 1] is fixed before its report, so under the null the factor 1 + λ(x − m) is
//! positive with mean at most 1, and Ville's inequality bounds the wealth.
//!
//! A miss changes the next bet, so every report visits every group. To make that cheap, the state
//! is one array a quantity, and wealth is a product with a separate exponent, not a sum of logs.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::can_bet;
use super::powers::{larger, smaller, split, whole_power};

/// 2 / (2 − ln 3).
const STEP: f64 = 2.0 / (2.0 - 1.098_612_288_668_109_8);
/// A factor lies in [2^-53, 2], so this many cannot take a significand out of range.
const RESCALE_EVERY: u64 = 16;
/// Arrays are padded to a whole number of vectors with groups that never bet.
const VECTOR: usize = 4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Betting {
    /// m, or 0 for a group that places no bet.
    null: Vec<f64>,
    /// x − m for the coming report: −m between reports.
    excess: Vec<f64>,
    bet: Vec<f64>,
    /// 1 + Σz².
    curvature: Vec<f64>,
    wealth: Vec<f64>,
    exponent: Vec<f64>,
}

impl Betting {
    pub fn new(groups: usize) -> Self {
        let filled = |value| vec![value; groups.next_multiple_of(VECTOR)];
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

    /// Settles every group's bet on report `t`, which belongs to `members`.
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
                let (significand, carried) = split(*wealth);
                *wealth = significand;
                *exponent += carried;
            }
        }
    }

    #[inline(always)]
    pub fn reached(&self, group: usize, target: f64) -> bool {
        self.wealth[group] * whole_power(smaller(larger(self.exponent[group], -500.0), 1000.0)) >= target
    }

    pub fn statistic(&self, group: usize) -> f64 {
        libm::log(self.wealth[group]) + self.exponent[group] * LN_2
    }
}

#[inline(always)]
fn settle(excess: &[f64], bet: &mut [f64], curvature: &mut [f64], wealth: &mut [f64]) {
    for (((excess, bet), curvature), wealth) in excess.iter().zip(bet).zip(curvature).zip(wealth) {
        let factor = 1.0 + *bet * excess;
        let z = excess / factor;
        *wealth *= factor;
        *curvature += z * z;
        *bet = smaller(larger(*bet + STEP * z / *curvature, 0.0), 1.0);
    }
}
