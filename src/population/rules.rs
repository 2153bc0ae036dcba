//! How a monitor treats shares that are not exact, and answers that are not given.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::invalid::{Invalid, require};

/// The config's choices on inexact shares and unknown answers.
///
/// They are stored as JSON with the monitor, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Rules {
    /// `None` if the population is everyone, and not a sample.
    pub sampling: Option<Sampling>,
    pub imputed_shares: ImputedShares,
    pub unknown_answers: UnknownAnswers,
    /// Whether the monitor has no population, so that its groups have no shares.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub without_population: bool,
}

/// Where the size of a population that is a random sample comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sampling {
    /// The size is computed from the file's counts or weights.
    FromFile,
    /// The size is given outright.
    Of(u64),
}

impl Sampling {
    /// The sampling that the config keys `population_is_sample` and `population_sample_size` declare.
    pub fn declared(is_sample: Option<bool>, size: Option<u64>) -> Result<Option<Self>, Invalid> {
        match (is_sample, size) {
            (Some(true), None) => Ok(Some(Self::FromFile)),
            (_, None) => Ok(None),
            (None, Some(size)) => Self::of("population_sample_size", size).map(Some),
            (Some(is_sample), Some(_)) => Err(Invalid::new(
                "population_sample_size",
                format!(
                    "contradicts population_is_sample = {is_sample}, which {}; keep one of them",
                    if is_sample { "takes the size from the file" } else { "says that the population is everyone" }
                ),
            )),
        }
    }

    /// A sample of `size` people. An error names `key` as the source of the size.
    pub fn of(key: &str, size: u64) -> Result<Self, Invalid> {
        require!(
            (1..=10_000_000_000).contains(&size),
            key,
            "{size} is out of range; use the number of people in the sample, from 1 to 10 billion"
        );
        Ok(Self::Of(size))
    }
}

/// What becomes of a group whose share the population does not give.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum ImputedShares {
    /// The group is tested at the product of wider shares, which gives up alpha.
    #[default]
    Product,
    /// The group is tested at the smallest known share of a group that contains it.
    UpperBound,
    /// The group is not formed.
    Skip,
}

/// What a report that leaves a feature unknown means to the groups that depend on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum UnknownAnswers {
    /// The report counts as someone else's report.
    #[default]
    Counted,
    /// The report is left out of the tests of those groups.
    LeftOut,
}

impl fmt::Display for ImputedShares {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for UnknownAnswers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
