//! Why a monitor could not do something.

use std::sync::Arc;
use std::time::Duration;

use crate::invalid::Invalid;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error of a monitor. It is `Clone` because one failed commit is the answer to a whole batch of reports.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("the database failed: {0}")]
    Database(Arc<sqlx::Error>),
    #[error("too much work is waiting")]
    Overloaded,
    #[error(
        "the monitor has been redefined or deleted, and this process still has its earlier definition; it reloads its config by itself once that holds the new one"
    )]
    Outdated,
    #[error("{0}")]
    NotFound(String),
    /// The request conflicts with the monitor's present state.
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    Internal(String),
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(Arc::new(error))
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Internal(error.to_string())
    }
}

impl Error {
    /// Whether the same request may succeed later.
    pub fn is_temporary(&self) -> bool {
        match self {
            Self::Database(error) => crate::store::is_outage(error),
            Self::Overloaded | Self::Outdated => true,
            Self::Invalid(_) | Self::NotFound(_) | Self::Conflict(_) | Self::Internal(_) => false,
        }
    }
}

/// Awaits a permit or a reply. Gives [`Error::Overloaded`] if `wait` fails or takes longer than `timeout`.
pub async fn or_overloaded<T, E>(timeout: Duration, wait: impl Future<Output = Result<T, E>>) -> Result<T> {
    tokio::time::timeout(timeout, wait).await.ok().and_then(Result::ok).ok_or(Error::Overloaded)
}
