//! CSV and its relatives.

use std::collections::VecDeque;
use std::io::{self, Read};

use anyhow::Result;
use csv::StringRecord;
use memchr::{memchr_iter, memchr3, memchr3_iter};

use super::quotes::Quotes;
use super::scan::{MAX_COLUMNS, MAX_ROW_BYTES, Scanned, Visit};

const DELIMITERS: [(u8, &str); 5] =
    [(b',', "comma"), (b';', "semicolon"), (b'\t', "tab"), (b'|', "bar"), (b'$', "dollar")];

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub quotes: Quotes,
    /// Eurostat parts a row's labels with commas, and its figures with tabs.
    tabs_too: bool,
}

impl Dialect {
    /// Those worth trying on a text that starts with `head`.
    pub fn guesses(head: &str, quotes: Quotes) -> impl Iterator<Item = Self> + use<> {
        let labels = head.lines().next().and_then(|line| line.split_once('\t')).map_or("", |(labels, _)| labels);
        let tabs_too =
            labels.contains(',') && labels.to_ascii_lowercase().trim_end_matches("_period").ends_with("\\time");
        let delimiters = DELIMITERS.into_iter().take(if tabs_too { 1 } else { DELIMITERS.len() });
        delimiters.map(move |(delimiter, _)| Self { delimiter, quotes, tabs_too })
    }

    pub fn name(self) -> &'static str {
        let named = DELIMITERS.iter().find(|&&(delimiter, _)| delimiter == self.delimiter && !self.tabs_too);
        named.map_or("comma- and tab", |(_, name)| name)
    }

    /// Whether a text that starts so has enough of such a delimiter for it to be the file's.
    pub fn may_be_unquoted(start: &[u8]) -> bool {
        memchr3_iter(b'\t', b'|', b'$', start).count() * 4 >= memchr_iter(b'\n', start).count().max(1)
    }

    /// Spreadsheets write commas and semicolons, and always quote.
    pub fn is_often_unquoted(self) -> bool {
        !matches!(self.delimiter, b',' | b';')
    }
}

pub fn scan(text: impl Read, dialect: Dialect, visit: Visit) -> Result<()> {
    let Dialect { delimiter, quotes, tabs_too } = dialect;
    let guard = Guard {
        text,
        delimiter,
        quotes,
        tabs_too,
        state: State::LineStart,
        line: 1,
        after_cr: false,
        row: Extent::default(),
        row_lines: VecDeque::new(),
        fault: None,
    };
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .quoting(quotes == Quotes::Enclose)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(guard);
    let mut record = StringRecord::new();
    while reader.read_record(&mut record)? {
        let line = reader.get_mut().row_lines.pop_front().unwrap_or(0);
        if visit(Scanned::new(line, &record))?.is_break() {
            break;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    LineStart,
    FieldStart,
    Plain,
    Quoted,
    /// Just after a quote inside a quoted field: it either closes the field or is doubled.
    Closing,
}

#[derive(Default)]
struct Extent {
    line: u64,
    bytes: usize,
    delimiters: usize,
    /// The line on which the latest quoted field opened.
    quote_line: u64,
}

/// Watches the bytes on their way to the parser, which forgives too much: it lets a stray quote
/// swallow the rows after it, buffers a row of any size, and miscounts blank lines.
struct Guard<R> {
    text: R,
    delimiter: u8,
    quotes: Quotes,
    tabs_too: bool,
    state: State,
    line: u64,
    after_cr: bool,
    row: Extent,
    /// The first line of each row that the parser has yet to return.
    row_lines: VecDeque<u64>,
    /// Held back until the parser has had the rows before it.
    fault: Option<String>,
}

impl<R> Guard<R> {
    #[inline]
    fn step(&mut self, byte: u8) -> Result<(), String> {
        let line_end = byte == b'\n' || byte == b'\r';
        if self.state == State::LineStart && !line_end {
            self.row = Extent { line: self.line, ..Extent::default() };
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

    /// Passes over a whole line with no quote that is too short to reach a limit, as most are, and counts its bytes.
    #[inline]
    fn skip_plain_line(&mut self, bytes: &[u8]) -> usize {
        let near = &bytes[..bytes.len().min(MAX_COLUMNS)];
        let Some(end) = memchr3(b'\n', b'\r', b'"', near).filter(|&end| end > 0 && near[end] != b'"') else { return 0 };
        self.row_lines.push_back(self.line);
        self.line += 1;
        self.after_cr = near[end] == b'\r';
        end + 1
    }

    /// Passes over the bytes inside a field that change nothing but the row's length, and counts them.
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

impl<R: Read> Read for Guard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(fault) = self.fault.take() {
            return Err(io::Error::other(fault));
        }
        let read = self.text.read(buffer)?;
        if read == 0 && self.state == State::Quoted {
            return Err(io::Error::other(self.unclosed()));
        }
        if self.tabs_too {
            buffer[..read].iter_mut().filter(|byte| **byte == b'\t').for_each(|byte| *byte = self.delimiter);
        }
        let mut passed = 0;
        while passed < read {
            if self.state == State::LineStart
                && let line @ 1.. = self.skip_plain_line(&buffer[passed..read])
            {
                passed += line;
                continue;
            }
            if let Err(fault) = self.step(buffer[passed]) {
                self.fault = Some(fault);
                return if passed == 0 { self.read(buffer) } else { Ok(passed) };
            }
            passed += 1;
            passed += self.skip_text(&buffer[passed..read]);
        }
        Ok(read)
    }
}
