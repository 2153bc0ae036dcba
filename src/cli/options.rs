//! Flags that several commands share.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::logging::LogFormat;
use crate::config::{Config, MonitorConfig};
use crate::input::{Condition, DateOrder, Layout, ReportFile};
use crate::service;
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
    /// The format of the program's log on standard error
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

#[derive(clap::Args)]
pub struct Listen {
    /// The address to listen on; port 0 takes any free port
    #[arg(long, value_name = "ADDR", env = "GROUNDSWELL_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
}

impl Listen {
    pub fn bind(&self) -> Result<TcpListener> {
        service::bind(&self.listen).with_context(|| {
            format!("cannot listen on {}; choose another address with --listen HOST:PORT", self.listen)
        })
    }
}

/// The help text of a command's FILE arguments.
pub const FILE_FORMATS: &str =
    "One or more files: CSV, TSV, JSON, JSON Lines, xlsx or xls, plain, in gzip or in a zip; - for standard input";

/// How to read report files.
#[derive(clap::Args)]
pub struct Reading {
    /// Keep only rows with COL=VALUE (or !=, <, <=, >, >=), COL~TEXT (contains) or 'COL has NAME' (lists that name); repeatable
    #[arg(long = "where", value_name = "COL=VALUE")]
    pub conditions: Vec<Condition>,
    /// Whether the day or the month comes first in dates such as 01/02/2021, if the column's other dates do not show it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// The sheet of a workbook to read, if several sheets have the needed columns
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// Ignore the config's query and tables and read the files as they are; use it for an export or a file of bad rows
    #[arg(long)]
    pub no_query: bool,
}

impl Reading {
    /// The config's layout with these flags applied.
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
