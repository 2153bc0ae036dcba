//! The formats that hold rows.

use anyhow::Result;

use super::encoding::{self, Charset};
use super::scan::Visit;
use super::source::Source;
use super::xlsx::Sheet;
use super::{delimited, json};

#[derive(Clone)]
pub enum Format {
    Delimited(Charset, u8),
    Json(Charset, json::Keys),
    Xlsx(Sheet),
}

impl Format {
    pub fn scan(&self, source: &Source, visit: Visit) -> Result<()> {
        match self {
            Self::Delimited(charset, delimiter) => delimited::scan(encoding::text(source, *charset), *delimiter, visit),
            Self::Json(charset, keys) => keys.scan(encoding::text(source, *charset), visit),
            Self::Xlsx(sheet) => sheet.scan(visit),
        }
    }

    pub fn sheet(&self) -> Option<&str> {
        if let Self::Xlsx(sheet) = self { Some(&sheet.name) } else { None }
    }
}
