//! Reading files as rows of text, whatever their format, and writing CSV that is safe to open. Nothing here knows of
//! reports.
//!
//! - A [`Source`] is bytes that can be read many times: a file, a pipe or an upload.
//! - [`Files`] is a list of sources in which archives have been opened. [`Files::table`] detects each file's format and
//!   header, guided by a [`ReadOptions`], which names the columns that the caller expects. Each file becomes a `Part`.
//! - A [`Table`] is one or more parts under one header. [`Table::rows`] visits each [`Row`], and returns [`Remarks`]
//!   for the user.
//! - A [`Query`] makes one table of several, with SQL.
//!
//! What must stay true:
//!
//! - Memory does not grow with the number of rows, except in workbooks and uploads, which have size limits. Each pass
//!   reads the files again, so a caller can scan a whole column to settle an ambiguity before it parses any value.
//! - Input is untrusted. A row's size and columns are limited, and so is all that a file can unpack to.
//! - A row that does not fit its header is visited with a fault, and does not end the pass.
//! - [`Row::identity`] stays the same for a given row in every release, because imports store its hash.
//! - The files that `fuzz/src/lib.rs` includes by path use only each other and `crate::text`.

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
mod scan;
mod source;
mod spill;
mod workbook;
mod write;

pub use encoding::decode;
pub use files::{Files, INPUT};
pub use names::{ReadOptions, Wanted};
pub use part::Remarks;
pub use query::{Computed, Function, Limits, Query, sql_name};
pub use quotes::Quotes;
pub use reader::{Line, Row, Table};
pub use source::{Source, scratch_file};
pub use write::{Value, write_csv_row};
