//! The error for bad input, and a macro that returns it.

use std::fmt;

/// A value that cannot be used: the field that holds it, and what is wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Invalid {
    field: String,
    message: String,
}

impl Invalid {
    pub(crate) fn new(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: field.into(), message: message.into() }
    }

    /// The key, field or parameter at fault.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// What is wrong with the value.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The same error with its field nested under `parent`, as `parent.field`.
    pub(crate) fn under(self, parent: &str) -> Self {
        Self { field: format!("{parent}.{}", self.field), ..self }
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.field, self.message)
    }
}

impl std::error::Error for Invalid {}

/// Returns an [`Invalid`] for the field unless the condition holds.
macro_rules! require {
    ($holds:expr, $field:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::invalid::Invalid::new($field, format!($($message)+)).into());
        }
    };
}
pub(crate) use require;
