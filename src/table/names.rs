//! The columns that a caller looks for, and how their names compare.

use super::quotes::Quotes;
use crate::text::folded;

/// The names that one needed column may go by, best first.
pub type Wanted = Vec<String>;

/// What a caller knows of a file before it is opened.
#[derive(Debug, Clone, Default)]
pub struct Seeking {
    /// The columns that it must have. The header is the row that names the most of them.
    pub wanted: Vec<Wanted>,
    /// Other names that may be columns. They find the header when nothing is `wanted`.
    pub hints: Vec<String>,
    pub sheet: Option<String>,
    /// Names for the columns, should it have no header.
    pub columns: Vec<String>,
    pub quotes: Option<Quotes>,
}

impl Seeking {
    /// The [`column_key`]s by which a header is known, a list for each column.
    pub(super) fn keys(&self) -> Vec<Vec<String>> {
        if self.wanted.is_empty() {
            return self.hints.iter().map(|hint| vec![column_key(hint)]).collect();
        }
        self.wanted.iter().map(|names| names.iter().map(|name| column_key(name)).collect()).collect()
    }

    /// How many of the columns that it looks for are among `names`.
    pub(super) fn count_in<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> usize {
        let names: Vec<_> = names.into_iter().map(column_key).collect();
        self.keys().iter().filter(|keys| keys.iter().any(|key| names.contains(key))).count()
    }

    /// Whether a header with `found` of them has all that it must.
    pub(super) fn is_met_by(&self, found: usize) -> bool {
        found > 0 && found == self.wanted.len()
    }
}

/// `Occurred At` names the column `occurred_at`.
pub fn column_key(name: &str) -> String {
    folded(&name.replace('_', " "))
}

/// The name of a column that has none, counted from 0.
pub fn unnamed(column: usize) -> String {
    format!("column{}", column + 1)
}
