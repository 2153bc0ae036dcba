//! Who sent a report with an external id, and whose id it is.

use super::tokens::Token;

/// The log stores this number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct SenderId(i32);

#[derive(Debug, Clone)]
pub struct Sender {
    pub id: SenderId,
    /// What the audit trail calls it.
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

/// What the audit trail calls the admin token, and commands.
pub const ADMIN_NAME: &str = "admin";
pub const COMMAND_LINE: &str = "command line";
