//! The flags of `init`.

use std::path::PathBuf;

use crate::input::DateOrder;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Recipe {
    /// The yearly zips of the US vaccine reporting system
    Vaers,
    /// The FDA's quarterly ASCII zips of drug reports
    Faers,
    /// The CFPB's CSV of mortgage applications
    Hmda,
    /// The US Census Bureau's estimates by age and sex, as the population
    Census,
}

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("basis").args(["from", "recipe"])))]
pub struct Args {
    /// The folder to write to; made if it is missing [default: the current one]
    pub dir: Option<PathBuf>,
    /// Draft the config from this report file's columns and values; repeatable
    #[arg(long, value_name = "FILE", requires = "features")]
    pub from: Vec<PathBuf>,
    /// The columns that form the groups, each as COLUMN or NAME=COLUMN
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from", conflicts_with = "recipe")]
    pub features: Vec<String>,
    /// Write the config for a well-known download
    #[arg(long, value_name = "NAME")]
    pub recipe: Option<Recipe>,
    /// The population file [default: a placeholder to be replaced]
    #[arg(long, value_name = "FILE", requires = "basis")]
    pub population: Option<PathBuf>,
    /// Names for the columns of a report file with no header
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from", conflicts_with = "recipe")]
    pub columns: Vec<String>,
    /// How to read 01/02/2021, where the date column does not show it
    #[arg(long, value_name = "ORDER", requires = "from", conflicts_with = "recipe")]
    pub date_order: Option<DateOrder>,
    /// The sheet to read, where several of the report file's have the columns
    #[arg(long, value_name = "NAME", requires = "from", conflicts_with = "recipe")]
    pub sheet: Option<String>,
    /// The same for the population file
    #[arg(long, value_name = "NAME", requires = "population", conflicts_with = "recipe")]
    pub population_sheet: Option<String>,
}
