//! Reading the files that people really have, and writing files that are safe to open.
//!
//! Bytes ([`Source`]) become rows of text ([`Table`]) whatever their format, and a [`Query`] can
//! make one table of several. A table can be read many times, which is how a whole column settles
//! an ambiguity in constant memory.

mod archive;
mod delimited;
mod detect;
mod encoding;
mod files;
mod footer;
mod format;
mod header;
mod json;
mod names;
mod part;
#[cfg(test)]
mod properties;
mod query;
mod quotes;
mod reader;
mod remarks;
mod row;
mod scan;
mod source;
mod stored;
mod workbook;
mod write;

pub use encoding::decode;
pub use files::{Files, INPUT};
pub use names::{Seeking, Wanted};
pub use query::{Computed, Function, Limits, Query, sql_name};
pub use quotes::Quotes;
pub use reader::Table;
pub use remarks::Remarks;
pub use row::{Line, Row};
pub use source::{Source, scratch_file};
pub use write::{Value, write_csv_row};
