//! JSON and JSON Lines as a table. Each row is an object: in a list, in a list under a key of a wrapper object, or one
//! after another.
//!
//! `splitter` cuts the text into rows, `object` parses one row, and [`Keys`] maps the rows' keys to columns. Any row
//! may add a key, so [`Keys::find`] reads the whole text before the first row is visited. Only one row is in memory at
//! a time.

mod keys;
mod object;
mod splitter;

pub use keys::Keys;

/// Whether a text that starts with `head` is JSON, and not a table whose title starts with a bracket.
pub fn looks_like(head: &str) -> bool {
    let mut marks = head.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']')))
}
