//! People's text: comparing it, and writing it back.

mod matching;
mod wording;

pub use matching::{folded, has_name, is_plain_name, nearest, unified, words};
pub use wording::{at_least, capitalized, counted, in_path, listed, percent, printable, quoted, thousands};
