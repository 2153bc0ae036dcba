//! The formats that hold rows.

use anyhow::{Result, ensure};
use indicatif::HumanBytes;

use super::delimited::{self, Dialect};
use super::encoding::{self, Charset};
use super::scan::{Scanned, Visit};
use super::source::Source;
use super::workbook::Sheet;
use super::{json, stored};
use crate::text::quoted;

#[derive(Clone)]
pub enum Format {
    Delimited(Charset, Dialect),
    Json(Charset, json::Keys),
    Sheet(Sheet),
    /// With the delimiter of the files that the rows were made from.
    Stored(Option<u8>),
}

impl Format {
    /// Every format passes through here, where its rows are counted as if they were written out. A
    /// workbook stores a text once for all the cells that show it, and JSON leaves out empty fields,
    /// so the size of a file does not bound what it expands to.
    pub fn scan(&self, source: &Source, visit: Visit) -> Result<()> {
        let (limit, mut expanded) = (source.max_unpacked(), 0);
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
            Self::Stored(_) => stored::scan(source.read(), counted),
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

    /// Whether people lay it out, with titles, empty rows and footnotes.
    pub fn is_laid_out(&self) -> bool {
        matches!(self, Self::Delimited(..) | Self::Sheet(_))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Delimited(charset, dialect) => format!("{}-separated, {}", dialect.name(), charset.name()),
            Self::Json(charset, _) => format!("JSON, {}", charset.name()),
            Self::Sheet(sheet) => format!("{}, sheet {}", sheet.kind(), quoted(&sheet.name)),
            Self::Stored(_) => "a query's rows".into(),
        }
    }
}
