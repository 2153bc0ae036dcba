//! One row of a table, and where it came from.

use std::fmt;

use super::scan::{Identity, Scanned};
use super::write::unguarded;

/// Shown as `7`, or as `7 of b.csv` in a table of several files.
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

pub struct Row<'a> {
    pub line: Line<'a>,
    /// Which of the table's files it is in, from 0.
    pub file: usize,
    /// Why the row does not fit the header.
    pub fault: Option<&'a str>,
    /// A footnote, or a total that the file marks as one.
    pub is_aside: bool,
    pub(super) scanned: Scanned<'a>,
    /// For each of the table's columns its place in this row, unless the two are the same.
    pub(super) places: Option<&'a [usize]>,
    pub(super) guarded: bool,
}

impl<'a> Row<'a> {
    #[inline]
    pub fn get(&self, column: usize) -> &'a str {
        let place = self.places.map_or(Some(column), |places| places.get(column).copied());
        let field = place.and_then(|place| self.scanned.fields.get(place)).unwrap_or_default();
        if self.guarded { unguarded(field) } else { field }
    }

    /// Its fields in the order of the table's columns, or as they came if it does not fit the header.
    pub fn values(&self) -> impl Iterator<Item = &'a str> {
        let row = Self { places: self.places.filter(|_| self.fault.is_none()), ..*self };
        (0..row.places.map_or(row.scanned.fields.len(), <[_]>::len)).map(move |column| row.get(column))
    }

    /// The texts that tell it from other rows, whatever the encoding and the files beside its own.
    pub fn identity(&self) -> impl Iterator<Item = &'a str> {
        let (fields, text) = match self.scanned.identity {
            Identity::Fields(count) => (count, None),
            Identity::Text(text) => (0, Some(text)),
        };
        self.scanned.fields.iter().take(fields).chain(text)
    }
}
