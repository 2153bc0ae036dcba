//! The three measures of disproportionality that pharmacovigilance usually reports, from one 2×2 table.
//!
//! They hold for one look at one pair of harm and product. No test here depends on them.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The 97.5% quantile of the standard normal distribution.
const Z: f64 = 1.959_963_984_540_054;

/// The reports that name a harm and a product, by whether they name this harm and this product.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Counts {
    pub both: u64,
    pub harm_only: u64,
    pub product_only: u64,
    pub neither: u64,
}

/// An estimate with its 95% interval.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
pub struct Interval {
    pub estimate: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    fn normal(mean: f64, variance: f64) -> Self {
        let half_width = Z * variance.sqrt();
        Self { estimate: mean, lower: mean - half_width, upper: mean + half_width }
    }

    /// A ratio whose logarithm is about normal; `None` unless the ratio is positive and finite.
    fn log_normal(ratio: f64, variance: f64) -> Option<Self> {
        let Self { lower, upper, .. } = Self::normal(libm::log(ratio), variance);
        (ratio.is_finite() && ratio > 0.0).then(|| Self {
            estimate: ratio,
            lower: libm::exp(lower),
            upper: libm::exp(upper),
        })
    }
}

impl Counts {
    fn cells(&self) -> [f64; 4] {
        [self.both, self.product_only, self.harm_only, self.neither].map(|count| count as f64)
    }

    /// The odds of the harm with the product, over its odds without; `None` if a count is 0.
    pub fn reporting_odds_ratio(&self) -> Option<Interval> {
        let [a, b, c, d] = self.cells();
        Interval::log_normal(a * d / (b * c), 1.0 / a + 1.0 / b + 1.0 / c + 1.0 / d)
    }

    /// The harm's share of the product's reports, over its share of the others; `None` if either is 0.
    pub fn proportional_reporting_ratio(&self) -> Option<Interval> {
        let [a, b, c, d] = self.cells();
        Interval::log_normal(a / (a + b) / (c / (c + d)), 1.0 / a - 1.0 / (a + b) + 1.0 / c - 1.0 / (c + d))
    }

    /// The posterior of log₂(P(both) / (P(harm)·P(product))), as in the Bayesian confidence propagation neural network.
    ///
    /// The two margins have uniform priors. P(both) has a beta prior with first parameter 1, whose mean is the product
    /// of the margins' posterior means.
    pub fn information_component(&self) -> Interval {
        let [a, b, c, d] = self.cells();
        let total = a + b + c + d;
        let prior_size = (total + 2.0) * (total + 2.0) / ((a + b + 1.0) * (a + c + 1.0));
        // The mean and variance of ln X, for X from a beta distribution with this first parameter and this sum of both.
        let log_moments = |first: f64, sum: f64| (digamma(first) - digamma(sum), trigamma(first) - trigamma(sum));
        let both = log_moments(a + 1.0, total + prior_size);
        let product = log_moments(a + b + 1.0, total + 2.0);
        let harm = log_moments(a + c + 1.0, total + 2.0);
        Interval::normal((both.0 - product.0 - harm.0) / LN_2, (both.1 + product.1 + harm.1) / (LN_2 * LN_2))
    }
}

/// From here on, the series below are right to about 1e-13.
const SERIES_FROM: f64 = 20.0;

fn digamma(x: f64) -> f64 {
    if x < SERIES_FROM {
        return digamma(x + 1.0) - 1.0 / x;
    }
    let s = 1.0 / (x * x);
    libm::log(x) - 0.5 / x - s * (1.0 / 12.0 - s * (1.0 / 120.0 - s * (1.0 / 252.0 - s / 240.0)))
}

fn trigamma(x: f64) -> f64 {
    let s = 1.0 / (x * x);
    if x < SERIES_FROM {
        return trigamma(x + 1.0) + s;
    }
    (1.0 + 0.5 / x + s * (1.0 / 6.0 - s * (1.0 / 30.0 - s * (1.0 / 42.0 - s / 30.0)))) / x
}
