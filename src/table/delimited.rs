//! Delimited text: CSV, TSV and the like.

use std::collections::VecDeque;
use std::io::{self, Read};

use anyhow::Result;
use csv::StringRecord;
use memchr::{memchr_iter, memchr3, memchr3_iter};

use super::quotes::Quotes;
use super::scan::{MAX_COLUMNS, MAX_ROW_BYTES, Scanned, Visit};

const DELIMITERS: [(u8, &str); 5] =
    [(b',', "comma"), (b';', "semicolon"), (b'\t', "tab"), (b'|', "bar"), (b'$', "dollar")];

/// How a delimited file separates and quotes its fields.
#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub quotes: Quotes,
    /// Whether tabs separate fields as well as `delimiter`. Eurostat puts commas between a row's labels, and tabs
    /// between its figures.
    splits_on_tabs: bool,
}

impl Dialect {
    /// The dialects worth trying on a text that starts with `head`.
    pub fn guesses(head: &str, quotes: Quotes) -> impl Iterator<Item = Self> + use<> {
        let labels = head.lines().next().and_then(|line| line.split_once('\t')).map_or("", |(labels, _)| labels);
        let splits_on_tabs =
            labels.contains(',') && labels.to_ascii_lowercase().trim_end_matches("_period").ends_with("\\time");
        let delimiters = DELIMITERS.into_iter().take(if splits_on_tabs { 1 } else { DELIMITERS.len() });
        delimiters.map(move |(delimiter, _)| Self { delimiter, quotes, splits_on_tabs })
    }

    pub fn name(self) -> &'static str {
        let named = DELIMITERS.iter().find(|&&(delimiter, _)| delimiter == self.delimiter && !self.splits_on_tabs);
        named.map_or("comma- and tab", |(_, name)| name)
    }

    /// Whether `start` has enough tabs, bars or dollar signs for one of them to be the file's delimiter. Only files
    /// with those delimiters are checked for a lack of quoting.
    pub fn may_be_unquoted(start: &[u8]) -> bool {
        memchr3_iter(b'\t', b'|', b'$', start).count() * 4 >= memchr_iter(b'\n', start).count().max(1)
    }

    /// Whether files with this delimiter are often written with no quoting. Files with commas or semicolons tend to
    /// come from spreadsheets, which always quote.
    pub fn is_often_unquoted(self) -> bool {
        !matches!(self.delimiter, b',' | b';')
    }
}

