//! Flags that several commands share.

use std::path::PathBuf;

use anyhow::Result;

use super::logging::LogFormat;
use crate::config::{Config, MonitorConfig};
use crate::input::{Condition, DateOrder, Layout, ReportFile};
use crate::table::Source;

#[derive(clap::Args)]
#[command(next_help_heading = "Every command")]
pub struct Global {
    /// The config file
    #[arg(
        long,
        short,
        global = true,
        value_name = "FILE",
        env = "GROUNDSWELL_CONFIG",
        default_value = "groundswell.toml"
    )]
    pub config: PathBuf,
    /// The monitor to work on [default: the first in the config; all of them for check and verify]
    #[arg(long, global = true, value_name = "NAME")]
    pub monitor: Option<String>,
    /// How to write the log
    #[arg(long, global = true, value_enum, value_name = "FORMAT", env = "GROUNDSWELL_LOG_FORMAT", default_value_t)]
    pub log_format: LogFormat,
}

impl Global {
    pub fn load(&self) -> Result<Config> {
        Config::load(&self.config)
    }

    pub fn load_monitor(&self) -> Result<MonitorConfig> {
        self.load()?.monitor(self.monitor.as_deref()).cloned()
    }
}

pub const FILE_FORMATS: &str =
    "One or more files: CSV, TSV, JSON, JSON Lines, xlsx or xls, plain, in gzip or in a zip; - for standard input";

/// How to read report files.
#[derive(clap::Args)]
pub struct Reading {
    /// Keep only rows with COL=VALUE (or !=, <, <=, >, >=), COL~TEXT (contains) or 'COL has NAME'; repeatable
    #[arg(long = "where", value_name = "COL=VALUE")]
    pub conditions: Vec<Condition>,
    /// How to read 01/02/2021, where the date column does not show it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// The sheet to read, where several of a workbook's have the needed columns
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// Read the files as they are, without the config's query and tables, as an export needs
    #[arg(long)]
    pub no_query: bool,
}

impl Reading {
    pub fn layout(&self, configured: &Layout) -> Layout {
        let layout = configured.with(self.conditions.clone(), self.date_order, self.sheet.clone());
        if self.no_query { Layout { query: None, pattern: None, ..layout } } else { layout }
    }

    pub fn open(&self, paths: &[PathBuf], monitor: &MonitorConfig) -> Result<ReportFile> {
        ReportFile::open(open_all(paths)?, monitor.model.clone(), self.layout(&monitor.layout))
    }
}

pub fn open_all(paths: &[PathBuf]) -> Result<Vec<Source>> {
    paths.iter().map(|path| Source::open(path)).collect()
}
