//! The real binary, against real files, real Postgres and a real browser.

#[path = "../support/mod.rs"]
mod support;

mod config;
mod faults;
mod files;
mod import;
mod intake;
mod model;
mod openapi;
mod outages;
mod pages;
mod protection;
mod reference;
mod simulate;
mod webhooks;
