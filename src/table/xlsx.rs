//! Excel workbooks, a cell at a time.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use csv::StringRecord;
use indicatif::HumanBytes;

use super::scan::{MAX_COLUMNS, MAX_ROW_BYTES, Visit};
use super::source::Source;
use crate::text::listed;

/// The packed workbook and its shared strings are held in memory; sheets are not.
const MAX_HELD_BYTES: u64 = 512 << 20;

#[derive(Clone)]
pub struct Workbook(Arc<[u8]>);

impl Workbook {
    pub fn open(source: &Source) -> Result<Self> {
        let too_large = "it is larger than the limit of 512 MiB for a workbook; save it as CSV";
        ensure!(source.progress().1 <= MAX_HELD_BYTES, too_large);
        let bytes = source.head(MAX_HELD_BYTES + 1)?;
        ensure!(bytes.len() as u64 <= MAX_HELD_BYTES, too_large);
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

    pub fn sheet(&self, name: &str) -> Result<Sheet> {
        let merges = self.reader()?.merge_cells_by_sheet_name(name).context("it is a damaged xlsx file")?;
        let tall = merges.into_iter().filter(|merge| merge.end.0 > merge.start.0);
        let merged = Arc::new(tall.map(|merge| (merge.start, merge.end.0)).collect());
        Ok(Sheet { workbook: self.clone(), name: name.into(), merged })
    }
}

#[derive(Clone)]
pub struct Sheet {
    workbook: Workbook,
    pub name: String,
    /// For each cell that is merged with those below it, the last row that it covers.
    merged: Arc<HashMap<(u32, u32), u32>>,
}

impl Sheet {
    /// A merged cell's value is stored once but shown in each of its rows, so each row gets it.
    pub fn scan(&self, visit: Visit) -> Result<()> {
        let mut reader = self.workbook.reader()?;
        let mut cells = reader.worksheet_cells_reader(&self.name)?;
        let mut row = Cells::default();
        let mut record = StringRecord::new();
        loop {
            let cell = cells.next_cell()?;
            let position = cell.as_ref().map(|cell| cell.get_position());
            if position.is_none_or(|(index, _)| index != row.index) {
                if row.write(&mut record) && visit(u64::from(row.index) + 1, &record, None)?.is_break() {
                    return Ok(());
                }
                row.advance(position.unwrap_or_default().0);
            }
            let (Some(cell), Some(position)) = (cell, position) else { return Ok(()) };
            let last_row = self.merged.get(&position).copied().unwrap_or(row.index);
            row.add(position.1 as usize, text(cell.get_value()), last_row)?;
        }
    }
}

/// The row that is being gathered.
#[derive(Default)]
struct Cells {
    index: u32,
    /// By column: the text, and the last row that it stands in.
    texts: BTreeMap<usize, (String, u32)>,
    bytes: usize,
    has_own: bool,
}

impl Cells {
    fn add(&mut self, column: usize, text: String, last_row: u32) -> Result<()> {
        self.bytes += text.len();
        ensure!(
            column < MAX_COLUMNS && self.bytes <= MAX_ROW_BYTES,
            "row {} passes the limits of {MAX_COLUMNS} columns and 16 MiB",
            u64::from(self.index) + 1
        );
        if !text.is_empty() {
            self.texts.entry(column).or_insert((text, last_row));
            self.has_own = true;
        }
        Ok(())
    }

    /// Whether the row holds anything of its own.
    fn write(&self, record: &mut StringRecord) -> bool {
        record.clear();
        for (&column, (text, _)) in &self.texts {
            (record.len()..column).for_each(|_| record.push_field(""));
            record.push_field(text);
        }
        self.has_own
    }

    fn advance(&mut self, index: u32) {
        let above = self.index;
        self.texts.retain(|_, (_, last_row)| above < index && index <= *last_row);
        self.bytes = self.texts.values().map(|(text, _)| text.len()).sum();
        (self.index, self.has_own) = (index, false);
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
