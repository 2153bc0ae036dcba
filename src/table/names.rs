//! Comparing the names of columns.

use crate::text::folded;

/// The names that one needed column may go by, best first.
pub type Wanted = Vec<String>;

/// `Occurred At` names the column `occurred_at`.
pub fn column_key(name: &str) -> String {
    folded(&name.replace('_', " "))
}

/// How many of the `wanted` columns are among those with these [`column_key`]s.
pub fn count_wanted(wanted: &[Wanted], keys: &[String]) -> usize {
    wanted.iter().filter(|names| names.iter().any(|name| keys.contains(&column_key(name)))).count()
}
