//! The 16 effect sizes that the `mixture` test and the lower bound average over, with their prior weights.
//!
//! ```text
//! η_j        = 2^((j − 12)/2) for j = 0..15      an effect size: the log odds ratio of a hit, against the null
//! b_j        = exp(−½·(ln(η_j/0.7)/0.9)²)        a log-normal curve around η = 0.7
//! w_j        = 0.95·b_j/Σb + 0.05/16             the prior weight of η_j; the weights sum to 1
//! ψ_j(m)     = ln(1 + m·(exp(η_j) − 1))          ln E[exp(η_j·x)], when x is 1 with chance m
//! reserve(n) = 0.2/log₂(n + 2)                   the wealth not yet in play after n hits
//! ```

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E};
use std::sync::LazyLock;

use super::math::LnTable;

/// One number for each effect size, in an array that the compiler can vectorize over.
pub type Lanes = [f64; 16];

pub struct Grid {
    /// η, the log odds ratios.
    pub eta: Lanes,
    /// η/ln 2, so that exp(η) is 2 to this power.
    pub eta_base2: Lanes,
    /// exp(η) − 1.
    pub odds_excess: Lanes,
    /// w, the prior weights. A twentieth is spread evenly, so that no effect size has almost none.
    pub weight: Lanes,
    ln_table: LnTable,
}

pub static GRID: LazyLock<Grid> = LazyLock::new(|| {
    let eta: Lanes = from_fn(|j| libm::exp2((j as f64 - 12.0) / 2.0));
    let density = eta.map(|eta| {
        let z = libm::log(eta / 0.7) / 0.9;
        libm::exp(-0.5 * z * z)
    });
    let total: f64 = density.iter().sum();
    Grid {
        eta,
        eta_base2: eta.map(|eta| eta * LOG2_E),
        odds_excess: eta.map(libm::expm1),
        weight: density.map(|b| 0.95 * b / total + 0.05 / 16.0),
        ln_table: LnTable::new(),
    }
});

impl Grid {
    /// reserve(n): the wealth that is held back after `hits` hits, to bet on an excess that starts later.
    #[inline(always)]
    pub fn reserve(&self, hits: u64) -> f64 {
        // Converting by way of `i64` is one instruction on x86-64, and from `u64` it is several.
        0.2 * LN_2 / self.ln_table.ln((hits + 2) as i64 as f64)
    }

    /// ψ_j(m) for each effect size.
    pub fn psi(&self, m: f64) -> Lanes {
        self.odds_excess.map(|excess| libm::log1p(m * excess))
    }
}
