//! Who sent a report with an external id, and which source that id belongs to.

use super::tokens::Token;

/// A sender as `entries.sender` stores it: a named token's id, 0 for the admin token, or -1 for the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct SenderId(i32);

#[derive(Debug, Clone)]
pub struct Sender {
    pub id: SenderId,
    /// The sender's name in the audit trail.
    pub name: String,
    /// Senders with one source share a space of external ids, and so do all those with none.
    pub source: Option<String>,
}

impl Sender {
    pub fn token(token: &Token) -> Self {
        Self { id: SenderId(token.id), name: token.name.clone(), source: token.source.clone() }
    }

    pub fn admin_token() -> Self {
        Self { id: SenderId(0), name: ADMIN_NAME.into(), source: None }
    }

    pub fn command_line(source: Option<String>) -> Self {
        Self { id: SenderId(-1), name: COMMAND_LINE.into(), source }
    }
}

/// The admin token's name in the audit trail.
pub const ADMIN_NAME: &str = "admin";
/// The name in the audit trail of whoever runs a command.
pub const COMMAND_LINE: &str = "command line";
