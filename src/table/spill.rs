//! Rows spilled to a temporary file to be scanned later: a query's result, and the faulty rows of its input.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};
use csv::StringRecord;

use super::scan::{Scanned, Visit};
use super::source::{Source, scratch_file};

/// Writes rows to a temporary file as CSV. A record holds the row's line number, its fault or an empty field, and then
/// its fields.
pub struct SpillWriter(csv::Writer<File>);

const NO_ROOM: &str = "cannot write a temporary file; set TMPDIR to a writable folder with room";

impl SpillWriter {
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

/// Visits the rows that a [`SpillWriter`] wrote.
pub fn scan(bytes: impl Read, visit: Visit) -> Result<()> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).buffer_capacity(1 << 16).from_reader(bytes);
    let mut record = StringRecord::new();
    let mut fields = StringRecord::new();
    while reader.read_record(&mut record)? {
        fields.clear();
        fields.extend(record.iter().skip(2));
        let fault = Some(&record[1]).filter(|fault| !fault.is_empty());
        if visit(Scanned { fault, ..Scanned::new(record[0].parse()?, &fields) })?.is_break() {
            break;
        }
    }
    Ok(())
}
