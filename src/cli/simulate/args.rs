//! The flags of `simulate`. Those for the streams and for their flaws are in `streams` and `flaws`.

use std::path::PathBuf;

use super::flaws::FlawArgs;
use super::streams::StreamArgs;
use crate::cli::output::Format;
use crate::simulate::{Among, Mix};
use crate::stats::{Correction, Test};

#[derive(clap::Args)]
pub struct Args {
    /// The tests to compare, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    pub test: Vec<Test>,
    /// The corrections for testing many groups to compare, separated by commas [default: the config's]
    #[arg(long, value_delimiter = ',')]
    pub correction: Vec<Correction>,
    /// The values of beta to compare, separated by commas [default: the config's]
    #[arg(long, value_delimiter = ',', allow_negative_numbers = true)]
    pub beta: Vec<f64>,
    /// The number of streams to simulate
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    pub trials: u64,
    /// The seed of the random numbers; the same seed gives the same results
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1_024))]
    pub threads: Option<u16>,
    /// Also measure the share of streams in which no group's ratio_lower_bound ever exceeds its true ratio
    #[arg(long)]
    pub coverage: bool,
    /// Also write an SVG chart of how many streams have stopped at an alarm by each number of reports
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    #[command(flatten)]
    pub streams: StreamArgs,
    #[command(flatten)]
    pub flaws: FlawArgs,
    #[command(flatten)]
    pub screen: ScreenArgs,
}

/// The clap ids of the flags that conflict with `--screen`. `FlawArgs` stands for every flag of that struct.
const GROUP_TEST_FLAGS: [&str; 10] = [
    "test",
    "correction",
    "coverage",
    "svg",
    "resample",
    "chance_column",
    "weight_column",
    "excess",
    "baseline",
    "FlawArgs",
];

#[derive(clap::Args)]
#[command(next_help_heading = "The screen")]
pub struct ScreenArgs {
    /// Simulate the screen and not the tests of groups: on a file with its harms shuffled, or on generated reports
    #[arg(long, conflicts_with_all = GROUP_TEST_FLAGS)]
    pub screen: bool,
    /// Shuffle the harms among all of the file's reports, or only among those of the same month or day [default: all]
    #[arg(long, value_name = "AMONG", requires_all = ["screen", "file"])]
    pub shuffle_harms: Option<Among>,
    /// Shuffle the harms only among reports with the same answers to these features, separated by commas. Groups then keep their harms, so no signal is counted as false: read the findings about products
    #[arg(long, value_name = "FEATURES", value_delimiter = ',', requires_all = ["screen", "file"])]
    pub shuffle_within: Vec<String>,
    /// The kind of reports to generate. In none does a product cause a harm
    #[arg(long, value_enum, default_value_t = Mix::Steady, requires = "screen", conflicts_with_all = ["file", "drift"])]
    pub scenario: Mix,
    /// Vary over time how common each generated harm and product is, and each group if there is no population
    #[arg(long, requires = "screen", conflicts_with = "file")]
    pub drift: bool,
    /// Add a made-up harm that is more likely with this group or product, for the screen to find
    #[arg(long, value_name = "GROUP|PRODUCT", requires = "screen")]
    pub plant: Option<String>,
    /// The chance of the planted harm in a report without that group or product
    #[arg(long, value_name = "CHANCE", default_value_t = 0.005, requires = "plant")]
    pub plant_chance: f64,
    /// How many times higher the odds of the planted harm are with that group or product
    #[arg(long, value_name = "RATIO", default_value_t = 10.0, requires = "plant")]
    pub plant_odds: f64,
}

/// The values of a flag that takes a list, or `default` if the flag was not given.
pub fn given_or<T: Clone>(given: &[T], default: &[T]) -> Vec<T> {
    if given.is_empty() { default } else { given }.to_vec()
}
