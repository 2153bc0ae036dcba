//! Finding the header among a file's first rows: by the names of the wanted columns, or else by the shape of the rows.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use csv::StringRecord;
use foldhash::quality::FixedState;

use super::names::{ReadOptions, column_key};
use super::write::unescape_formula;

/// How many title rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;
const MAX_NAME_BYTES: usize = 1_024;

/// A field that is not blank. Its text is kept as a hash, so that long fields take no more memory.
#[derive(Clone, Copy, PartialEq)]
struct Field {
    column: usize,
    /// The hash of the field's [`column_key`].
    key: u64,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Text,
    /// A whole number that is not negative.
    Integer(u32),
    /// Any other number, or a date.
    Numeric,
}

fn hash(key: &str) -> u64 {
    FixedState::default().hash_one(key)
}

impl Field {
    fn new(column: usize, text: &str) -> Option<Self> {
        let key = column_key(&text[..text.floor_char_boundary(MAX_NAME_BYTES)]);
        let is_numeric = key.contains(|c: char| c.is_ascii_digit())
            && key.bytes().all(|byte| byte.is_ascii_digit() || b".,-/:% ".contains(&byte));
        // A text with one inner dash, such as `18-64` or `2024-01`, is as likely to be a column's name as a value.
        let is_range = key.matches('-').count() == 1 && !key.starts_with('-');
        let kind = match key.parse() {
            Ok(integer) => Kind::Integer(integer),
            Err(_) if is_numeric && !is_range => Kind::Numeric,
            Err(_) => Kind::Text,
        };
        (!key.is_empty()).then(|| Self { column, key: hash(&key), kind })
    }
}

struct SampledRow {
    line: u64,
    /// The number of fields in the row, including blank ones.
    width: usize,
    /// The fields that are not blank, in column order.
    fields: Vec<Field>,
}

/// The first rows of a file, under one guess at its format.
#[derive(Default)]
pub struct Sample(Vec<SampledRow>);

/// How well a sample fits a guess at its format. The greatest value wins, so the order of the variants and of their
/// fields matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// No row names a wanted column. The most common width above 1 is `width`, and `rows` rows have it.
    Shape { rows: usize, width: usize },
    /// The header has `names` names, of which `found` are columns that the caller looks for.
    Names { found: usize, names: usize },
}

impl Fit {
    pub fn found(self) -> usize {
        if let Self::Names { found, .. } = self { found } else { 0 }
    }
}

impl Sample {
    /// Adds a row, and returns whether the sample has room for more.
    pub fn add(&mut self, line: u64, record: &StringRecord) -> bool {
        let fields = record.iter().enumerate().filter_map(|(column, text)| Field::new(column, unescape_formula(text)));
        self.0.push(SampledRow { line, width: record.len(), fields: fields.collect() });
        self.0.len() <= MAX_TITLE_ROWS
    }

    pub fn widest(&self) -> usize {
        self.0.iter().map(|row| row.width).max().unwrap_or(0)
    }

    /// Returns the fit, and the header's line if the file has a header. Returns `None` if every row is blank.
    pub fn find_header(&self, read_options: &ReadOptions) -> Option<(Fit, Option<u64>)> {
        self.0.iter().find(|row| !row.fields.is_empty())?;
        let sought: Vec<Vec<_>> =
            read_options.keys().iter().map(|keys| keys.iter().map(|key| hash(key)).collect()).collect();
        let by_shape = self.header_by_shape();
        let named = (0..self.0.len()).filter_map(|index| {
            let fields = &self.0[index].fields;
            let matches: Vec<_> =
                sought.iter().filter_map(|keys| fields.iter().find(|field| keys.contains(&field.key))).collect();
            let is_met = read_options.is_met_by(matches.len());
            // A row of data can match a column's name by chance, as with `3` or `age` among its values.
            let is_chance = || {
                let follows_header = by_shape.is_some_and(|header| header < index);
                matches.iter().all(|field| field.kind != Kind::Text)
                    || (follows_header && (!is_met || matches.iter().any(|field| self.recurs(index, field))))
            };
            let fit = Fit::Names { found: matches.len(), names: fields.len() };
            (!(matches.is_empty() || (is_chance() && self.is_data(index)))).then_some((fit, Reverse(index)))
        });
        let is_own_header = |fit: Fit| {
            read_options.columns.is_empty()
                || read_options.is_met_by(fit.found())
                || (read_options.wanted.is_empty() && fit.found() > 0)
        };
        Some(match named.max().filter(|&(fit, _)| is_own_header(fit)) {
            Some((fit, Reverse(index))) => (fit, Some(self.0[index].line)),
            None => {
                (self.shape(), by_shape.filter(|_| read_options.columns.is_empty()).map(|index| self.0[index].line))
            }
        })
    }

    fn shape(&self) -> Fit {
        let mut widths: Vec<_> = self.0.iter().map(|row| row.width).filter(|&width| width > 1).collect();
        widths.sort_unstable();
        let fits = widths.chunk_by(|a, b| a == b).map(|same| Fit::Shape { rows: same.len(), width: same[0] });
        fits.max().unwrap_or(Fit::Shape { rows: 0, width: 1 })
    }

    /// The index of the row above the data that has the most filled fields, if it has over half as many as the median
    /// row.
    fn header_by_shape(&self) -> Option<usize> {
        let filled = |index: usize| self.0[index].fields.len();
        let mut counts: Vec<_> = (0..self.0.len()).map(filled).filter(|&count| count > 1).collect();
        counts.sort_unstable();
        let usual = counts.get(counts.len() / 2).copied().unwrap_or(1);
        let full = (0..self.0.len()).filter(|&index| filled(index) * 2 > usual);
        full.take_while(|&index| !self.is_data(index)).max_by_key(|&index| (filled(index), Reverse(index)))
    }

    /// Whether the row at `index` looks like data and not like a header. A column's name does not recur in that column,
    /// and is not a number, except for a year or part of a run such as 0, 1, 2.
    fn is_data(&self, index: usize) -> bool {
        let fields = &self.0[index].fields;
        let counts_up = |run: &[Field]| {
            matches!([run[0].kind, run[1].kind, run[2].kind], [Kind::Integer(a), Kind::Integer(b), Kind::Integer(c)]
                if b.checked_sub(a) == Some(1) && c.checked_sub(b) == Some(1))
        };
        fields.iter().enumerate().any(|(at, field)| match field.kind {
            Kind::Integer(1900..=2100) | Kind::Text => self.recurs(index, field),
            Kind::Integer(_) => !fields[at.saturating_sub(2)..fields.len().min(at + 3)].windows(3).any(counts_up),
            Kind::Numeric => true,
        })
    }

    /// Whether a later row, other than a copy of the row at `index`, has the same value as `field` in that column.
    fn recurs(&self, index: usize, field: &Field) -> bool {
        let own = &self.0[index].fields;
        // A second header row, of labels above columns of numbers, may repeat a name, so it is skipped.
        let is_text = |row: &SampledRow| row.fields.iter().all(|field| field.kind == Kind::Text);
        let below = match &self.0[index + 1..] {
            [labels, rest @ ..] if is_text(labels) && !rest.iter().all(is_text) => rest,
            below => below,
        };
        below.iter().any(|SampledRow { fields, .. }| {
            let same = fields.binary_search_by_key(&field.column, |other| other.column);
            same.is_ok_and(|at| fields[at].key == field.key) && (own.len() == 1 || fields != own)
        })
    }
}
