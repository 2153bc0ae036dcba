//! The program's own log, on standard error.

use std::io::{IsTerminal, stderr};

use tracing_subscriber::EnvFilter;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// Installs the global logger, at the level in `RUST_LOG`. Other crates log only errors, whatever that level is,
/// because their other messages can hold addresses and URLs.
pub fn start(format: LogFormat) {
    use tracing_subscriber::filter::{LevelFilter, filter_fn};
    use tracing_subscriber::prelude::*;
    let chosen = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
    let ours = filter_fn(|event| event.target().starts_with("groundswell") || *event.level() == tracing::Level::ERROR);
    let registry = tracing_subscriber::registry().with(chosen).with(ours);
    let lines = tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false);
    match format {
        LogFormat::Text => registry.with(lines.with_ansi(stderr().is_terminal())).init(),
        LogFormat::Json => registry.with(lines.json().flatten_event(true)).init(),
    }
}
