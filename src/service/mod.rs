//! Starting, reloading and stopping the service. `serve` and `demo` run it, and the other commands use [`Database`].
//!
//! [`Database`] is the Postgres to work on, external or private, and starts the async runtime. [`Supervisor`] opens the
//! config's monitors on it, spawns the background tasks, and serves `api` and `web` until SIGTERM or SIGINT. For each
//! monitor one task, in `reload`, replaces the monitor after a redefinition. [`StartupServer`] answers on the port until
//! the supervisor does.
//!
//! What must stay true:
//! - No background task returns while the service is healthy. If one ends or panics, the process exits with an error.
//! - A reload changes one monitor only. Endpoints and server settings stay as they were read at the start.
//! - Connections to the database close before a private Postgres stops.
//! - Nothing here knows of flags or writes to standard output. That is for `cli`.

mod database;
mod reload;
mod startup;
mod supervisor;

pub use database::Database;
pub use reload::POLL_INTERVAL;
pub use startup::StartupServer;
pub use supervisor::{Supervisor, bind};
