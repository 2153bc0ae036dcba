//! The row type, callback and limits that the scanners of all formats share.

use std::ops::ControlFlow;

use anyhow::Result;
use csv::StringRecord;

/// The longest row, in bytes.
pub const MAX_ROW_BYTES: usize = 16 << 20;
pub const MAX_COLUMNS: usize = 16_384;

/// A row as its format holds it, be it a title, the header or data.
#[derive(Clone, Copy)]
pub struct Scanned<'a> {
    pub line: u64,
    pub fields: &'a StringRecord,
    /// Why the row could not be parsed, or does not fit the header.
    pub fault: Option<&'a str>,
    pub identity: Identity<'a>,
}

/// The part of a row that identifies it. Imports store a hash of it, so it must stay the same for a given row even when
/// a later release gets more columns out of that row.
#[derive(Clone, Copy)]
pub enum Identity<'a> {
    /// The row's first fields, up to this count.
    Fields(usize),
    /// The row's raw text.
    Text(&'a str),
}

impl<'a> Scanned<'a> {
    pub fn new(line: u64, fields: &'a StringRecord) -> Self {
        Self { line, fields, fault: None, identity: Identity::Fields(fields.len()) }
    }
}

/// The callback that a scanner calls for each row. `Break` ends the scan without an error.
pub type Visit<'a> = &'a mut dyn FnMut(Scanned) -> Result<ControlFlow<()>>;
