//! SQL over files: our reader fills a temporary SQLite database, and a `SELECT` makes a new table.

mod access;
mod functions;
mod limits;
mod load;
mod run;
mod words;

pub use functions::{Computed, Function};
pub use limits::Limits;
pub use load::sql_name;
pub use run::Query;
