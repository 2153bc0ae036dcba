//! The real binary, against real files, real Postgres and a real browser.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod caveats;
mod check;
mod completions;
mod downloads;
mod email;
mod faults;
mod file_traps;
mod files;
mod import;
mod inexact;
mod init;
mod intake;
mod languages;
mod layers;
mod long_logs;
mod manual;
mod mending;
mod model;
mod openapi;
mod operations;
mod order;
mod outages;
mod pages;
mod plan;
mod populations;
mod priority;
mod promises;
mod protection;
mod redefine;
mod reference;
mod reviews;
mod revisions;
mod screen;
mod senders;
mod serious;
mod simulate;
mod walkthroughs;
mod webhooks;
mod wording;
