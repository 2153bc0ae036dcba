//! Reading the files that people really have, and writing files that are safe to open.
//!
//! Bytes ([`Source`]) become rows of text ([`Table`]) whatever their format. A source can be read
//! many times, which is how a whole column settles an ambiguity in constant memory.

mod delimited;
mod detect;
mod encoding;
mod format;
mod json;
mod names;
mod reader;
mod scan;
mod source;
mod write;
mod xlsx;

pub use encoding::decode;
pub use names::Wanted;
pub use reader::{Row, Table};
pub use source::{Source, scratch_file};
pub use write::{Value, write_csv_row};
