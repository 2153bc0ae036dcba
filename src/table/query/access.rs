//! What a query may do: read its own tables, and compute.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

/// The tables and columns that a statement reads, as SQLite names them while it is prepared.
pub type Reads = Arc<Mutex<HashSet<(String, String)>>>;

pub fn restrict(db: &mut Connection) -> rusqlite::Result<Reads> {
    let reads = Reads::default();
    let seen = reads.clone();
    db.authorizer(Some(move |context: AuthContext| {
        let allowed = match context.action {
            AuthAction::Select | AuthAction::Recursive => true,
            AuthAction::Function { function_name } => !matches!(function_name, "load_extension" | "fts3_tokenizer"),
            AuthAction::Read { table_name, column_name } => {
                seen.lock().insert((table_name.into(), column_name.into()));
                let table = table_name.to_ascii_lowercase();
                !(table.starts_with("sqlite_") || table.starts_with("pragma_") || table == "dbstat")
            }
            _ => false,
        };
        if allowed { Authorization::Allow } else { Authorization::Deny }
    }))?;
    Ok(reads)
}

/// Lets our own statements through again.
pub fn lift(db: &mut Connection) -> rusqlite::Result<()> {
    db.authorizer(None::<fn(AuthContext) -> Authorization>)
}
