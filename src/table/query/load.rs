//! Loading a [`Table`] into SQLite.

use anyhow::{Context, Result};
use rusqlite::Connection;

use crate::table::names::unnamed;
use crate::table::part::Remarks;
use crate::table::reader::Table;
use crate::table::source::Source;
use crate::table::spill::SpillWriter;
use crate::text::{listed, quoted};

/// A [`Table`] with the SQLite table that was created for it.
pub struct SqlTable<'a> {
    pub name: &'a str,
    pub table: Table,
    /// The columns' names in SQL. A blank or repeated name is replaced by one such as `column3`.
    pub columns: Vec<String>,
}

/// The totals from filling a query's tables.
#[derive(Default)]
pub struct Loaded {
    /// The size of the text that was inserted, which scales the default limits.
    pub bytes: u64,
    pub remarks: Remarks,
    /// The rows that do not fit their header, in one temporary file for each input file that has any.
    pub faulty: Vec<Source>,
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\"").replace('\0', " "))
}

/// A column's name as a query must write it.
pub fn sql_name(name: &str) -> String {
    const KEYWORDS: [&str; 12] =
        ["case", "group", "order", "index", "table", "from", "to", "on", "in", "when", "where", "values"];
    let is_plain =
        name.starts_with(|c: char| c.is_alphabetic()) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_plain && !KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(name)) {
        name.into()
    } else {
        identifier(name)
    }
}

impl<'a> SqlTable<'a> {
    pub fn create(db: &Connection, name: &'a str, table: Table) -> Result<Self> {
        let mut columns: Vec<String> = Vec::new();
        for (index, name) in table.header().enumerate() {
            let is_taken = name.is_empty() || columns.iter().any(|earlier| earlier.eq_ignore_ascii_case(name));
            columns.push(if is_taken { unnamed(index) } else { name.into() });
        }
        // JSON with no rows has no columns, and SQLite needs one.
        let declared = columns.iter().cloned().chain(columns.is_empty().then(|| unnamed(0)));
        let declared: Vec<_> = declared.map(|column| identifier(&column) + " TEXT").collect();
        db.execute_batch(&format!("CREATE TABLE {} ({})", identifier(name), declared.join(", ")))
            .with_context(|| format!("{} cannot be the table {name}", table.name))?;
        Ok(Self { name, table, columns })
    }

    /// The table and its columns, for messages: `symptoms(id, term)`.
    pub fn describe(&self) -> String {
        let columns = self.columns.iter().map(|name| sql_name(name));
        format!("{}({})", self.name, listed(columns))
    }

    /// Inserts the `used` columns of every row that has no fault, and leaves the other columns NULL.
    pub fn fill(&self, db: &Connection, used: &[usize], loaded: &mut Loaded) -> Result<()> {
        // `_rowid_` is always listed, so that the statement is valid when no column is used.
        let names = used.iter().map(|&column| format!(", {}", identifier(&self.columns[column]))).collect::<String>();
        let insert =
            format!("INSERT INTO {} (_rowid_{names}) VALUES (NULL{})", identifier(self.name), ", ?".repeat(used.len()));
        let mut insert = db.prepare(&insert)?;
        let mut faulty: Vec<(usize, SpillWriter)> = Vec::new();
        let remarks = self.table.rows(used, |row| {
            if row.fault.is_some() {
                if faulty.last().is_none_or(|(file, _)| *file != row.file) {
                    faulty.push((row.file, SpillWriter::new()?));
                }
                return faulty
                    .last_mut()
                    .map_or(Ok(()), |(_, spill)| spill.add(row.line.number, row.fault, row.values()));
            }
            for (index, &column) in used.iter().enumerate() {
                let text = row.get(column).trim();
                loaded.bytes += text.len() as u64 + 1;
                insert.raw_bind_parameter(index + 1, Some(text).filter(|text| !text.is_empty()))?;
            }
            insert.raw_execute().map(drop).context("cannot fill a table; set TMPDIR to a writable folder with room")
        })?;
        loaded.remarks.absorb(remarks);
        let sources: Vec<_> = self.table.sources().collect();
        for (file, spill) in faulty {
            loaded.faulty.push(spill.finish(sources[file].name.clone())?);
        }
        for &column in used {
            loaded.remarks.notes.extend(self.table.file_without(column).map(|source| {
                format!(
                    "{} has no column {}, so it is NULL in that file's rows.",
                    source.name,
                    quoted(&self.columns[column])
                )
            }));
        }
        Ok(())
    }
}
