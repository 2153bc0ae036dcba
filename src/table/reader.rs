//! One or several files, of any supported format, as a header and rows of text.

use std::collections::HashMap;
use std::fmt;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};

use super::format::Format;
use super::names::column_key;
use super::part::{Header, Part, Remarks, Role};
use super::scan::{Identity, Scanned};
use super::source::Source;
use super::write::unescape_formula;
use crate::text::{listed, quoted};

/// The field index of a column that a file lacks.
const ABSENT: usize = usize::MAX;

/// The rows of one or more files under one header. It holds no rows itself: each pass reads the files again.
#[derive(Clone)]
pub struct Table {
    /// The table's name in messages.
    pub name: String,
    /// Each file, with the index in that file's rows of each of the table's columns.
    parts: Arc<[(Part, Vec<usize>)]>,
    header: Vec<String>,
    /// The remarks made while opening the files. Every pass returns them with its own.
    remarks: Remarks,
    max_rows: u64,
}

impl Table {
    /// Concatenates `parts`, which must not be empty. The header is the union of their columns, matched by name.
    pub(super) fn new(name: String, parts: Vec<Part>, remarks: Remarks) -> Self {
        let mut header = Vec::new();
        let mut by_key = HashMap::<_, Vec<usize>>::new();
        let mut indexed = Vec::new();
        for part in parts {
            let mut indexes = vec![ABSENT; header.len()];
            for (index, name) in part.names().enumerate() {
                let same_name = by_key.entry(column_key(name)).or_default();
                let column = same_name.get(same_name.partition_point(|&column| indexes[column] != ABSENT)).copied();
                match column {
                    Some(column) => indexes[column] = index,
                    None => {
                        same_name.push(header.len());
                        header.push(name.to_owned());
                        indexes.push(index);
                    }
                }
            }
            indexed.push((part, indexes));
        }
        indexed.iter_mut().for_each(|(_, indexes)| indexes.resize(header.len(), ABSENT));
        Self { name, parts: indexed.into(), header, remarks, max_rows: u64::MAX }
    }

    /// The same table, ending after this many rows.
    pub fn first(&self, rows: u64) -> Self {
        Self { max_rows: rows.min(self.max_rows), ..self.clone() }
    }

    /// Visits the rows of data. A row that is too short to hold all of the `used` columns has a fault.
    pub fn rows(&self, used: &[usize], mut visit: impl FnMut(&Row) -> Result<()>) -> Result<Remarks> {
        self.rows_and_annotations(used, |row| if row.is_annotation { Ok(()) } else { visit(row) })
    }

    /// Like [`Self::rows`], but also visits footnotes and totals, with [`Row::is_annotation`] set.
    pub fn rows_and_annotations(&self, used: &[usize], mut visit: impl FnMut(&Row) -> Result<()>) -> Result<Remarks> {
        let mut remarks = self.remarks.clone();
        let mut left = self.max_rows;
        let mut failure = None;
        for (file, (part, indexes)) in self.parts.iter().enumerate() {
            if left == 0 {
                break;
            }
            let needed = used.iter().filter_map(|&column| indexes[column].checked_add(1)).max().unwrap_or(0);
            let indexes = Some(&indexes[..]).filter(|indexes| !indexes.iter().copied().eq(0..indexes.len()));
            let name = (self.parts.len() > 1).then_some(&*part.source.name);
            let escapes_formulas = part.format.dialect().is_some();
            let read = part.rows(needed, |scanned, role| {
                let line = Line { number: scanned.line, file: name };
                let is_annotation = role == Role::Aside;
                failure =
                    visit(&Row { line, file, fault: scanned.fault, is_annotation, scanned, indexes, escapes_formulas })
                        .err();
                left -= 1;
                if failure.is_some() || left == 0 { Break(()) } else { Continue(()) }
            });
            remarks.absorb(read.with_context(|| part.source.name.clone())?);
            failure.take().map_or(Ok(()), Err)?;
        }
        Ok(remarks)
    }

    pub fn header(&self) -> impl ExactSizeIterator<Item = &str> {
        self.header.iter().map(String::as_str)
    }

    pub fn column_name(&self, column: usize) -> &str {
        &self.header[column]
    }

    /// The index of the column with the first of `names` that the header has. Fails if two columns have that name, or
    /// if one of the files lacks the column.
    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Option<usize>> {
        for name in names.iter().map(AsRef::as_ref) {
            let wanted = column_key(name);
            let columns: Vec<_> = (0..self.header.len()).filter(|&at| column_key(&self.header[at]) == wanted).collect();
            match columns[..] {
                [] => {}
                [column] => {
                    let Some(lacking) = self.file_without(column) else { return Ok(Some(column)) };
                    bail!(
                        "{} has no column {}, which another of the files has; read them apart, or join them with report_query and [monitor.tables]",
                        lacking.name,
                        quoted(name)
                    )
                }
                [first, second, ..] => bail!(
                    "{}: columns {} and {} are both named {}; rename or remove one",
                    self.name,
                    first + 1,
                    second + 1,
                    quoted(name)
                ),
            }
        }
        Ok(None)
    }

