//! The first rows of a table, held by column, for checks that look at rows side by side.

use foldhash::{HashMap, HashSet};

use crate::input::values::numbers::{is_number, without_flags};
use crate::table::{Row, Table};

/// The most distinct values that are kept for a column. Longer values are cut to [`MAX_VALUE_BYTES`].
const MAX_VALUES: usize = 5_000;
const MAX_VALUE_BYTES: usize = 100;

/// A dictionary-encoded column.
#[derive(Default)]
struct Column {
    /// The distinct values, in the order of their first rows.
    values: Vec<String>,
    indices: HashMap<String, u32>,
    /// Each row's index in `values`. Once that is full, each row with another value gets a new index beyond it.
    rows: Vec<u32>,
    distinct: usize,
}

pub struct Excerpt {
    columns: Vec<Column>,
    /// Each row's line in its file.
    pub lines: Vec<u64>,
    max_rows: usize,
    /// Whether every row that was added had room in the excerpt.
    pub is_complete: bool,
}

impl Excerpt {
    pub fn new(table: &Table, max_fields: usize) -> Self {
        let columns: Vec<_> = table.header().map(|_| Column::default()).collect();
        Self { max_rows: max_fields / columns.len().max(1), columns, lines: Vec::new(), is_complete: true }
    }

    /// An excerpt of the table's rows that have no fault.
    pub fn of(table: &Table, max_fields: usize) -> anyhow::Result<Self> {
        let mut excerpt = Self::new(table, max_fields);
        table.rows(&[], |row| {
            if row.fault.is_none() {
                excerpt.add(row);
            }
            Ok(())
        })?;
        Ok(excerpt)
    }

    #[inline]
    pub fn add(&mut self, row: &Row) {
        self.is_complete &= self.lines.len() < self.max_rows;
        if !self.is_complete {
            return;
        }
        self.lines.push(row.line.number);
        for (index, column) in self.columns.iter_mut().enumerate() {
            let text = row.get(index).trim();
            let text = &text[..text.floor_char_boundary(MAX_VALUE_BYTES)];
            let index = column.indices.get(text).copied().unwrap_or_else(|| {
                if column.distinct < MAX_VALUES {
                    column.indices.insert(text.into(), column.distinct as u32);
                    column.values.push(text.into());
                }
                column.distinct += 1;
                column.distinct as u32 - 1
            });
            column.rows.push(index);
        }
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn distinct(&self, column: usize) -> usize {
        self.columns[column].distinct
    }

    /// A column's distinct values, in the order of their first rows.
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.columns[column].values.iter().map(String::as_str)
    }

    /// The place of a row's value among the column's [`Self::values`].
    pub fn index(&self, row: usize, column: usize) -> usize {
        self.columns[column].rows[row] as usize
    }

    /// Whether most of the values that a column has are numbers.
    pub fn is_numeric(&self, column: usize) -> bool {
        let filled = self.values(column).filter(|text| !text.is_empty());
        filled.clone().filter(|text| is_number(without_flags(text))).count() * 2 > filled.count()
    }

    pub fn holds_years(&self, column: usize) -> bool {
        self.values(column).all(|text| matches!(text.parse(), Ok(1900..=2100)))
    }

    /// The rows' indices, grouped by their values in `columns`, in the order of each group's first row.
    pub fn group_by(&self, columns: &[usize]) -> Vec<Vec<usize>> {
        let mut places = HashMap::default();
        let mut groups = Vec::<Vec<_>>::new();
        for row in 0..self.rows() {
            let key: Vec<_> = columns.iter().map(|&column| self.columns[column].rows[row]).collect();
            let place = *places.entry(key).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(row);
        }
        groups
    }

    /// The indices of the different values that `rows` have in a column.
    pub fn indices(&self, rows: &[usize], column: usize) -> HashSet<usize> {
        rows.iter().map(|&row| self.index(row, column)).collect()
    }
}
