//! What the tests and benchmarks share.

pub mod command;
pub mod data;
pub mod helper;
#[allow(dead_code, reason = "the unit tests use the rest")]
pub mod mail;
pub mod plain;
pub mod plain_screen;
pub mod postgres;
pub mod proxy;
pub mod receiver;
pub mod service;
pub mod small;
pub mod starter;
