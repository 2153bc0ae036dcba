//! From files and a `SELECT` to a table.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Context, Result, anyhow};
use csv::StringRecord;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Column, Connection, Error, ErrorCode, Statement};

use super::access;
use super::functions::{self, Function};
use super::limits::Limits;
use super::load::{Loaded, SqlTable};
use super::words::Words;
use crate::table::files::{Files, INPUT};
use crate::table::format::Format;
use crate::table::names::{Seeking, column_key};
use crate::table::part::{Header, Part};
use crate::table::reader::Table;
use crate::table::scan::MAX_ROW_BYTES;
use crate::table::source::Source;
use crate::table::stored::Store;
use crate::text::{listed, printable};

#[derive(Debug, Clone)]
pub struct Query {
    /// The config key that messages call it by.
    pub key: &'static str,
    pub sql: String,
    /// Each table's name, and the pattern of its files.
    pub tables: BTreeMap<String, String>,
    pub limits: Limits,
}

impl Query {
    /// The query's rows, followed by any rows of its tables that do not fit their header.
    /// `seeking` is what would be sought in the files if there were no query.
    pub fn run(&self, files: &Files, seeking: &Seeking, functions: &[Function]) -> Result<Table> {
        let (words, mut db) = (Words::of(&self.sql), temporary_database().context("cannot start SQLite")?);
        let unread = functions::define(&db, functions)?;
        let names = self.tables.keys().map(String::as_str).filter(|&name| name != INPUT).chain([INPUT]);
        let mut names: Vec<_> = names.filter(|name| words.mentions(name)).collect();
        // A query that names no table is still shown what there is.
        names.extend(names.is_empty().then_some(INPUT));
        let chosen = names.iter().map(|name| self.files_of(name, files)).collect::<Result<Vec<_>>>()?;
        let tables = names
            .iter()
            .zip(&chosen)
            .map(|(name, files)| SqlTable::create(&db, name, files.table(&self.seeking(name, seeking))?));
        let tables = tables.collect::<Result<Vec<_>>>()?;

        let reads = access::restrict(&mut db)?;
        self.prepare(&db, &tables)?;
        access::lift(&mut db)?;
        files.check_all_in(&Vec::from_iter(&chosen))?;
        let mut loaded = Loaded::default();
        db.execute_batch("BEGIN")?;
        for table in &tables {
            // SQLite does not report the columns of a join by USING or NATURAL.
            let is_used = |name: &String| {
                words.mentions(name)
                    || words.mentions("natural")
                    || reads.lock().contains(&(table.name.into(), name.clone()))
            };
            table.fill(
                &db,
                &Vec::from_iter((0..table.columns.len()).filter(|&at| is_used(&table.columns[at]))),
                &mut loaded,
            )?;
        }
        db.execute_batch("COMMIT")?;

        access::restrict(&mut db)?;
        let passed = self.limits.enforce(&mut db, loaded.bytes)?;
        let mut statement = self.prepare(&db, &tables)?;
        let header = header_of(&statement);
        let name = format!("the result of {}", self.key);
        let result = store_rows(&mut statement, &name)
            .map_err(|error| passed.get().map_or(error, |reason| anyhow!("{reason}")))
            .context(self.key)?;

        let Loaded { mut remarks, faulty, .. } = loaded;
        remarks.doubts.extend(unread.doubts(self.key));
        remarks.doubts.extend(self.text_order_doubt(&words, &tables));
        let format = Format::Stored(tables.iter().find_map(|table| table.table.delimiter()));
        let parts = [result]
            .into_iter()
            .chain(faulty)
            .map(|source| Part::new(source, Header::Named(0), header.clone(), format.clone()));
        Ok(Table::of(name, parts.collect(), remarks))
    }

    /// Whether it gives this name to something with `AS`.
    pub fn defines(&self, name: &str) -> bool {
        Words::of(&self.sql).defines(name)
    }

    /// One of the tables that the query can read, by itself, if it has one of that name.
    pub fn table(&self, name: &str, files: &Files, seeking: &Seeking) -> Option<Result<Table>> {
        (name == INPUT || self.tables.contains_key(name))
            .then(|| self.files_of(name, files)?.table(&self.seeking(name, seeking)))
    }

    fn files_of(&self, name: &str, files: &Files) -> Result<Files> {
        match self.tables.get(name) {
            Some(pattern) => files.of_table(name, pattern),
            None => Ok(files.besides(&Vec::from_iter(self.tables.values().map(String::as_str)))),
        }
    }

