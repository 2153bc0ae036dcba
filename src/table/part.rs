//! One file of a table: its header, and the rows under it.

use std::ops::ControlFlow::{self, Continue};

use anyhow::Result;
use csv::StringRecord;
use memchr::memchr;

use super::footer::Footer;
use super::format::Format;
use super::quotes::{Quotes, swallows_rows};
use super::remarks::Remarks;
use super::scan::Scanned;
use super::source::Source;
use super::write::unguarded;
use crate::text::counted;

#[derive(Clone, Copy, PartialEq)]
pub enum Header {
    /// On this line, or 0 where the names come from elsewhere.
    Named(u64),
    /// The first row is data, and the columns go by their numbers.
    Lacking,
}

#[derive(Clone)]
pub struct Part {
    pub source: Source,
    pub format: Format,
    pub header: Header,
    pub names: StringRecord,
    /// The start of the first row, if it stands above the header.
    pub title: String,
    /// What quotation marks were taken for, where nobody said.
    pub guessed_quotes: Option<Quotes>,
}

/// What a row is to its table.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Data,
    Aside,
}

/// What was not plain about a file's rows.
#[derive(Default)]
struct Tally {
    empty: u64,
    short: u64,
    totals: u64,
    footer: Option<(u64, u64)>,
    swallowing: Option<u64>,
}

fn is_blank(field: &str) -> bool {
    field.chars().all(|c| c.is_whitespace() || matches!(c, '\u{1a}' | '\u{feff}'))
}

impl Part {
    pub fn new(source: Source, header: Header, names: StringRecord, format: Format) -> Self {
        Self { source, format, header, names, title: String::new(), guessed_quotes: None }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|name| unguarded(name).trim())
    }

    fn header_line(&self) -> u64 {
        if let Header::Named(line) = self.header { line } else { 0 }
    }

    /// `semicolon-separated, UTF-8, header on line 3`.
    pub fn describe(&self) -> String {
        match self.header {
            Header::Named(line @ 2..) => format!("{}, header on line {line}", self.format.describe()),
            Header::Named(0) | Header::Lacking if self.format.is_laid_out() => {
                format!("{}, no header", self.format.describe())
            }
            _ => self.format.describe(),
        }
    }

    /// Visits the rows under the header, less empty ones and copies of the header, as in files that
    /// were joined. A row with fewer than `needed` fields has a fault.
    pub fn rows(&self, needed: usize, mut visit: impl FnMut(Scanned, Role) -> ControlFlow<()>) -> Result<Remarks> {
        let (names, header_line, mut tally) = (&self.names, self.header_line(), Tally::default());
        if !self.format.is_laid_out() {
            self.format.scan(&self.source, &mut |row| Ok(visit(row, Role::Data)))?;
            return Ok(self.remarks(&tally));
        }
        let delimiter = self.format.dialect().map(|dialect| dialect.delimiter);
        let named = names.len() - names.iter().rev().take_while(|name| is_blank(name)).count();
        let watched = delimiter.filter(|_| self.guessed_quotes == Some(Quotes::Enclose));
        // CDC WONDER marks its totals in a first column of that name.
        let has_notes = names.len() > 1 && &names[0] == "Notes";
        let (mut footer, mut empty) = (Footer::default(), 0);
        let mut pass = |row: Scanned, role: Role| {
            let fields = row.fields;
            if role == Role::Aside || (has_notes && &fields[0] == "Total") {
                tally.totals += u64::from(role == Role::Data);
                return visit(row, Role::Aside);
            }
            if watched.is_some_and(|delimiter| {
                memchr(b'\n', fields.as_slice().as_bytes()).is_some() && swallows_rows(fields, delimiter)
            }) {
                tally.swallowing.get_or_insert(row.line);
            }
            if delimiter.is_none() || fields.len() == names.len() {
                return visit(row, Role::Data);
            }
            let ragged = fields.len() < needed.min(named) || !fields.iter().skip(names.len()).all(is_blank);
            tally.short += u64::from(!ragged && fields.len() < named);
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
                return Ok(pass(row, Role::Data));
            }
            let held = footer.take();
            let mut rows = held.iter().map(|(line, fields)| Scanned::new(*line, fields)).chain([row]);
            Ok(rows.try_for_each(|row| pass(row, Role::Data)))
        })?;
        let held = footer.take();
        _ = held.iter().try_for_each(|(line, fields)| pass(Scanned::new(*line, fields), Role::Aside));
        tally.footer = held.first().map(|&(line, _)| (line, held.len() as u64));
        Ok(self.remarks(&Tally { empty, ..tally }))
    }

    fn remarks(&self, tally: &Tally) -> Remarks {
        let some = |rows: u64, what: &str| (rows > 0).then(|| format!("has {} {what}", counted(rows, "row")));
        let notes = [
            self.format.charset().and_then(|charset| charset.assumption()).map(String::from),
            (self.guessed_quotes == Some(Quotes::Text))
                .then(|| "has quotation marks that are never closed, so all of them were read as text".into()),
            some(tally.empty, "with only empty fields, left out"),
            some(tally.short, "short of fields in columns that are not used"),
            some(tally.totals, "marked as a total, left out"),
            tally
                .footer
                .map(|(line, lines)| format!("has a footer of {} from line {line}, left out", counted(lines, "line"))),
        ];
        let doubt = tally.swallowing.map(|line| {
            format!(
                "A quoted field on line {line} of {} seems to hold whole rows. If its quotation marks are just text, set quotes = \"text\" in the config (population_quotes for a population), and otherwise \"enclose\".",
                self.source.file_name()
            )
        });
        let notes = notes.into_iter().flatten().map(|note| format!("{} {note}.", self.source.name));
        Remarks { notes: notes.collect(), doubts: Vec::from_iter(doubt) }
    }
}
