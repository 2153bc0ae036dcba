//! A reporting database: it tests, after every report of harm, whether any group of people is
//! over-represented, and keeps the chance of ever raising a false alarm at or below alpha.
//!
//! [`stats::Detector`] is the statistics alone. [`Analysis`] runs a configured monitor in memory.
//! [`run`] is the `groundswell` command.

mod analysis;
mod api;
mod chart;
mod cli;
mod config;
mod engine;
mod environment;
mod events;
mod findings;
mod http;
mod import;
mod input;
mod invalid;
mod language;
mod monitor;
mod notify;
mod population;
mod screen;
mod secret;
#[cfg(test)]
mod seeded;
mod service;
mod simulate;
pub mod stats;
mod store;
mod table;
mod text;
mod web;

pub use analysis::{Analysis, Answers, Named};
pub use cli::run;
pub use invalid::Invalid;