    /// No column is sure to be there, but the header is likely to have the query's words. Those of one
    /// letter are more often aliases, and equal to values.
    fn seeking(&self, table: &str, plain: &Seeking) -> Seeking {
        let words = Words::of(&self.sql);
        let given = plain.wanted.iter().flatten().chain(&plain.hints).map(String::as_str);
        let mut hints: Vec<_> =
            words.sources().chain(given).filter(|word| word.len() > 1).map(str::to_lowercase).collect();
        hints.sort();
        hints.dedup();
        let columns = if table == INPUT { plain.columns.clone() } else { Vec::new() };
        Seeking { wanted: Vec::new(), hints, columns, ..plain.clone() }
    }

    fn prepare<'a>(&self, db: &'a Connection, tables: &[SqlTable]) -> Result<Statement<'a>> {
        let only_select = "it must be one SELECT, and can read only its tables";
        let (cause, offset) = match db.prepare(&self.sql) {
            Ok(statement) if statement.column_count() > 0 && statement.is_explain() == 0 => return Ok(statement),
            Ok(_) | Err(Error::MultipleStatement) => (only_select.into(), None),
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::AuthorizationForStatementDenied) => {
                (only_select.into(), None)
            }
            Err(Error::SqlInputError { msg, offset, .. }) => (msg, usize::try_from(offset).ok()),
            Err(error) => (error.to_string(), None),
        };
        // Where SQLite gives no place, its message mostly ends in the name at fault.
        let named = || cause.rsplit_once(": ").and_then(|(_, name)| self.sql.find(name));
        let cut_short = cause.contains("incomplete input").then(|| self.sql.trim_end().len());
        let mut message = format!("{}: {}", self.key, printable(&cause));
        if let Some((before, after)) =
            offset.or(cut_short).or_else(named).and_then(|offset| self.sql.split_at_checked(offset))
        {
            let (start, end) =
                (before.rsplit('\n').next().unwrap_or_default(), after.lines().next().unwrap_or_default());
            let (line, column) = (before.matches('\n').count() + 1, start.chars().count() + 1);
            write!(
                message,
                ", at line {line}, column {column} of the query\n  {}\n  {:>column$}",
                printable(&[start, end].concat()),
                "^"
            )?;
        }
        message += "\nIts tables are:";
        tables.iter().try_for_each(|table| write!(message, "\n  {}", table.describe()))?;
        let unread: Vec<_> = self.tables.keys().filter(|name| tables.iter().all(|table| table.name != *name)).collect();
        if !unread.is_empty() {
            write!(message, "\n  and, once it names them, {}", listed(unread))?;
        }
        Err(anyhow!(message))
    }

    fn text_order_doubt(&self, words: &Words, tables: &[SqlTable]) -> Option<String> {
        let column =
            printable(tables.iter().flat_map(|table| &table.columns).find(|name| words.orders_by_number(name))?);
        Some(format!(
            "{} compares {column} with a number, but values are text, in which 9 is above 18. Write to_number({column}) or to_date({column}).",
            self.key
        ))
    }
}

/// In a file with no name, with a small cache, so that memory does not grow with the tables.
fn temporary_database() -> rusqlite::Result<Connection> {
    let db = Connection::open("")?;
    db.execute_batch(
        "PRAGMA page_size = 4096; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA temp_store = FILE;
         PRAGMA cache_size = -4096; PRAGMA threads = 1; PRAGMA hard_heap_limit = 1073741824",
    )?;
    db.set_limit(Limit::SQLITE_LIMIT_LENGTH, 2 * MAX_ROW_BYTES as i32)?;
    // Otherwise a misspelt "column" is taken for a text.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    // The first use of these declares them, which a query is not allowed to do.
    db.execute_batch("SELECT 1 FROM json_each('[]'), json_tree('[]')")?;
    Ok(db)
}

/// In `SELECT *, years(age, unit) AS age`, the computed column takes the name from the table's.
fn header_of(statement: &Statement) -> StringRecord {
    let columns = Vec::from_iter(statement.columns());
    let is_replaced = |column: &Column| {
        column.decl_type().is_some()
            && columns
                .iter()
                .any(|other| other.decl_type().is_none() && column_key(other.name()) == column_key(column.name()))
    };
    columns
        .iter()
        .map(|column| format!("{}{}", column.name(), if is_replaced(column) { " as given" } else { "" }))
        .collect()
}

fn store_rows(statement: &mut Statement, name: &str) -> Result<Source> {
    let (width, mut store, mut line) = (statement.column_count(), Store::new()?, 0);
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next().map_err(|error| anyhow!("{}", printable(&error.to_string())))? {
        line += 1;
        let fields: Vec<_> = (0..width).map(|column| functions::text(row.get_ref_unwrap(column))).collect();
        store.add(line, None, fields.iter().map(AsRef::as_ref))?;
    }
    store.finish(name.into())
}
