//! The TOML config file, parsed and checked.
//!
//! [`Config`] is the whole file. It holds a [`MonitorConfig`] for each `[[monitor]]`, an [`EndpointConfig`] for each
//! `[[webhook]]` and each address of an `[[email]]`, and the [`ServerConfig`]. Building a monitor's config reads its
//! population file and forms its groups. [`FileConfig`] is the part that says how to read files, and can be loaded
//! without that.
//!
//! A struct called `Section` mirrors one TOML table, and is converted into the checked types.
//!
//! # What must stay true
//!
//! - The fields of the deserialized structs are the config's keys, so they are never renamed.
//! - An unknown key is an error, and an error names the key and says how to fix it.
//! - Paths are relative to the config's folder.
//! - Parsing reads no secret from the environment, so a command that sends nothing needs none.

mod endpoint;
mod files;
mod monitor;
mod screen;
mod server;
mod syntax;

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

pub use endpoint::{Channel, EmailConfig, EndpointConfig, Security, WebhookConfig, is_loopback};
pub use files::FileConfig;
pub use monitor::{MonitorConfig, Publish};
pub use server::ServerConfig;

use crate::table::{Source, decode};
use crate::text::{listed, quoted};

/// The top level of the TOML file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    monitor: Vec<monitor::Section>,
    #[serde(default)]
    webhook: Vec<WebhookConfig>,
    #[serde(default)]
    email: Vec<EmailConfig>,
    #[serde(default)]
    server: ServerConfig,
}

pub struct Config {
    /// The monitors in the file's order. There is at least one.
    pub monitors: Vec<MonitorConfig>,
    pub endpoints: Vec<EndpointConfig>,
    pub server: ServerConfig,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        Self::read(path, Self::parse)
    }

    /// Loads only how the named monitor, or else the first, reads files. Its population file is not opened.
    pub fn load_files(path: &Path, monitor: Option<&str>) -> Result<FileConfig> {
        Self::read(path, |text, folder| Self::parse_files(text, folder, monitor))
    }

    pub fn parse_files(text: &str, folder: &Path, name: Option<&str>) -> Result<FileConfig> {
        let file: File = syntax::parse(text)?;
        let section = file.monitor.iter().find(|section| name.is_none_or(|name| section.name == name));
        let section = section.ok_or_else(|| no_monitor(name, file.monitor.iter().map(|section| &*section.name)))?;
        section.files(folder).with_context(|| format!("monitor {}", quoted(&section.name)))
    }

    fn read<T>(path: &Path, parse: impl FnOnce(&str, &Path) -> Result<T>) -> Result<T> {
        ensure!(
            path.exists(),
            "there is no config at {}; name one with --config, or write a starter with `groundswell init`",
            path.display()
        );
        let source = Source::open(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        decode(&source).and_then(|text| parse(&text, folder)).context(source.name)
    }

    /// Parses and checks a config. Paths in `text` are relative to `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let file: File = syntax::parse(text)?;
        ensure!(!file.monitor.is_empty(), "it has no [[monitor]]; `groundswell init` writes an example");
        file.server.validate().map_err(|error| error.under("server"))?;
        let mut monitors: Vec<MonitorConfig> = Vec::new();
        for section in file.monitor {
            let name = section.name.clone();
            ensure!(
                monitors.iter().all(|earlier| earlier.name() != name),
                "two monitors have the name {}; rename one",
                quoted(&name)
            );
            monitors.push(section.build(folder).with_context(|| format!("monitor {}", quoted(&name)))?);
        }
        let names: Vec<_> = monitors.iter().map(MonitorConfig::name).collect();
        let builder =
            endpoint::EndpointBuilder { monitors: &names, public_url: file.server.public_url.as_deref(), folder };
        let endpoints = builder.endpoints(file.webhook, file.email)?;
        Ok(Self { monitors, endpoints, server: file.server })
    }

    /// The monitor called `name`, or all monitors if there is no name.
    pub fn chosen(&self, name: Option<&str>) -> Result<&[MonitorConfig]> {
        Ok(if name.is_some() { std::slice::from_ref(self.monitor(name)?) } else { &self.monitors })
    }

    /// The monitor called `name`, or the first if there is no name.
    pub fn monitor(&self, name: Option<&str>) -> Result<&MonitorConfig> {
        let found = self.monitors.iter().find(|monitor| name.is_none_or(|name| monitor.name() == name));
        found.ok_or_else(|| no_monitor(name, self.monitors.iter().map(MonitorConfig::name)))
    }
}

fn no_monitor<'a>(name: Option<&str>, names: impl Iterator<Item = &'a str>) -> anyhow::Error {
    anyhow!("the config has no monitor {}; it has {}", quoted(name.unwrap_or_default()), listed(names))
}
