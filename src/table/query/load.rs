//! A table as SQLite holds it.

use anyhow::{Context, Result};
use rusqlite::Connection;

use crate::table::names::unnamed;
use crate::table::reader::Table;
use crate::table::remarks::Remarks;
use crate::table::source::Source;
use crate::table::stored::Store;
use crate::text::{listed, quoted};

pub struct SqlTable<'a> {
    pub name: &'a str,
    pub table: Table,
    /// Each different, and none blank.
    pub columns: Vec<String>,
}

/// What came of filling tables.
#[derive(Default)]
pub struct Loaded {
    pub bytes: u64,
    pub remarks: Remarks,
    /// For each file with rows that do not fit its header, those rows.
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

    /// `symptoms(id, term)`.
    pub fn describe(&self) -> String {
        let columns = self.columns.iter().map(|name| sql_name(name));
        format!("{}({})", self.name, listed(columns))
    }

    /// Puts in the `used` columns of every good row, and leaves the others null.
    pub fn fill(&self, db: &Connection, used: &[usize], loaded: &mut Loaded) -> Result<()> {
        // The row's number is always given, so that there is a column to name.
        let names = used.iter().map(|&column| format!(", {}", identifier(&self.columns[column]))).collect::<String>();
        let insert =
            format!("INSERT INTO {} (_rowid_{names}) VALUES (NULL{})", identifier(self.name), ", ?".repeat(used.len()));
        let mut insert = db.prepare(&insert)?;
        let mut faulty: Vec<(usize, Store)> = Vec::new();
        let remarks = self.table.rows(used, |row| {
            if row.fault.is_some() {
                if faulty.last().is_none_or(|(file, _)| *file != row.file) {
                    faulty.push((row.file, Store::new()?));
                }
                return faulty
                    .last_mut()
                    .map_or(Ok(()), |(_, store)| store.add(row.line.number, row.fault, row.values()));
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
        for (file, store) in faulty {
            loaded.faulty.push(store.finish(sources[file].name.clone())?);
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
