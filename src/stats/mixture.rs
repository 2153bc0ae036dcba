//! The `mixture` test: likelihood ratios averaged over effect sizes and starting times.
//!
//! # The formula
//!
//! A group holds one bet on each of 16 effect sizes η_j, and R_j is that bet's wealth. The weights w_j, the cost ψ_j
//! and reserve(n) are defined in [`super::grid`], and the other symbols in [`super`].
//!
//! ```text
//! at the start:          R_j = 0.8, and reserve(0) = 0.2
//! on every report:       R_j ← R_j·exp(η_j·x − ψ_j(m))
//! then, on the n-th hit: R_j ← R_j + stake, where stake = reserve(n − 1) − reserve(n)
//!
//! e-value = reserve(n) + Σ w_j·R_j          the group is flagged when this reaches 1/δ
//! ```
//!
//! The factor exp(η_j·x − ψ_j) is the likelihood ratio of "the odds of a hit are exp(η_j) times those of m" against
//! the null, so under the null its mean is at most 1. A stake only moves wealth from the reserve into play, ahead of
//! the reports that it bets on. It lets the test find an excess that starts after the first bets have lost nearly
//! everything. So the e-value is a supermartingale that starts at 1, and by Ville's inequality it ever reaches 1/δ
//! with chance at most δ.
//!
//! # How it is computed
//!
//! - The e-value rises only on a hit, so a miss does not touch the group. The next hit applies the k misses and
//!   itself in one factor, exp(η_j − (k + 1)·ψ_j). [`Mixture::advance`] is that step.
//! - Exponents are kept in base 2, for [`exp2`].
//! - A group with a large share looks the factor up in [`Tables`].
//! - The sum over j is skipped while every R_j is well below 1/δ.
//! - Above [`SCALE_FROM`], each R_j gets a separate exponent, so that it cannot overflow.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E};

use serde::{Deserialize, Serialize};

use super::grid::{GRID, Grid, Lanes};
use super::math::{MIN_EXPONENT, exp2, exp2_fraction, exp2_integer, fast_max, nearest_integer, split};
use super::settings::can_bet;

/// The e-value above which each R_j gets a separate exponent. It is far above any threshold.
const SCALE_FROM: f64 = 1e120;

/// One group's state in the `mixture` test.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[repr(C, align(64))]
pub struct Mixture {
    /// R_j as of report `settled`. With a `scale`, R_j is `wealth[j]`·2^`scale[j]`.
    wealth: Lanes,
    /// The separate exponents, once the e-value has passed [`SCALE_FROM`].
    scale: Option<Box<Lanes>>,
    /// The lookup tables, which are built at the first hit that can use them.
    #[serde(skip)]
    tables: CachedTables,
    /// A run of fewer misses than this is looked up in the tables. 0 if the group keeps no tables.
    tabulated_runs: u64,
    /// The last report that `wealth` accounts for. All reports since have been misses.
    settled: u64,
    /// reserve(n), the wealth that is not yet in play.
    reserve: f64,
    /// m, or 0 while the group cannot be tested and so places no bet.
    null: f64,
    /// ψ_j/ln 2: every report, hit or miss, divides R_j by 2 to this power.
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
    /// Settles the misses up to report `t` under the old null, and uses `m` for the reports after it.
    pub fn set_null(&mut self, t: u64, m: f64, may_tabulate: bool) {
        self.advance(t, &[0.0; 16], 0.0);
        self.null = if can_bet(m) { m } else { 0.0 };
        self.tables = CachedTables::default();
        self.tabulated_runs = if may_tabulate && self.null >= TABULATE_FROM { TABULATED_RUNS } else { 0 };
        self.cost = GRID.psi(self.null).map(|psi| psi * LOG2_E);
    }

    /// Settles the group's `hits`-th hit, at report `t`, with the misses before it. Returns whether the e-value has
    /// reached `target`, which is 1/δ, now or by passing [`SCALE_FROM`] earlier.
    #[inline(always)]
    pub fn hit(&mut self, grid: &Grid, t: u64, hits: u64, target: f64) -> bool {
        let misses = t - self.settled - 1;
        let wealth;
        if misses < self.tabulated_runs && self.scale.is_none() {
            // The fast path: the step of `advance`, with the factor and the reserve looked up.
            let tables = self.tables.0.get_or_insert_with(|| Tables::new(&self.cost));
            let new_reserve = tables.reserve(grid, hits);
            let stake = self.reserve - new_reserve;
            let [short, long] = tables.factors(misses);
            let mut next = self.wealth;
            for j in 0..16 {
                next[j] = next[j] * (short[j] * long[j]) + stake;
            }
            wealth = next;
            self.wealth = wealth;
            self.settled = t;
            self.reserve = new_reserve;
        } else {
            let new_reserve = grid.reserve(hits);
            let stake = self.reserve - new_reserve;
            let gain = if self.null > 0.0 { &grid.eta_base2 } else { &[0.0; 16] };
            self.advance(t, gain, stake);
            self.reserve = new_reserve;
            if self.scale.is_some() {
                return true;
            }
            wealth = self.wealth;
        }
        // The weights sum to 1, the reserve is at most 0.2 and the target is above 1. So the e-value cannot reach the
        // target unless some R_j is above three quarters of it. Nearly every hit fails that check, and skips the sum.
        let mut near = false;
        for j in 0..4 {
            near |=
                fast_max(fast_max(wealth[j], wealth[j + 4]), fast_max(wealth[j + 8], wealth[j + 12])) > 0.75 * target;
        }
        near && self.reached(target)
    }

