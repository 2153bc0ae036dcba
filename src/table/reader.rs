//! One or several files, of any supported format, as a header and rows of text.

use std::collections::HashMap;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};

use super::format::Format;
use super::names::column_key;
use super::part::{Header, Part, Role};
use super::remarks::Remarks;
use super::row::{Line, Row};
use super::source::Source;
use crate::text::{listed, quoted};

/// The place of a column that a file lacks.
const ABSENT: usize = usize::MAX;

#[derive(Clone)]
pub struct Table {
    /// How messages refer to it.
    pub name: String,
    /// Each file, with the place in it of each column.
    parts: Arc<[(Part, Vec<usize>)]>,
    header: Vec<String>,
    /// From opening it.
    remarks: Remarks,
    max_rows: u64,
}

impl Table {
    /// The files' rows in turn, under all of their columns, matched by name. There is at least one file.
    pub(super) fn of(name: String, parts: Vec<Part>, remarks: Remarks) -> Self {
        let (mut header, mut by_key, mut placed) = (Vec::new(), HashMap::<_, Vec<usize>>::new(), Vec::new());
        for part in parts {
            let mut places = vec![ABSENT; header.len()];
            for (place, name) in part.names().enumerate() {
                let namesakes = by_key.entry(column_key(name)).or_default();
                let column = namesakes.get(namesakes.partition_point(|&column| places[column] != ABSENT)).copied();
                match column {
                    Some(column) => places[column] = place,
                    None => {
                        namesakes.push(header.len());
                        header.push(name.to_owned());
                        places.push(place);
                    }
                }
            }
            placed.push((part, places));
        }
        placed.iter_mut().for_each(|(_, places)| places.resize(header.len(), ABSENT));
        Self { name, parts: placed.into(), header, remarks, max_rows: u64::MAX }
    }

    /// The same table, ending after this many rows.
    pub fn first(&self, rows: u64) -> Self {
        Self { max_rows: rows.min(self.max_rows), ..self.clone() }
    }

    /// Visits the rows of data. One that ends before any of the `used` columns has a fault.
    pub fn rows(&self, used: &[usize], mut visit: impl FnMut(&Row) -> Result<()>) -> Result<Remarks> {
        self.rows_and_asides(used, |row| if row.is_aside { Ok(()) } else { visit(row) })
    }

    pub fn rows_and_asides(&self, used: &[usize], mut visit: impl FnMut(&Row) -> Result<()>) -> Result<Remarks> {
        let (mut remarks, mut left, mut failure) = (self.remarks.clone(), self.max_rows, None);
        for (file, (part, places)) in self.parts.iter().enumerate() {
            if left == 0 {
                break;
            }
            let needed = used.iter().filter_map(|&column| places[column].checked_add(1)).max().unwrap_or(0);
            let places = Some(&places[..]).filter(|places| !places.iter().copied().eq(0..places.len()));
            let (name, guarded) =
                ((self.parts.len() > 1).then_some(&*part.source.name), part.format.dialect().is_some());
            let read = part.rows(needed, |scanned, role| {
                let (line, is_aside) = (Line { number: scanned.line, file: name }, role == Role::Aside);
                failure = visit(&Row { line, file, fault: scanned.fault, is_aside, scanned, places, guarded }).err();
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

    /// The column with the first of `names` that the header has.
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

    /// JSON may leave out any key, so it lacks no column.
    pub(super) fn file_without(&self, column: usize) -> Option<&Source> {
        let lacks = |(part, places): &&(Part, Vec<_>)| places[column] == ABSENT && part.format.is_laid_out();
        self.parts.iter().find(lacks).map(|(part, _)| &part.source)
    }

    /// [`Self::find`] for a column that must be there. `fix` says what else the user can do.
    pub fn require(&self, names: &[impl AsRef<str>], fix: &str) -> Result<usize> {
        self.find(names)?.ok_or_else(|| {
            let names = Vec::from_iter(names.iter().map(|name| quoted(name.as_ref()))).join(" or ");
            match self.parts.iter().find(|(part, _)| part.header == Header::Lacking) {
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

    pub fn title(&self) -> &str {
        &self.parts[0].0.title
    }

    /// What the first file was taken for: `semicolon-separated, UTF-8, header on line 3`.
    pub fn describe(&self) -> String {
        self.parts[0].0.describe()
    }

    /// The delimiter of the first file that has one, which hints at how its numbers are written.
    pub fn delimiter(&self) -> Option<u8> {
        self.parts.iter().find_map(|(part, _)| match part.format {
            Format::Delimited(_, dialect) => Some(dialect.delimiter),
            Format::Stored(delimiter) => delimiter,
            _ => None,
        })
    }

    /// For JSON whose rows keep their answers in a `features` object, or that has no rows: the keys there.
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
