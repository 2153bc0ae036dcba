//! Working out a file's format, and which of its rows is the header.

use std::io::Read;
use std::ops::ControlFlow::{Break, Continue};

use anyhow::{Result, bail, ensure};
use csv::StringRecord;

use super::format::Format;
use super::names::{Wanted, column_key, count_wanted};
use super::source::Source;
use super::write::unguarded;
use super::xlsx::Workbook;
use super::{delimited, encoding, json};
use crate::text::{folded, listed, quoted};

/// How many title rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;

pub struct Found {
    pub format: Format,
    pub header: StringRecord,
    pub header_line: u64,
    /// The start of the first row, if it stands above the header.
    pub title: String,
}

pub fn detect(source: &Source, wanted: &[Wanted], sheet: Option<&str>) -> Result<Found> {
    let formats: Vec<_> = if source.head(4)? == b"PK\x03\x04" {
        let workbook = Workbook::open(source)?;
        let all = workbook.sheets()?;
        let chosen: Vec<_> =
            all.iter().filter(|name| sheet.is_none_or(|sheet| folded(sheet) == folded(name))).collect();
        ensure!(
            !chosen.is_empty(),
            "it has no sheet {}; its sheets are {}",
            quoted(sheet.unwrap_or_default()),
            listed(&all)
        );
        chosen.into_iter().map(|name| workbook.sheet(name).map(Format::Xlsx)).collect::<Result<_>>()?
    } else {
        let encoding = encoding::detect(source)?;
        let mut head = Vec::new();
        encoding::text(source, encoding).take(4096).read_to_end(&mut head)?;
        if json::looks_like(&String::from_utf8_lossy(&head)) {
            let keys = json::Keys::find(|| encoding::text(source, encoding), wanted)?;
            return Ok(Found {
                header: keys.names.iter().collect(),
                format: Format::Json(encoding, keys),
                header_line: 0,
                title: String::new(),
            });
        }
        delimited::DELIMITERS.map(|delimiter| Format::Delimited(encoding, delimiter)).into()
    };

    let (mut candidates, mut failure) = (Vec::new(), None);
    for format in formats {
        let (best, scanned) = find_header(source, format, wanted);
        failure = failure.or(scanned.err());
        candidates.extend(best);
    }
    candidates.sort_by_key(|(score, _)| std::cmp::Reverse(*score));
    let complete = candidates.iter().filter(|((found, _), _)| *found == wanted.len());
    let sheets: Vec<_> = complete.filter_map(|(_, table)| table.format.sheet()).collect();
    ensure!(
        sheets.len() < 2,
        "the sheets {} all have the needed columns; choose one with --sheet, or population_sheet in the config",
        listed(sheets)
    );
    match (candidates.into_iter().next(), failure) {
        (Some(((0, _), _)) | None, Some(failure)) => Err(failure),
        (Some((_, table)), _) => Ok(table),
        (None, None) => bail!("it is empty; it needs a header row that names its columns"),
    }
}

/// The score is how many wanted columns the header names, then how many columns it has.
fn find_header(source: &Source, format: Format, wanted: &[Wanted]) -> (Option<((usize, usize), Found)>, Result<()>) {
    let (mut best, mut rows) = (None::<((usize, usize), u64, StringRecord)>, 0);
    let mut first = None;
    let scanned = format.scan(source, &mut |line, fields, _| {
        first.get_or_insert_with(|| (line, fields.as_slice().chars().take(80).collect()));
        let names: Vec<_> =
            fields.iter().map(|name| column_key(unguarded(name))).filter(|name| !name.is_empty()).collect();
        let score = (count_wanted(wanted, &names), names.len());
        if !names.is_empty() && best.as_ref().is_none_or(|best| score > best.0) {
            best = Some((score, line, fields.clone()));
        }
        rows += 1;
        Ok(if rows > MAX_TITLE_ROWS { Break(()) } else { Continue(()) })
    });
    let Some((score, line, header)) = best else { return (None, scanned) };
    let title = first.filter(|&(first, _)| first < line).map(|(_, title)| title).unwrap_or_default();
    (Some((score, Found { format, header, header_line: line, title })), scanned)
}
