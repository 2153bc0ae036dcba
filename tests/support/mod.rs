//! What the tests and benchmarks share.

pub mod command;
pub mod data;
pub mod service;
pub mod starter;
