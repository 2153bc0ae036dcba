//! The choices that must be made before any report is seen.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};

/// A sequential test.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Test {
    /// Likelihood ratios averaged over effect sizes and starting times.
    #[default]
    Mixture,
    /// Log-wealth of a bet tuned by Online Newton Step.
    Betting,
    /// The count against a bound that holds at every sample size.
    ZFinite,
    /// The count against a normal approximation, which does not hold alpha.
    ZAsymptotic,
}

impl Test {
    pub(crate) const ALL: [Self; 4] = [Self::Mixture, Self::Betting, Self::ZFinite, Self::ZAsymptotic];
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How alpha is shared among the groups.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Correction {
    /// Each of K groups is tested at alpha/K.
    #[default]
    Bonferroni,
    /// Each group is tested at alpha, so alpha does not hold for all of them together.
    None,
}

impl fmt::Display for Correction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What is tested, and how strictly.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Settings {
    /// The highest chance of ever raising a false alarm.
    pub alpha: f64,
    /// The factor by which a group must exceed its population share.
    pub beta: f64,
    /// The test.
    pub test: Test,
    /// How alpha is shared among the groups.
    pub correction: Correction,
    /// The `z-asymptotic` test flags nothing before this many reports.
    pub min_reports: u64,
}

impl Settings {
    /// The `mixture` test with the Bonferroni correction.
    pub fn new(alpha: f64, beta: f64) -> Self {
        Self { alpha, beta, test: Test::default(), correction: Correction::default(), min_reports: 25 }
    }

    /// Whether these settings provably keep the chance of any false alarm at most alpha. The shares
    /// and the order of the reports can still break that: see the evidence's `caveats`.
    pub fn guarantees_alpha(&self) -> bool {
        self.test != Test::ZAsymptotic && self.correction == Correction::Bonferroni
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        let Self { alpha, beta, .. } = self;
        require!(
            (1e-12..1.0).contains(alpha),
            "alpha",
            "{alpha} is out of range; use a chance below 1 and no less than 1e-12, such as 0.05"
        );
        require!(
            (1.0..=1e6).contains(beta),
            "beta",
            "{beta} is out of range; use a factor from 1 to 1,000,000, such as 1.5"
        );
        Ok(())
    }

    /// The family of `groups` tests that divide the fraction `alpha_fraction` of alpha among them.
    pub(crate) fn family(&self, groups: usize, alpha_fraction: f64) -> Family {
        let divisor = match self.correction {
            Correction::Bonferroni => groups as f64,
            Correction::None => 1.0,
        };
        Family { groups, inverse_level: divisor / (self.alpha * alpha_fraction) }
    }
}

/// The family of tests that share alpha, in the sense of the family-wise error rate. A detector may run only some of
/// them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Family {
    /// K, the number of groups in the whole family.
    pub groups: usize,
    /// 1/δ, where δ is the significance level of each group's test.
    pub inverse_level: f64,
}

/// Whether a group can be tested against a null that allows it the share `m` of reports. At 1 or more, no count is an
/// excess. At 0, a hit shows that the population is wrong, and says nothing about harm.
pub(super) fn can_bet(m: f64) -> bool {
    m > 0.0 && m < 1.0
}