    /// Whether the e-value is at least `target`. Also switches to separate exponents when they are due.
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
        let top = scale.iter().copied().fold(0.0, fast_max);
        let relative_to_top = |exponent: f64| exp2_integer(fast_max(exponent - top, MIN_EXPONENT));
        let wealth = from_fn(|j| now.wealth[j] * relative_to_top(scale[j]));
        libm::log(now.reserve * relative_to_top(0.0) + dot(&GRID.weight, &wealth)) + top * LN_2
    }

    /// Settles the reports up to `t`: R_j ← R_j·2^(`gain[j]` − reports·`cost[j]`) + `stake`.
    ///
    /// `gain` is η/ln 2 if report `t` is a hit that the group bet on, and 0 otherwise. The reports before it are
    /// misses.
    #[inline(always)]
    fn advance(&mut self, t: u64, gain: &Lanes, stake: f64) {
        let reports = (t - self.settled) as i64 as f64;
        self.settled = t;
        let mut wealth = self.wealth;
        let cost = self.cost;
        let gain = *gain;
        match &mut self.scale {
            None => {
                for j in 0..16 {
                    wealth[j] = wealth[j] * exp2(gain[j] - reports * cost[j]) + stake;
                }
            }
            // The same step, with whole powers of two moved into `scale`, which never falls below 0.
            Some(scale) => {
                for j in 0..16 {
                    let x = gain[j] - reports * cost[j];
                    let whole = nearest_integer(x);
                    let (significand, exponent) = split(wealth[j] * exp2_fraction(x - whole));
                    let total = scale[j] + whole + exponent;
                    scale[j] = fast_max(total, 0.0);
                    wealth[j] = significand * exp2_integer(fast_max(total - scale[j], MIN_EXPONENT))
                        + stake * exp2_integer(fast_max(-scale[j], MIN_EXPONENT));
                }
            }
        }
        self.wealth = wealth;
    }
}

/// The dot product, summed in a fixed order so that it has the same bits whatever the vector width.
#[inline(always)]
fn dot(a: &Lanes, b: &Lanes) -> f64 {
    let mut sums = [0.0; 4];
    for j in 0..4 {
        sums[j] = (a[j] * b[j] + a[j + 4] * b[j + 4]) + (a[j + 8] * b[j + 8] + a[j + 12] * b[j + 12]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// The smallest m at which a group keeps [`Tables`]. Such groups take most of the hits.
const TABULATE_FROM: f64 = 1.0 / 256.0;
/// The tables cover runs of fewer misses than this.
const TABULATED_RUNS: u64 = (SHORT * LONG) as u64;
const SHORT: usize = 16;
const LONG: usize = 32;
const RESERVES: usize = 32;

/// One group's precomputed factors and reserves, which spare each hit 16 exponentials and a logarithm.
///
/// The factor for a hit after k misses is `short[k % SHORT]` times `long[k / SHORT]`.
#[derive(Debug)]
#[repr(C, align(64))]
struct Tables {
    /// Row k is the factor for k misses and the hit that ends them.
    short: [Lanes; SHORT],
    /// Row k is the factor for k·[`SHORT`] misses.
    long: [Lanes; LONG],
    /// reserve(n) for the [`RESERVES`] values of n from `block`·[`RESERVES`] on.
    reserves: [f64; RESERVES],
    block: u64,
}

impl Tables {
    /// The tables for a group with this [`Mixture::cost`].
    #[cold]
    fn new(cost: &Lanes) -> Box<Self> {
        Box::new(Self {
            short: from_fn(|misses| from_fn(|j| exp2(GRID.eta_base2[j] - (misses + 1) as f64 * cost[j]))),
            long: from_fn(|runs| from_fn(|j| exp2(-((runs * SHORT) as f64) * cost[j]))),
            reserves: [0.0; RESERVES],
            block: u64::MAX,
        })
    }

    /// Two rows whose product is the factor for a run of misses and the hit that ends it.
    #[inline(always)]
    fn factors(&self, misses: u64) -> [&Lanes; 2] {
        [&self.short[misses as usize % SHORT], &self.long[misses as usize / SHORT % LONG]]
    }

    /// A cached [`Grid::reserve`], with the same bits.
    #[inline(always)]
    fn reserve(&mut self, grid: &Grid, hits: u64) -> f64 {
        let block = hits / RESERVES as u64;
        let place = hits as usize % RESERVES;
        if block != self.block {
            self.block = block;
            for place in 0..RESERVES {
                self.reserves[place] = grid.reserve(block * RESERVES as u64 + place as u64);
            }
        }
        self.reserves[place]
    }
}

/// A group's tables, if they have been built. A clone starts without them, since most clones are only read.
#[derive(Debug, Default)]
struct CachedTables(Option<Box<Tables>>);

impl Clone for CachedTables {
    fn clone(&self) -> Self {
        Self(None)
    }
}