    /// The first file that lacks `column`. A JSON file never counts, since its rows may leave out any key.
    pub(super) fn file_without(&self, column: usize) -> Option<&Source> {
        let lacks = |(part, indexes): &&(Part, Vec<_>)| indexes[column] == ABSENT && part.format.is_spreadsheet_like();
        self.parts.iter().find(lacks).map(|(part, _)| &part.source)
    }

    /// [`Self::find`] for a column that must be there. `fix` says what else the user can do.
    pub fn require(&self, names: &[impl AsRef<str>], fix: &str) -> Result<usize> {
        self.find(names)?.ok_or_else(|| {
            let names = Vec::from_iter(names.iter().map(|name| quoted(name.as_ref()))).join(" or ");
            match self.parts.iter().find(|(part, _)| part.header == Header::Missing) {
                Some((part, _)) => anyhow!(
                    "{} has no column {names}, and seems to have no header: its first row looks like data ({}). Name a report file's {} columns in order with `columns` in the config, or use them as column1, column2 and so on.",
                    part.source.name,
                    part.format.describe(),
                    part.names.len()
                ),
                None => anyhow!(
                    "{} has no column {names}; its columns are {}. {fix}",
                    self.name,
                    listed(self.header().filter(|name| !name.is_empty()))
                ),
            }
        })
    }

    /// The start of the title above the first file's header, or an empty string.
    pub fn title(&self) -> &str {
        &self.parts[0].0.title
    }

    /// How the first file was read, for people: `semicolon-separated, UTF-8, header on line 3`.
    pub fn describe(&self) -> String {
        self.parts[0].0.describe()
    }

    /// The delimiter of the first file that has one, which hints at how its numbers are written.
    pub fn delimiter(&self) -> Option<u8> {
        self.parts.iter().find_map(|(part, _)| match part.format {
            Format::Delimited(_, dialect) => Some(dialect.delimiter),
            Format::Spilled(delimiter) => delimiter,
            _ => None,
        })
    }

    /// The keys in the rows' `features` objects. `None` unless every file is JSON that has such objects or has no rows.
    pub fn feature_keys(&self) -> Option<Vec<&str>> {
        let mut all = Vec::new();
        for (part, _) in &*self.parts {
            let Format::Json(_, keys) = &part.format else { return None };
            all.extend(keys.features.as_deref().or(keys.names.is_empty().then_some(&[]))?.iter().map(String::as_str));
        }
        Some(all)
    }

    pub fn sources(&self) -> impl ExactSizeIterator<Item = &Source> {
        self.parts.iter().map(|(part, _)| &part.source)
    }
}

/// A row's position, shown as `7`, or as `7 of b.csv` in a table of several files.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    pub number: u64,
    pub file: Option<&'a str>,
}

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.number)?;
        self.file.map_or(Ok(()), |file| write!(f, " of {file}"))
    }
}

/// One row of a [`Table`], borrowed while it is visited.
pub struct Row<'a> {
    pub line: Line<'a>,
    /// The index of the row's file among the table's files.
    pub file: usize,
    /// Why the row does not fit the header.
    pub fault: Option<&'a str>,
    /// Whether the row is not data, but a footnote or a total that the file marks as one.
    pub is_annotation: bool,
    scanned: Scanned<'a>,
    /// The index in this row of each of the table's columns. `None` if the file has just the table's columns, in order.
    indexes: Option<&'a [usize]>,
    /// Whether fields may have the apostrophe with which [`super::write_csv_row`] escapes formulas.
    escapes_formulas: bool,
}

impl<'a> Row<'a> {
    /// The field in one of the table's columns, or an empty string if the row has none there.
    #[inline]
    pub fn get(&self, column: usize) -> &'a str {
        let index = self.indexes.map_or(Some(column), |indexes| indexes.get(column).copied());
        let field = index.and_then(|index| self.scanned.fields.get(index)).unwrap_or_default();
        if self.escapes_formulas { unescape_formula(field) } else { field }
    }

    /// The row's fields in the order of the table's columns, or in the file's order if the row has a fault.
    pub fn values(&self) -> impl Iterator<Item = &'a str> {
        let row = Self { indexes: self.indexes.filter(|_| self.fault.is_none()), ..*self };
        (0..row.indexes.map_or(row.scanned.fields.len(), <[_]>::len)).map(move |column| row.get(column))
    }

    /// The texts that identify the row to an import. They do not depend on the file's encoding, or on the table's other
    /// files.
    pub fn identity(&self) -> impl Iterator<Item = &'a str> {
        let (fields, text) = match self.scanned.identity {
            Identity::Fields(count) => (count, None),
            Identity::Text(text) => (0, Some(text)),
        };
        self.scanned.fields.iter().take(fields).chain(text)
    }
}
