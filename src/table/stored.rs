//! Rows that Groundswell made itself and set aside on disk, such as a query's result.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};
use csv::StringRecord;

use super::scan::{Scanned, Visit};
use super::source::{Source, scratch_file};

/// Each row is its line, its fault and its fields, as CSV.
pub struct Store(csv::Writer<File>);

const NO_ROOM: &str = "cannot write a temporary file; set TMPDIR to a writable folder with room";

impl Store {
    pub fn new() -> Result<Self> {
        Ok(Self(csv::WriterBuilder::new().flexible(true).buffer_capacity(1 << 16).from_writer(scratch_file()?)))
    }

    pub fn add<'a>(&mut self, line: u64, fault: Option<&str>, fields: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let mut write = || {
            self.0.write_field(line.to_string())?;
            self.0.write_field(fault.unwrap_or_default())
        };
        write().and_then(|()| self.0.write_record(fields)).context(NO_ROOM)
    }

    pub fn finish(self, name: String) -> Result<Source> {
        Source::from_file(name, self.0.into_inner().context(NO_ROOM)?)
    }
}

pub fn scan(bytes: impl Read, visit: Visit) -> Result<()> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).buffer_capacity(1 << 16).from_reader(bytes);
    let (mut stored, mut fields) = (StringRecord::new(), StringRecord::new());
    while reader.read_record(&mut stored)? {
        fields.clear();
        fields.extend(stored.iter().skip(2));
        let fault = Some(&stored[1]).filter(|fault| !fault.is_empty());
        if visit(Scanned { fault, ..Scanned::new(stored[0].parse()?, &fields) })?.is_break() {
            break;
        }
    }
    Ok(())
}
