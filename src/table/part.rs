//! One file of a table: its header, the rows under it, and remarks on how they were read.

use std::ops::ControlFlow::{self, Continue};

use anyhow::Result;
use csv::StringRecord;
use memchr::memchr;

use super::footer::Footer;
use super::format::Format;
use super::quotes::{Quotes, holds_whole_rows};
use super::scan::Scanned;
use super::source::Source;
use super::write::unescape_formula;
use crate::text::counted;

/// Where the names of a file's columns come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Header {
    /// The header is on this line. 0 means that the names come from elsewhere: the config, JSON keys or a query.
    Named(u64),
    /// The first row is data, and the columns are named `column1`, `column2` and so on.
    Missing,
}

/// One file of a table, with its detected format and header.
#[derive(Clone)]
pub struct Part {
    pub source: Source,
    pub format: Format,
    pub header: Header,
    pub names: StringRecord,
    /// The first 80 characters of the first row, if that row is above the header. Otherwise empty.
    pub title: String,
    /// The inferred meaning of quotation marks. `None` if the config gave it, or the file is not delimited text.
    pub guessed_quotes: Option<Quotes>,
}

/// Whether a row under the header is data.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    /// A footnote, or a total that the file marks as one.
    Aside,
}

/// Messages for the user about how a table was read.
#[derive(Debug, Clone, Default)]
pub struct Remarks {
    /// Facts that the user might not expect, though nothing seems wrong.
    pub notes: Vec<String>,
    /// Reasons to think that the rows were misread, each with its fix. They are shown wherever the evidence is, so they
    /// must not reveal a folder's path.
    pub doubts: Vec<String>,
}

impl Remarks {
    pub fn absorb(&mut self, other: Self) {
        self.notes.extend(other.notes);
        self.doubts.extend(other.doubts);
    }
}

/// The irregular rows that a scan met, from which its [`Remarks`] are worded.
#[derive(Default)]
struct Irregularities {
    empty: u64,
    /// The number of rows that lack only trailing fields that nobody uses.
    short: u64,
    totals: u64,
    /// The footer's first line, and its number of lines.
    footer: Option<(u64, u64)>,
    /// The line of the first row with a quoted field that seems to hold whole rows.
    embedded_rows_line: Option<u64>,
}

fn is_blank(field: &str) -> bool {
    field.chars().all(|c| c.is_whitespace() || matches!(c, '\u{1a}' | '\u{feff}'))
}

impl Part {
    pub fn new(source: Source, header: Header, names: StringRecord, format: Format) -> Self {
        Self { source, format, header, names, title: String::new(), guessed_quotes: None }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|name| unescape_formula(name).trim())
    }

    fn header_line(&self) -> u64 {
        if let Header::Named(line) = self.header { line } else { 0 }
    }

    /// How the file was read, for people: `semicolon-separated, UTF-8, header on line 3`.
    pub fn describe(&self) -> String {
        match self.header {
            Header::Named(line @ 2..) => format!("{}, header on line {line}", self.format.describe()),
            Header::Named(0) | Header::Missing if self.format.is_spreadsheet_like() => {
                format!("{}, no header", self.format.describe())
            }
            _ => self.format.describe(),
        }
    }

    /// Visits the rows under the header, except empty rows and repeats of the header, which concatenated files have. A
    /// delimited row has a fault if it has fewer than `needed` fields, or text beyond the header's last column.
    pub fn rows(&self, needed: usize, mut visit: impl FnMut(Scanned, Role) -> ControlFlow<()>) -> Result<Remarks> {
        let names = &self.names;
        let header_line = self.header_line();
        let mut irregular = Irregularities::default();
        if !self.format.is_spreadsheet_like() {
            self.format.scan(&self.source, &mut |row| Ok(visit(row, Role::Data)))?;
            return Ok(self.remarks(&irregular));
        }
        let delimiter = self.format.dialect().map(|dialect| dialect.delimiter);
        let named = names.len() - names.iter().rev().take_while(|name| is_blank(name)).count();
        let checked_delimiter = delimiter.filter(|_| self.guessed_quotes == Some(Quotes::Enclose));
        // CDC WONDER marks its rows of totals in a first column named `Notes`.
        let has_notes = names.len() > 1 && &names[0] == "Notes";
        let mut footer = Footer::default();
        let mut empty = 0;
        let mut emit = |row: Scanned, role: Role| {
            let fields = row.fields;
            if role == Role::Aside || (has_notes && &fields[0] == "Total") {
                irregular.totals += u64::from(role == Role::Data);
                return visit(row, Role::Aside);
            }
            if checked_delimiter.is_some_and(|delimiter| {
                memchr(b'\n', fields.as_slice().as_bytes()).is_some() && holds_whole_rows(fields, delimiter)
            }) {
                irregular.embedded_rows_line.get_or_insert(row.line);
            }
            if delimiter.is_none() || fields.len() == names.len() {
                return visit(row, Role::Data);
            }
            let ragged = fields.len() < needed.min(named) || !fields.iter().skip(names.len()).all(is_blank);
            irregular.short += u64::from(!ragged && fields.len() < named);
            let fault = ragged.then(|| format!("has {} fields where the header has {}", fields.len(), names.len()));
            visit(Scanned { fault: fault.as_deref(), ..row }, Role::Data)
        };
        self.format.scan(&self.source, &mut |row| {
            let text = row.fields.as_slice();
            if row.line <= header_line || text.trim_start_matches('\u{feff}') == names.as_slice() {
                return Ok(Continue(()));
            }
            if is_blank(text) {
                empty += u64::from(footer.is_empty() && (row.fields.len() > 1 || names.len() == 1));
                return Ok(Continue(()));
            }
            if names.len() > 1 && footer.hold(row.line, row.fields, names) {
                return Ok(Continue(()));
            }
            if footer.is_empty() {
                return Ok(emit(row, Role::Data));
            }
            let held = footer.take();
            let mut rows = held.iter().map(|(line, fields)| Scanned::new(*line, fields)).chain([row]);
            Ok(rows.try_for_each(|row| emit(row, Role::Data)))
        })?;
        let held = footer.take();
        _ = held.iter().try_for_each(|(line, fields)| emit(Scanned::new(*line, fields), Role::Aside));
        irregular.footer = held.first().map(|&(line, _)| (line, held.len() as u64));
        Ok(self.remarks(&Irregularities { empty, ..irregular }))
    }

    fn remarks(&self, irregular: &Irregularities) -> Remarks {
        let some = |rows: u64, what: &str| (rows > 0).then(|| format!("has {} {what}", counted(rows, "row")));
        let notes = [
            self.format.charset().and_then(|charset| charset.assumption()).map(String::from),
            (self.guessed_quotes == Some(Quotes::Text))
                .then(|| "has quotation marks that are never closed, so all of them were read as text".into()),
            some(irregular.empty, "with only empty fields, left out"),
            some(irregular.short, "short of fields in columns that are not used"),
            some(irregular.totals, "marked as a total, left out"),
            irregular
                .footer
                .map(|(line, lines)| format!("has a footer of {} from line {line}, left out", counted(lines, "line"))),
        ];
        let doubt = irregular.embedded_rows_line.map(|line| {
            format!(
                "A quoted field on line {line} of {} seems to hold whole rows. If its quotation marks are just text, set quotes = \"text\" in the config (population_quotes for a population), and otherwise \"enclose\".",
                self.source.file_name()
            )
        });
        let notes = notes.into_iter().flatten().map(|note| format!("{} {note}.", self.source.name));
        Remarks { notes: notes.collect(), doubts: Vec::from_iter(doubt) }
    }
}
