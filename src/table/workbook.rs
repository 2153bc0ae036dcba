//! Excel workbooks: xlsx a cell at a time, and the older xls.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use calamine::{Data, Reader, SheetType, Xls, XlsOptions, Xlsx};
use csv::StringRecord;
use indicatif::HumanBytes;
use parking_lot::Mutex;

use super::scan::{MAX_COLUMNS, MAX_ROW_BYTES, Scanned, Visit};
use super::source::Source;

/// The size limit of a packed xlsx file, and of each unpacked part that is not a sheet. Those are held in memory, while
/// sheets are streamed.
const MAX_HELD_BYTES: u64 = 512 << 20;
/// The size limit of an xls file, which is held in memory with all of its cells.
const MAX_XLS_BYTES: u64 = 128 << 20;
const MAX_XLS_CELLS: usize = 20_000_000;

type Bytes = Cursor<Arc<[u8]>>;

#[derive(Clone)]
pub enum Workbook {
    /// The packed file, and an idle reader kept for reuse, since making one parses every shared string.
    Xlsx(Arc<[u8]>, Arc<Mutex<Option<Xlsx<Bytes>>>>),
    Xls(Arc<Mutex<Xls<Bytes>>>),
}

impl Workbook {
    /// Opens a workbook. Returns `None` if the first bytes of `source` are not those of xlsx or xls.
    pub fn open(source: &Source) -> Result<Option<Self>> {
        match &source.head(4)?[..] {
            b"PK\x03\x04" => {
                let bytes = read_all(source, MAX_HELD_BYTES)?;
                check_unpacked_size(&bytes, source.max_unpacked())?;
                Ok(Some(Self::Xlsx(bytes, Arc::default())))
            }
            b"\xd0\xcf\x11\xe0" => {
                // The xls reader copies a shared string into every cell that shows it, before any size limit can be
                // checked.
                ensure!(!source.is_upload(), "an xls file is not taken in a request; save it as xlsx or CSV");
                let mut options = XlsOptions::default();
                options.max_cells = MAX_XLS_CELLS;
                let xls = Xls::new_with_options(Cursor::new(read_all(source, MAX_XLS_BYTES)?), options)
                    .context("it is a damaged or password-protected Excel file, or another kind of document")?;
                Ok(Some(Self::Xls(Arc::new(xls.into()))))
            }
            _ => Ok(None),
        }
    }

    pub fn sheets(&self) -> Result<Vec<String>> {
        let all = match self {
            Self::Xlsx(bytes, idle) => with_reader(bytes, idle, |xlsx| Ok(xlsx.sheets_metadata().to_vec()))?,
            Self::Xls(xls) => xls.lock().sheets_metadata().to_vec(),
        };
        Ok(all.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).map(|sheet| sheet.name).collect())
    }

    pub fn sheet(&self, name: &str) -> Result<Sheet> {
        let merges = match self {
            Self::Xlsx(bytes, idle) => {
                with_reader(bytes, idle, |xlsx| xlsx.merge_cells_by_sheet_name(name).context(DAMAGED))?
            }
            Self::Xls(xls) => xls.lock().merge_cells_by_sheet_name(name)?,
        };
        let tall = merges.into_iter().filter(|merge| merge.end.0 > merge.start.0);
        let merged = Arc::new(tall.map(|merge| (merge.start, merge.end.0)).collect());
        Ok(Sheet { workbook: self.clone(), name: name.into(), merged })
    }
}

const DAMAGED: &str = "it is a damaged or incomplete xlsx file";

fn read_all(source: &Source, limit: u64) -> Result<Arc<[u8]>> {
    let too_large =
        || format!("it is larger than the limit of {} MiB for such a workbook; save it as CSV", limit >> 20);
    ensure!(source.progress().1 <= limit, too_large());
    let bytes = source.head(limit + 1)?;
    ensure!(bytes.len() as u64 <= limit, too_large());
    Ok(bytes.into())
}

/// Checks the unpacked size by unpacking every part and discarding it, because the sizes that an archive declares can
/// be false.
fn check_unpacked_size(bytes: &[u8], limit: u64) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).context(DAMAGED)?;
    ensure!(
        archive.file_names_raw().any(|name| name.ends_with(b"workbook.xml")),
        "it is an archive inside another; unpack the outer one first"
    );
    let mut left = limit;
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let is_sheet = String::from_utf8_lossy(part.name_raw()).contains("worksheets/");
        let allowed = if is_sheet { left } else { left.min(MAX_HELD_BYTES) };
        let size = if part.size() > allowed {
            part.size()
        } else {
            io::copy(&mut part.take(allowed + 1), &mut io::sink()).context(DAMAGED)?
        };
        ensure!(
            size <= allowed,
            "it unpacks to more than the limit of {}; save it as CSV",
            HumanBytes(if allowed < left { allowed } else { limit })
        );
        left -= size;
    }
    Ok(())
}

