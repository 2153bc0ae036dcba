//! What the readers of every format have in common.

use std::ops::ControlFlow;

use anyhow::Result;
use csv::StringRecord;

/// The longest row, in bytes.
pub const MAX_ROW_BYTES: usize = 16 << 20;
pub const MAX_COLUMNS: usize = 16_384;

/// Takes a row's line, its fields, and what is wrong with it if it could not be parsed.
pub type Visit<'a> = &'a mut dyn FnMut(u64, &StringRecord, Option<&str>) -> Result<ControlFlow<()>>;
