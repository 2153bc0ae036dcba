//! All of the service's SQL, and how it reaches Postgres.
//!
//! An [`Address`] says where a server is, whether that is the user's or a [`private`] one. [`Db`] checks the server,
//! migrates its schema and hands out connections. Most other files hold the statements for one kind of record, as
//! functions of a [`Conn`], so that the caller decides what shares a transaction.
//!
//! - The log: [`log`] appends entries and [`replay`] reads them back. An entry is known by a [`MonitorId`] and a
//!   [`Seq`]. [`baselines`], [`retractions`], [`undos`], [`placements`] and the redefinitions in [`monitors`] hold what
//!   does not fit in an entry's row. [`reports`], [`search`], [`calendar`] and [`profile`] read reports as they
//!   stand now.
//! - Erasure: [`texts`] and [`withdrawals`].
//! - Caches of the log: [`checkpoints`], [`history_cache`] (the tables `marks` and `marked`) and [`zone_maps`] (the
//!   table `blocks`).
//! - Records beside the log: [`alarms`], [`deliveries`], [`reviews`], [`imports`], [`codes`], [`audit`], [`tokens`] and
//!   [`sessions`].
//!
//! What must stay true:
//!
//! - A monitor's log has no gaps. Only [`log::append`] adds to it, in the statement that moves the monitor's row in
//!   `heads`, so that row's lock orders all writers.
//! - An entry never changes, except that [`withdrawals::settle`] can erase its answers. An entry that changes the
//!   meaning of earlier ones names the first of them in `rewinds_to`, which is how a cache knows that it is stale.
//!   Zone maps do not read `rewinds_to`: they are widened by each follow-up, and recomputed after an erasure.
//! - No answer depends on whether a cache is filled.
//! - Tokens, sessions, receipts, reporting codes and idempotency keys are stored only as hashes.
//! - A released migration is never edited, so tables and columns keep their names when the code's names change. A new
//!   table of a monitor's rows must be added to [`monitors::delete`].
//! - SQL names a kind of entry with the macro `log::kind!`, never with a bare number.
//! - Query plans are steered on purpose. [`Db`]'s connections discourage sequential scans, so a statement on a large
//!   table needs an index. `column + 0` keeps the planner off an index on that column, `OFFSET 0` keeps it from merging
//!   a subquery into the query around it, and `persistent(false)` has a statement planned afresh for its values.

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
pub mod profile;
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

/// The primary key of the table `monitors`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct MonitorId(i32);

/// An entry's sequence number in its monitor's log, counted from 1. A report's id is the number of its entry.
pub type Seq = i64;
