//! The supported file formats, behind one way to scan their rows.

use anyhow::{Result, ensure};
use indicatif::HumanBytes;

use super::delimited::{self, Dialect};
use super::encoding::{self, Charset};
use super::scan::{Scanned, Visit};
use super::source::Source;
use super::workbook::Sheet;
use super::{json, spill};
use crate::text::quoted;

/// A file's format, with all that is needed to scan it again.
#[derive(Clone)]
pub enum Format {
    Delimited(Charset, Dialect),
    Json(Charset, json::Keys),
    Sheet(Sheet),
    /// A query's rows in a temporary file. Holds the delimiter of the query's input files, which hints at how numbers
    /// are written.
    Spilled(Option<u8>),
}

impl Format {
    /// Visits every row of `source`, including titles and the header. Fails once the rows, written out as text, would
    /// pass the source's limit on unpacked bytes.
    ///
    /// The size of a file does not bound the size of its rows: a workbook stores a text once for all the cells that
    /// show it, and JSON leaves out empty fields.
    pub fn scan(&self, source: &Source, visit: Visit) -> Result<()> {
        let limit = source.max_unpacked();
        let mut expanded = 0;
        let counted = &mut |row: Scanned| {
            expanded += (row.fields.as_slice().len() + row.fields.len()) as u64;
            ensure!(
                expanded <= limit,
                "its rows, written out as text, pass the limit of {} by line {}; split it",
                HumanBytes(limit),
                row.line
            );
            visit(row)
        };
        match self {
            Self::Delimited(charset, dialect) => delimited::scan(encoding::text(source, *charset), *dialect, counted),
            Self::Json(charset, keys) => keys.scan(encoding::text(source, *charset), counted),
            Self::Sheet(sheet) => sheet.scan(counted),
            Self::Spilled(_) => spill::scan(source.read(), counted),
        }
    }

    pub fn sheet(&self) -> Option<&str> {
        if let Self::Sheet(sheet) = self { Some(&sheet.name) } else { None }
    }

    pub fn dialect(&self) -> Option<Dialect> {
        if let Self::Delimited(_, dialect) = self { Some(*dialect) } else { None }
    }

    pub fn charset(&self) -> Option<Charset> {
        if let Self::Delimited(charset, _) | Self::Json(charset, _) = self { Some(*charset) } else { None }
    }

    /// Whether files in this format can have titles, empty rows and footnotes around their data.
    pub fn is_spreadsheet_like(&self) -> bool {
        matches!(self, Self::Delimited(..) | Self::Sheet(_))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Delimited(charset, dialect) => format!("{}-separated, {}", dialect.name(), charset.name()),
            Self::Json(charset, _) => format!("JSON, {}", charset.name()),
            Self::Sheet(sheet) => format!("{}, sheet {}", sheet.kind(), quoted(&sheet.name)),
            Self::Spilled(_) => "a query's rows".into(),
        }
    }
}
