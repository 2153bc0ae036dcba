//! Working out a file's format and its header.

use std::cmp::Reverse;
use std::io::Read;
use std::ops::ControlFlow::{Break, Continue};

use anyhow::{Result, anyhow, bail, ensure};
use csv::StringRecord;

use super::delimited::Dialect;
use super::format::Format;
use super::header::{Fit, Sample};
use super::names::{ReadOptions, unnamed};
use super::part::{Header, Part};
use super::quotes::{self, Quotes, UnpairedQuotes};
use super::source::Source;
use super::workbook::Workbook;
use super::{encoding, json};
use crate::text::{folded, listed, quoted};

const MAX_SHEETS_IN_A_REQUEST: usize = 256;

/// Finds the format, encoding, delimiter, quoting and header of one file.
pub fn detect(source: &Source, read_options: &ReadOptions) -> Result<Part> {
    if let Some(workbook) = Workbook::open(source)? {
        let all = workbook.sheets()?;
        let sheet = read_options.sheet.as_deref();
        let chosen: Vec<_> =
            all.iter().filter(|name| sheet.is_none_or(|sheet| folded(sheet) == folded(name))).collect();
        ensure!(
            !chosen.is_empty(),
            "it has no sheet {}; its sheets are {}",
            quoted(sheet.unwrap_or_default()),
            listed(&all)
        );
        ensure!(
            !source.is_upload() || chosen.len() <= MAX_SHEETS_IN_A_REQUEST,
            "it has more than the limit of {MAX_SHEETS_IN_A_REQUEST} sheets to search; name one with `sheet`"
        );
        // Any number of sheets can name one part of a workbook, and each then holds that part's merged cells.
        let mut sheets = Vec::new();
        let mut merges = 0;
        for name in chosen {
            let sheet = workbook.sheet(name)?;
            merges += sheet.merges() as u64;
            ensure!(merges * 64 <= source.max_unpacked(), "it has too many merged cells; save it as CSV");
            sheets.push(Format::Sheet(sheet));
        }
        return best_of(source, sheets, read_options);
    }
    let mut unpaired_quotes = UnpairedQuotes::default();
    let mut checks_quotes = None;
    let charset = encoding::detect(source, |text| {
        if *checks_quotes.get_or_insert_with(|| Dialect::may_be_unquoted(text)) {
            unpaired_quotes.feed(text);
        }
    })?;
    let mut head = Vec::new();
    encoding::text(source, charset).take(4096).read_to_end(&mut head)?;
    let head = String::from_utf8_lossy(&head);
    if json::looks_like(&head) {
        let keys = json::Keys::find(|| encoding::text(source, charset), read_options)?;
        return Ok(Part::new(
            source.clone(),
            Header::Named(0),
            keys.names.iter().collect(),
            Format::Json(charset, keys),
        ));
    }
    let start = head.trim_start().to_ascii_lowercase();
    ensure!(
        !["<!doctype", "<html", "<?xml", "<table"].iter().any(|mark| start.starts_with(mark)),
        "it is a web page or XML; if a spreadsheet opens it, save it from there as CSV or xlsx"
    );
    let dialects = Dialect::guesses(&head, read_options.quotes.unwrap_or(Quotes::Enclose));
    let mut part =
        best_of(source, dialects.map(|dialect| Format::Delimited(charset, dialect)).collect(), read_options)?;
    if let (Format::Delimited(_, dialect), None) = (&mut part.format, read_options.quotes) {
        if dialect.is_often_unquoted() && unpaired_quotes.found() {
            dialect.quotes =
                quotes::infer_quotes(encoding::text(source, charset), dialect.delimiter, part.names.len())?;
        }
        part.guessed_quotes = Some(dialect.quotes);
    }
    Ok(part)
}

/// A candidate format, and how well the file's first rows fit it.
struct Guess {
    fit: Fit,
    header_line: Option<u64>,
    /// The most fields in any sampled row.
    widest: usize,
    format: Format,
    /// Whether the sampled rows parsed without an error.
    is_readable: bool,
}

/// Samples the file in each of `formats`, and opens it in the one that fits best.
fn best_of(source: &Source, formats: Vec<Format>, read_options: &ReadOptions) -> Result<Part> {
    let mut guesses = Vec::new();
    let mut failure = None;
    for format in formats {
        let mut sample = Sample::default();
        let scanned =
            format.scan(source, &mut |row| Ok(if sample.add(row.line, row.fields) { Continue(()) } else { Break(()) }));
        let is_readable = scanned.is_ok();
        failure = failure.or(scanned.err());
        if let Some((fit, header_line)) = sample.find_header(read_options) {
            guesses.push(Guess { fit, header_line, widest: sample.widest(), format, is_readable });
        }
    }
    guesses.sort_by_key(|guess| Reverse(guess.fit));
    let most_found = guesses.first().map_or(0, |best| best.fit.found());
    let is_enough = read_options.is_met_by(most_found) || (read_options.wanted.is_empty() && most_found > 0);
    let tied = guesses.iter().filter(|guess| is_enough && guess.fit.found() == most_found);
    let sheets: Vec<_> = tied.filter_map(|guess| guess.format.sheet()).collect();
    ensure!(
        sheets.len() < 2,
        "the sheets {} all have the needed columns; choose one with --sheet, or population_sheet in the config",
        listed(sheets)
    );
    // A wrong delimiter can cause a false parse error, so an error is returned only if no guess gives a table.
    let is_table = |best: &Guess| best.is_readable && best.fit > Fit::Shape { rows: 1, width: usize::MAX };
    match (guesses.into_iter().next(), failure) {
        (Some(best), failure)
            if most_found > 0 || failure.is_none() || is_table(&best) || !read_options.columns.is_empty() =>
        {
            with_header(source, best, read_options)
        }
        (_, Some(failure)) => Err(failure),
        (_, None) => bail!("it is empty; it needs a header row that names its columns"),
    }
}

/// Makes the [`Part`] for the winning guess, reading its title and column names from the file.
fn with_header(source: &Source, guess: Guess, read_options: &ReadOptions) -> Result<Part> {
    let Guess { header_line, widest, format, .. } = guess;
    let Some(line) = header_line else {
        let names = read_options.columns.iter().cloned().chain((read_options.columns.len()..widest).map(unnamed));
        let header = if read_options.columns.is_empty() { Header::Missing } else { Header::Named(0) };
        return Ok(Part::new(source.clone(), header, names.collect(), format));
    };
    let mut title = None;
    let mut names = None::<StringRecord>;
    format.scan(source, &mut |row| {
        if row.line < line {
            title.get_or_insert_with(|| row.fields.as_slice().chars().take(80).collect());
            return Ok(Continue(()));
        }
        names = Some(row.fields.clone());
        Ok(Break(()))
    })?;
    let names = names.ok_or_else(|| anyhow!("it changed while it was being read"))?;
    Ok(Part { title: title.unwrap_or_default(), ..Part::new(source.clone(), Header::Named(line), names, format) })
}
