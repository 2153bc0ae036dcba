//! Excel workbooks, a cell at a time.

use std::io::{self, Cursor, Read};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use csv::StringRecord;
use indicatif::HumanBytes;

use super::reader::Visit;
use super::{MAX_COLUMNS, MAX_ROW_BYTES, Source};
use crate::text::listed;

/// The packed workbook and its shared strings are held in memory; sheets are not.
const MAX_HELD_BYTES: u64 = 512 << 20;

#[derive(Clone)]
pub struct Workbook(Arc<[u8]>);

impl Workbook {
    pub fn open(source: &Source) -> Result<Self> {
        let bytes = source.head(MAX_HELD_BYTES + 1)?;
        ensure!(
            bytes.len() as u64 <= MAX_HELD_BYTES,
            "it is larger than the limit of 512 MiB for a workbook; save it as CSV"
        );
        let workbook = Self(bytes.into());
        workbook.check_unpacked_size(source.max_unpacked())?;
        Ok(workbook)
    }

    /// Unpacks every part into nothing, because the sizes that an archive declares can be false.
    fn check_unpacked_size(&self, limit: u64) -> Result<()> {
        let mut archive =
            zip::ZipArchive::new(Cursor::new(&self.0[..])).context("it is a damaged or incomplete xlsx file")?;
        let mut names = Vec::new();
        let mut left = limit;
        for index in 0..archive.len() {
            let part = archive.by_index(index)?;
            let name = String::from_utf8_lossy(part.name_raw()).into_owned();
            let allowed = if name.contains("worksheets/") { left } else { left.min(MAX_HELD_BYTES) };
            let size = if part.size() > allowed {
                part.size()
            } else {
                io::copy(&mut part.take(allowed + 1), &mut io::sink()).context("it is a damaged xlsx file")?
            };
            ensure!(
                size <= allowed,
                "it unpacks to more than the limit of {}; save it as CSV",
                HumanBytes(if allowed < left { allowed } else { limit })
            );
            left -= size;
            names.push(name);
        }
        if !names.iter().any(|name| name.ends_with("workbook.xml")) {
            bail!(
                "it is a zip archive but not an xlsx workbook (it holds {}); unzip it, or save it as xlsx or CSV",
                listed(names)
            );
        }
        Ok(())
    }

    fn reader(&self) -> Result<Xlsx<Cursor<&[u8]>>> {
        Xlsx::new(Cursor::new(&self.0[..])).context("it is a damaged xlsx file")
    }

    pub fn sheets(&self) -> Result<Vec<String>> {
        let reader = self.reader()?;
        Ok(reader
            .sheets_metadata()
            .iter()
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .map(|sheet| sheet.name.clone())
            .collect())
    }

    pub fn scan(&self, sheet: &str, visit: Visit) -> Result<()> {
        let mut reader = self.reader()?;
        let mut cells = reader.worksheet_cells_reader(sheet)?;
        let (mut record, mut current) = (StringRecord::new(), 0);
        while let Some(cell) = cells.next_cell()? {
            let (row, column) = cell.get_position();
            if row != current {
                if !record.is_empty() && visit(u64::from(current) + 1, &record, None)?.is_break() {
                    return Ok(());
                }
                record.clear();
                current = row;
            }
            let text = text(cell.get_value());
            if text.is_empty() {
                continue;
            }
            let fits = (record.len()..MAX_COLUMNS).contains(&(column as usize))
                && record.as_slice().len() + text.len() <= MAX_ROW_BYTES;
            ensure!(
                fits,
                "row {} has cells out of order, or passes the limits of {MAX_COLUMNS} columns and 16 MiB",
                u64::from(row) + 1
            );
            (record.len()..column as usize).for_each(|_| record.push_field(""));
            record.push_field(&text);
        }
        if !record.is_empty() {
            let _ = visit(u64::from(current) + 1, &record, None)?;
        }
        Ok(())
    }
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::DateTime(time) => {
            time.as_datetime().map_or_else(|| time.as_f64().to_string(), |time| time.to_string())
        }
        DataRef::Error(error) => error.to_string(),
    }
}
