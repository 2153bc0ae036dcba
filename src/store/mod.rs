//! All SQL, one file for each kind of record, and the private Postgres.

mod address;
pub mod alarms;
pub mod audit;
pub mod backup;
pub mod baselines;
pub mod calendar;
pub mod checkpoints;
pub mod codes;
mod db;
pub mod deliveries;
mod filter;
pub mod history_cache;
pub mod imports;
pub mod log;
pub mod monitors;
pub mod placements;
pub mod private;
pub mod programs;
pub mod replay;
pub mod reports;
pub mod retractions;
pub mod reviews;
mod schema;
pub mod search;
pub mod senders;
pub mod sessions;
pub mod texts;
pub mod tokens;
pub mod undos;
pub mod withdrawals;
pub mod zone_maps;

pub use address::Address;
pub use db::{Db, Server, bounded, is_outage, is_usable, is_writable};

pub type Conn = sqlx::PgConnection;

/// A monitor's row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct MonitorId(i32);

/// A place in a monitor's log, counted from 1. A report's place is its id.
pub type Seq = i64;
