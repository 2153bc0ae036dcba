//! The real binary, against real files, real Postgres and a real browser.

#[path = "../support/mod.rs"]
mod support;

mod intake;
