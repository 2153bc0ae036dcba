//! What the tests and benchmarks share.

pub mod command;
pub mod data;
