//! The TOML file, turned into checked types.

mod email;
mod endpoint;
mod files;
mod languages;
mod monitor;
mod screen;
mod server;
mod syntax;
mod webhook;

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

pub use email::{EmailConfig, Security};
pub use endpoint::{Channel, EndpointConfig, is_loopback};
pub use files::FileConfig;
pub use monitor::{MonitorConfig, Publish};
pub use server::ServerConfig;
pub use webhook::WebhookConfig;

use crate::table::{Source, decode};
use crate::text::{listed, quoted};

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
    /// At least one.
    pub monitors: Vec<MonitorConfig>,
    pub endpoints: Vec<EndpointConfig>,
    pub server: ServerConfig,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        Self::read(path, Self::parse)
    }

    /// How the named monitor, or the first, reads files. Its population need not be usable yet.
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

    /// `folder` is what the paths in `text` are relative to.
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
        let site = endpoint::Site { monitors: &names, public_url: file.server.public_url.as_deref(), folder };
        let endpoints = site.endpoints(file.webhook, file.email)?;
        Ok(Self { monitors, endpoints, server: file.server })
    }

    /// The named monitor, or all of them.
    pub fn chosen(&self, name: Option<&str>) -> Result<&[MonitorConfig]> {
        Ok(if name.is_some() { std::slice::from_ref(self.monitor(name)?) } else { &self.monitors })
    }

    /// The named monitor, or the first.
    pub fn monitor(&self, name: Option<&str>) -> Result<&MonitorConfig> {
        let found = self.monitors.iter().find(|monitor| name.is_none_or(|name| monitor.name() == name));
        found.ok_or_else(|| no_monitor(name, self.monitors.iter().map(MonitorConfig::name)))
    }
}

fn no_monitor<'a>(name: Option<&str>, names: impl Iterator<Item = &'a str>) -> anyhow::Error {
    anyhow!("the config has no monitor {}; it has {}", quoted(name.unwrap_or_default()), listed(names))
}
