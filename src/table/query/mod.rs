//! SQL over files: a [`Query`] loads tables into a temporary SQLite database, and its `SELECT` makes a new table.
//!
//! `tokens` finds the tables that the SQL mentions, `load` fills in the columns that it uses, and `functions` adds the
//! caller's [`Function`]s. The result is spilled to a temporary file, so the query runs once however often its rows are
//! read.
//!
//! The SQL comes from a config. It must be prepared and run only inside `sandbox`, which lets it read nothing but its
//! own tables and holds it to its [`Limits`]. Every value is loaded as text, or as NULL if it is blank.

mod functions;
mod load;
mod run;
mod sandbox;
mod tokens;

pub use functions::{Computed, Function};
pub use load::sql_name;
pub use run::Query;
pub use sandbox::Limits;
