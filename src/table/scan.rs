//! What the readers of every format have in common.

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
    /// Why it could not be parsed.
    pub fault: Option<&'a str>,
    pub identity: Identity<'a>,
}

/// What tells a row from others. Imports store a hash of it, so it stays the same for a given row
/// when the reader learns to get more out of it.
#[derive(Clone, Copy)]
pub enum Identity<'a> {
    /// This many of its first fields.
    Fields(usize),
    Text(&'a str),
}

impl<'a> Scanned<'a> {
    pub fn new(line: u64, fields: &'a StringRecord) -> Self {
        Self { line, fields, fault: None, identity: Identity::Fields(fields.len()) }
    }
}

pub type Visit<'a> = &'a mut dyn FnMut(Scanned) -> Result<ControlFlow<()>>;
