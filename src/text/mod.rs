//! Helpers for text, used by every layer.
//!
//! `matching` compares what people type, whatever its case, spacing or Unicode form. `wording` puts text and figures
//! into English messages. Text from a file or a request should reach a message only through [`quoted`], [`printable`]
//! or [`listed`], which neutralise control characters.

mod matching;
mod wording;

pub use matching::{folded, has_name, is_plain_name, nearest, unified, words};
pub use wording::{at_least, capitalized, counted, in_path, in_words, listed, percent, printable, quoted, thousands};