/// Runs `work` with the idle reader, or with a new one if there is none, and keeps that reader for the next call.
fn with_reader<T>(
    bytes: &Arc<[u8]>,
    idle: &Mutex<Option<Xlsx<Bytes>>>,
    work: impl FnOnce(&mut Xlsx<Bytes>) -> Result<T>,
) -> Result<T> {
    let taken = idle.lock().take();
    let mut reader = taken.map_or_else(|| Xlsx::new(Cursor::new(bytes.clone())), Ok).context(DAMAGED)?;
    let result = work(&mut reader);
    *idle.lock() = Some(reader);
    result
}

#[derive(Clone)]
pub struct Sheet {
    workbook: Workbook,
    pub name: String,
    /// For the (row, column) of each cell that is merged with those below it, the last row that it covers.
    merged: Arc<HashMap<(u32, u32), u32>>,
}

impl Sheet {
    pub fn kind(&self) -> &'static str {
        if matches!(self.workbook, Workbook::Xls(_)) { "xls" } else { "xlsx" }
    }

    /// The number of merged cells that span several rows.
    pub fn merges(&self) -> usize {
        self.merged.len()
    }

    pub fn scan(&self, visit: Visit) -> Result<()> {
        match &self.workbook {
            Workbook::Xlsx(bytes, idle) => with_reader(bytes, idle, |xlsx| {
                let mut cells = xlsx.worksheet_cells_reader(&self.name)?;
                let next = || Ok(cells.next_cell()?.map(|cell| (cell.get_position(), cell.get_value().clone().into())));
                self.visit_rows(next, visit)
            }),
            Workbook::Xls(xls) => {
                let range = xls.lock().worksheet_range(&self.name)?;
                let (top, left) = range.start().unwrap_or_default();
                let mut cells = range
                    .used_cells()
                    .map(|(row, column, value)| ((top + row as u32, left + column as u32), value.clone()));
                self.visit_rows(|| Ok(cells.next()), visit)
            }
        }
    }

    /// Groups the cells from `next` into rows, and visits each. A merged cell's value is stored once but shown in each
    /// of its rows, so each row gets it.
    fn visit_rows(&self, mut next: impl FnMut() -> Result<Option<((u32, u32), Data)>>, visit: Visit) -> Result<()> {
        let mut row = RowBuilder::default();
        let mut record = StringRecord::new();
        loop {
            let cell = next()?;
            let index = cell.as_ref().map(|&((index, _), _)| index);
            if index != Some(row.index) {
                if row.write(&mut record) && visit(Scanned::new(u64::from(row.index) + 1, &record))?.is_break() {
                    return Ok(());
                }
                row.advance(index.unwrap_or_default());
            }
            let Some((position, value)) = cell else { return Ok(()) };
            let last_row = self.merged.get(&position).copied().unwrap_or(row.index);
            row.add(position.1 as usize, text(value), last_row)?;
        }
    }
}

/// The cells of the row being assembled, including merged cells that reach it from above.
#[derive(Default)]
struct RowBuilder {
    index: u32,
    /// By column: the cell's text, and the last row that the cell covers.
    texts: BTreeMap<usize, (String, u32)>,
    bytes: usize,
    /// Whether the row has any text other than that of merged cells from above.
    has_own: bool,
}

impl RowBuilder {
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

    /// Writes the row into `record`, and returns whether it has any text of its own.
    fn write(&self, record: &mut StringRecord) -> bool {
        record.clear();
        for (&column, (text, _)) in &self.texts {
            (record.len()..column).for_each(|_| record.push_field(""));
            record.push_field(text);
        }
        self.has_own
    }

    /// Moves to the row at `index`, keeping only the merged cells that cover it.
    fn advance(&mut self, index: u32) {
        let above = self.index;
        self.texts.retain(|_, (_, last_row)| above < index && index <= *last_row);
        self.bytes = self.texts.values().map(|(text, _)| text.len()).sum();
        self.index = index;
        self.has_own = false;
    }
}

fn text(value: Data) -> String {
    match value {
        Data::Empty => String::new(),
        Data::Int(number) => number.to_string(),
        Data::Float(number) => number.to_string(),
        Data::Bool(truth) => truth.to_string(),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => text,
        Data::DateTime(time) => time.as_datetime().map_or_else(|| time.as_f64().to_string(), |time| time.to_string()),
        Data::Error(error) => error.to_string(),
    }
}