/// Visits each row of `text`. Fails at an unclosed quote or an oversized row, after visiting the rows before it.
pub fn scan(text: impl Read, dialect: Dialect, visit: Visit) -> Result<()> {
    let Dialect { delimiter, quotes, splits_on_tabs } = dialect;
    let validator = Validator {
        text,
        delimiter,
        quotes,
        splits_on_tabs,
        state: State::LineStart,
        line: 1,
        after_cr: false,
        row: RowExtent::default(),
        row_lines: VecDeque::new(),
        pending_error: None,
    };
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .quoting(quotes == Quotes::Enclose)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(validator);
    let mut record = StringRecord::new();
    while reader.read_record(&mut record)? {
        let line = reader.get_mut().row_lines.pop_front().unwrap_or(0);
        if visit(Scanned::new(line, &record))?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Where the [`Validator`] is within a row.
#[derive(Clone, Copy, PartialEq)]
enum State {
    LineStart,
    FieldStart,
    Plain,
    Quoted,
    /// Just after a quote inside a quoted field: it either closes the field or is doubled.
    Closing,
}

/// The start and the size so far of the row being read.
#[derive(Default)]
struct RowExtent {
    line: u64,
    bytes: usize,
    delimiters: usize,
    /// The line on which the latest quoted field opened.
    quote_line: u64,
}

/// Checks the bytes on their way to the `csv` parser, and numbers the lines. On its own, that parser lets a stray quote
/// swallow the rows after it, buffers a row of any size, and miscounts blank lines.
struct Validator<R> {
    text: R,
    delimiter: u8,
    quotes: Quotes,
    splits_on_tabs: bool,
    state: State,
    line: u64,
    after_cr: bool,
    row: RowExtent,
    /// The first line of each row that the parser has yet to return.
    row_lines: VecDeque<u64>,
    /// An error that the next `read` returns, so that the parser first gets the rows before it.
    pending_error: Option<String>,
}

impl<R> Validator<R> {
    #[inline]
    fn step(&mut self, byte: u8) -> Result<(), String> {
        let line_end = byte == b'\n' || byte == b'\r';
        if self.state == State::LineStart && !line_end {
            self.row = RowExtent { line: self.line, ..RowExtent::default() };
            self.row_lines.push_back(self.line);
        }
        self.row.bytes += usize::from(self.state != State::LineStart);
        self.state = match self.state {
            State::Quoted if byte == b'"' => State::Closing,
            State::Quoted => State::Quoted,
            _ if line_end => State::LineStart,
            _ if byte == self.delimiter => {
                self.row.delimiters += 1;
                State::FieldStart
            }
            State::Closing if byte == b'"' => State::Quoted,
            State::Closing if self.row.quote_line < self.line && byte != b' ' => return Err(self.unclosed()),
            State::LineStart | State::FieldStart if byte == b'"' && self.quotes == Quotes::Enclose => {
                self.row.quote_line = self.line;
                State::Quoted
            }
            _ => State::Plain,
        };
        self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_cr));
        self.after_cr = byte == b'\r';
        if self.row.bytes > MAX_ROW_BYTES || self.row.delimiters >= MAX_COLUMNS {
            return Err(self.oversized());
        }
        Ok(())
    }

    /// Fast path: skips a whole line that has no quote and is too short to reach a limit, as most are. Returns the
    /// bytes skipped, or 0 for any other line.
    #[inline]
    fn skip_plain_line(&mut self, bytes: &[u8]) -> usize {
        let window = &bytes[..bytes.len().min(MAX_COLUMNS)];
        let Some(end) = memchr3(b'\n', b'\r', b'"', window).filter(|&end| end > 0 && window[end] != b'"') else {
            return 0;
        };
        self.row_lines.push_back(self.line);
        self.line += 1;
        self.after_cr = window[end] == b'\r';
        end + 1
    }

    /// Fast path: skips the bytes inside a field that change nothing but the row's length. Returns the bytes skipped.
    #[inline]
    fn skip_text(&mut self, bytes: &[u8]) -> usize {
        let end = match self.state {
            State::Plain => self.delimiter,
            State::Quoted if !self.after_cr => b'"',
            _ => return 0,
        };
        let bytes = &bytes[..bytes.len().min(MAX_ROW_BYTES - self.row.bytes)];
        // Quoted fields tend to be long, and plain ones too short for a vector search to pay.
        let found = match end {
            b'"' => memchr3(end, b'\n', b'\r', bytes),
            _ => bytes.iter().position(|&byte| byte == end || byte == b'\n' || byte == b'\r'),
        };
        let length = found.unwrap_or(bytes.len());
        self.row.bytes += length;
        length
    }

    #[cold]
    fn unclosed(&self) -> String {
        format!(
            "the quote that opens on line {} is not closed at the end of its field; close it, double it if it is part of the text, or set quotes = \"text\" in the config (population_quotes for a population) if the file never quotes its fields",
            self.row.quote_line
        )
    }

    #[cold]
    fn oversized(&self) -> String {
        if self.row.bytes > MAX_ROW_BYTES {
            format!(
                "the row on line {} is longer than the limit of 16 MiB; look there for an unclosed quote",
                self.row.line
            )
        } else {
            format!("the row on line {} has more than the limit of {MAX_COLUMNS} columns", self.row.line)
        }
    }
}

impl<R: Read> Read for Validator<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(error) = self.pending_error.take() {
            return Err(io::Error::other(error));
        }
        let read = self.text.read(buffer)?;
        if read == 0 && self.state == State::Quoted {
            return Err(io::Error::other(self.unclosed()));
        }
        if self.splits_on_tabs {
            buffer[..read].iter_mut().filter(|byte| **byte == b'\t').for_each(|byte| *byte = self.delimiter);
        }
        let mut checked = 0;
        while checked < read {
            if self.state == State::LineStart
                && let line @ 1.. = self.skip_plain_line(&buffer[checked..read])
            {
                checked += line;
                continue;
            }
            if let Err(error) = self.step(buffer[checked]) {
                self.pending_error = Some(error);
                return if checked == 0 { self.read(buffer) } else { Ok(checked) };
            }
            checked += 1;
            checked += self.skip_text(&buffer[checked..read]);
        }
        Ok(read)
    }
}
