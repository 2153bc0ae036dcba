//! The columns that a caller looks for, and how their names compare.

use super::quotes::Quotes;
use crate::text::folded;

/// The names that one needed column may go by, best first.
pub type Wanted = Vec<String>;

/// What a caller knows of a file before it is opened.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// The columns that the file must have. The header is the row that names the most of them.
    pub wanted: Vec<Wanted>,
    /// Other names that may be columns. They are used to find the header when `wanted` is empty.
    pub hints: Vec<String>,
    /// The sheet to read from a workbook. `None` searches every sheet.
    pub sheet: Option<String>,
    /// Names for the columns of a file that has no header.
    pub columns: Vec<String>,
    /// What quotation marks mean. `None` infers it from the file.
    pub quotes: Option<Quotes>,
}

impl ReadOptions {
    /// For each column that is looked for, the [`column_key`]s of its possible names.
    pub(super) fn keys(&self) -> Vec<Vec<String>> {
        if self.wanted.is_empty() {
            return self.hints.iter().map(|hint| vec![column_key(hint)]).collect();
        }
        self.wanted.iter().map(|names| names.iter().map(|name| column_key(name)).collect()).collect()
    }

    /// Counts the columns that are looked for and are among `names`.
    pub(super) fn count_in<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> usize {
        let names: Vec<_> = names.into_iter().map(column_key).collect();
        self.keys().iter().filter(|keys| keys.iter().any(|key| names.contains(key))).count()
    }

    /// Whether a header that has `found` of the wanted columns has them all. Always false if nothing is wanted.
    pub(super) fn is_met_by(&self, found: usize) -> bool {
        found > 0 && found == self.wanted.len()
    }
}

/// The form in which column names are compared, so that `Occurred At` matches `occurred_at`.
pub fn column_key(name: &str) -> String {
    folded(&name.replace('_', " "))
}

/// The name given to a column that has none: `column1` for index 0.
pub fn unnamed(column: usize) -> String {
    format!("column{}", column + 1)
}
