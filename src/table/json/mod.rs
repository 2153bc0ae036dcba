//! JSON and JSON Lines as a table: an object a row, in a list, in a wrapped list or one after another.

mod keys;
mod object;
mod paths;
mod splitter;

pub use keys::Keys;

/// Whether a text that starts so is JSON, and not a table whose title starts with a bracket.
pub fn looks_like(head: &str) -> bool {
    let mut marks = head.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']')))
}
