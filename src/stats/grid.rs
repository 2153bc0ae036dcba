//! The effect sizes that the mixture test and the lower bound average over.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E};
use std::sync::LazyLock;

use super::powers::Logarithms;

/// One number for each effect size.
pub type Lanes = [f64; 16];

pub struct Grid {
    /// η, the log odds ratios.
    pub eta: Lanes,
    /// η in powers of two.
    pub eta_bits: Lanes,
    /// exp(η) − 1.
    pub odds_excess: Lanes,
    /// The prior: log-normal around η = 0.7, with 5% spread evenly so that no size is starved.
    pub weight: Lanes,
    logarithms: Logarithms,
}

pub static GRID: LazyLock<Grid> = LazyLock::new(|| {
    let eta: Lanes = from_fn(|j| libm::exp2((j as f64 - 12.0) / 2.0));
    let bell = eta.map(|eta| {
        let z = libm::log(eta / 0.7) / 0.9;
        libm::exp(-0.5 * z * z)
    });
    let total: f64 = bell.iter().sum();
    Grid {
        eta,
        eta_bits: eta.map(|eta| eta * LOG2_E),
        odds_excess: eta.map(libm::expm1),
        weight: bell.map(|b| 0.95 * b / total + 0.05 / 16.0),
        logarithms: Logarithms::new(),
    }
});

impl Grid {
    /// The stake that is still kept back for later starts after this many hits.
    #[inline(always)]
    pub fn reserve(&self, hits: u64) -> f64 {
        0.2 * LN_2 / self.logarithms.ln((hits + 2) as i64 as f64)
    }

    /// ψ = ln E[exp(η·x)] for a report that falls in the group with chance `m`.
    pub fn psi(&self, m: f64) -> Lanes {
        self.odds_excess.map(|excess| libm::log1p(m * excess))
    }
}
