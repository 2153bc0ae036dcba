//! The flags that make a stream or its population as flawed as real ones are, and the flags that choose how the
//! monitor copes.

use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};

use crate::config::MonitorConfig;
use crate::engine::RowOrder;
use crate::population::{ImputedShares, Rules, Sampling, UnknownAnswers};
use crate::simulate::{Flaws, PopulationView, Scenario, Sorting};

/// The longest stream that `--sort-by` accepts, since a sorted stream is held in memory.
const MAX_SORTED_REPORTS: u64 = 5_000_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Flaws of real inputs, and their remedies")]
pub struct FlawArgs {
    /// Sort each stream by this feature, and then read it as `import` would read such a file
    #[arg(long, value_name = "FEATURE", conflicts_with_all = ["onset", "baseline"])]
    sort_by: Option<String>,
    /// Give the sorted reports dates, spread evenly over this many days
    #[arg(long, value_name = "N", requires = "sort_by", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    days: Option<u32>,
    /// Sort by date first, and by the feature only within each day
    #[arg(long, requires = "days")]
    within_days: bool,
    /// The order in which to take the sorted rows [default: the config's]
    #[arg(long, requires = "sort_by")]
    order: Option<RowOrder>,
    /// Give the test the population's shares for each feature alone, and none for combinations of features
    #[arg(long, conflicts_with = "baseline")]
    marginals: bool,
    /// Give the test, in place of the population, a random sample of this many people, drawn afresh for each stream
    #[arg(long, value_name = "N", conflicts_with = "baseline", value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    sample: Option<u64>,
    /// Do not tell the test that its population is a sample, so that it takes the shares as exact
    #[arg(long, requires = "sample")]
    undeclared: bool,
    /// Leave each answer blank with this chance
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, allow_negative_numbers = true)]
    blank: f64,
    /// How to test a group whose share the population does not give [default: the config's]
    #[arg(long, value_name = "RULE")]
    imputed_shares: Option<ImputedShares>,
    /// How a report with an unknown answer counts for the groups that depend on that answer [default: the config's]
    #[arg(long, value_name = "RULE")]
    unknown_answers: Option<UnknownAnswers>,
}

impl FlawArgs {
    /// The monitor with its groups formed under `--imputed-shares` and `--unknown-answers`.
    pub fn override_rules(&self, monitor: MonitorConfig) -> Result<MonitorConfig> {
        let configured = monitor.model.groups.rules;
        let rules = Rules {
            imputed_shares: self.imputed_shares.unwrap_or(configured.imputed_shares),
            unknown_answers: self.unknown_answers.unwrap_or(configured.unknown_answers),
            ..configured
        };
        if rules == configured {
            return Ok(monitor);
        }
        Ok(MonitorConfig {
            model: Arc::new(monitor.model.formed_anew(rules, &monitor.population.population)?),
            ..monitor
        })
    }

    pub fn add_flaws(&self, monitor: &MonitorConfig, scenario: Scenario) -> Result<Scenario> {
        let model = &monitor.model;
        ensure!(
            (0.0..1.0).contains(&self.blank),
            "--blank: {} is out of range; use a share from 0 to below 1",
            self.blank
        );
        ensure!(
            self.sort_by.is_none() || scenario.max_reports <= MAX_SORTED_REPORTS,
            "--sort-by holds each stream in memory, so --reports must be at most 5,000,000"
        );
        let feature = self.sort_by.as_deref().map(|name| model.schema.find(name)).transpose();
        let sorting = feature.map_err(|error| anyhow!("--sort-by: {}", error.message()))?.map(|feature| Sorting {
            feature,
            days: self.days,
            within_days: self.within_days,
            order: self.order.unwrap_or(model.order),
        });
        let people =
            (self.marginals || self.sample.is_some()).then(|| monitor.population.population.people(&model.schema));
        let population_view =
            people.transpose().map_err(|why| anyhow!("population: {why}"))?.map(|people| PopulationView {
                people,
                marginals: self.marginals,
                sample: self.sample,
                sampling: self.sample.filter(|_| !self.undeclared).map(Sampling::Of),
            });
        Ok(Scenario { flaws: Flaws { population_view, blank: self.blank, sorting }, ..scenario })
    }
}
