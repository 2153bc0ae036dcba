//! From files and a `SELECT` to a table.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Context, Result, anyhow};
use csv::StringRecord;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Column, Connection, Error, ErrorCode, Statement};

use super::functions::{self, Function};
use super::load::{Loaded, SqlTable};
use super::sandbox::{self, Limits};
use super::tokens::Tokens;
use crate::table::files::{Files, INPUT};
use crate::table::format::Format;
use crate::table::names::{ReadOptions, column_key};
use crate::table::part::{Header, Part};
use crate::table::reader::Table;
use crate::table::scan::MAX_ROW_BYTES;
use crate::table::source::Source;
use crate::table::spill::SpillWriter;
use crate::text::{listed, printable};

/// A `SELECT` from a config, with the files that make up each of its tables.
#[derive(Debug, Clone)]
pub struct Query {
    /// The config key that holds the query, which names it in messages.
    pub key: &'static str,
    pub sql: String,
    /// Each table's name, and the pattern of its files.
    pub tables: BTreeMap<String, String>,
    pub limits: Limits,
}

impl Query {
    /// Runs the query. The table has its result, followed by any input rows that do not fit their header. `read_options` is
    /// what would be looked for in the files if there were no query.
    pub fn run(&self, files: &Files, read_options: &ReadOptions, functions: &[Function]) -> Result<Table> {
        let tokens = Tokens::new(&self.sql);
        let mut db = temporary_database().context("cannot start SQLite")?;
        let unreadable = functions::define(&db, functions)?;
        let names = self.tables.keys().map(String::as_str).filter(|&name| name != INPUT).chain([INPUT]);
        let mut names: Vec<_> = names.filter(|name| tokens.mentions(name)).collect();
        // A query that names no known table gets the default one, so that its error can list the columns.
        names.extend(names.is_empty().then_some(INPUT));
        let chosen = names.iter().map(|name| self.files_of(name, files)).collect::<Result<Vec<_>>>()?;
        let tables = names
            .iter()
            .zip(&chosen)
            .map(|(name, files)| SqlTable::create(&db, name, files.table(&self.read_options(name, read_options))?));
        let tables = tables.collect::<Result<Vec<_>>>()?;

        let reads = sandbox::restrict(&mut db)?;
        self.prepare(&db, &tables)?;
        sandbox::unrestrict(&mut db)?;
        files.ensure_all_used(&Vec::from_iter(&chosen))?;
        let mut loaded = Loaded::default();
        db.execute_batch("BEGIN")?;
        for table in &tables {
            // SQLite does not report the columns of a join by USING or NATURAL.
            let is_used = |name: &String| {
                tokens.mentions(name)
                    || tokens.mentions("natural")
                    || reads.lock().contains(&(table.name.into(), name.clone()))
            };
            table.fill(
                &db,
                &Vec::from_iter((0..table.columns.len()).filter(|&at| is_used(&table.columns[at]))),
                &mut loaded,
            )?;
        }
        db.execute_batch("COMMIT")?;

        sandbox::restrict(&mut db)?;
        let exceeded = self.limits.enforce(&mut db, loaded.bytes)?;
        let mut statement = self.prepare(&db, &tables)?;
        let header = header_of(&statement);
        let name = format!("the result of {}", self.key);
        let result = spill_rows(&mut statement, &name)
            .map_err(|error| exceeded.get().map_or(error, |reason| anyhow!("{reason}")))
            .context(self.key)?;

        let Loaded { mut remarks, faulty, .. } = loaded;
        remarks.doubts.extend(unreadable.doubts(self.key));
        remarks.doubts.extend(self.text_order_doubt(&tokens, &tables));
        let format = Format::Spilled(tables.iter().find_map(|table| table.table.delimiter()));
        let parts = [result]
            .into_iter()
            .chain(faulty)
            .map(|source| Part::new(source, Header::Named(0), header.clone(), format.clone()));
        Ok(Table::new(name, parts.collect(), remarks))
    }

    /// Whether the query defines `name` as an alias with `AS`.
    pub fn defines(&self, name: &str) -> bool {
        Tokens::new(&self.sql).defines(name)
    }

    /// Opens one of the query's input tables without running the query. Returns `None` if no table has that name.
    pub fn table(&self, name: &str, files: &Files, read_options: &ReadOptions) -> Option<Result<Table>> {
        (name == INPUT || self.tables.contains_key(name))
            .then(|| self.files_of(name, files)?.table(&self.read_options(name, read_options)))
    }

    fn files_of(&self, name: &str, files: &Files) -> Result<Files> {
        match self.tables.get(name) {
            Some(pattern) => files.matching_table(name, pattern),
            None => Ok(files.excluding(&Vec::from_iter(self.tables.values().map(String::as_str)))),
        }
    }

    /// What to look for in the files of `table`. No column is sure to be there, but the header is likely to have names
    /// that the query uses. Names of one letter are left out: they are more often aliases, and can match values by
    /// chance.
    fn read_options(&self, table: &str, plain: &ReadOptions) -> ReadOptions {
        let tokens = Tokens::new(&self.sql);
        let given = plain.wanted.iter().flatten().chain(&plain.hints).map(String::as_str);
        let mut hints: Vec<_> =
            tokens.unaliased_names().chain(given).filter(|word| word.len() > 1).map(str::to_lowercase).collect();
        hints.sort();
        hints.dedup();
        let columns = if table == INPUT { plain.columns.clone() } else { Vec::new() };
        ReadOptions { wanted: Vec::new(), hints, columns, ..plain.clone() }
    }

    /// Prepares the query. An error points at the place in the SQL, and lists the tables with their columns.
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
        // When SQLite gives no offset, its message usually ends in the name at fault.
        let named = || cause.rsplit_once(": ").and_then(|(_, name)| self.sql.find(name));
        let cut_short = cause.contains("incomplete input").then(|| self.sql.trim_end().len());
        let mut message = format!("{}: {}", self.key, printable(&cause));
        if let Some((before, after)) =
            offset.or(cut_short).or_else(named).and_then(|offset| self.sql.split_at_checked(offset))
        {
            let start = before.rsplit('\n').next().unwrap_or_default();
            let end = after.lines().next().unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            let column = start.chars().count() + 1;
            write!(
                message,
                ", at line {line}, column {column} of the query\n  {}\n  {:>column$}",
                printable(&[start, end].concat()),
                "^"
            )?;
        }
        message += "\nIts tables are:";
        tables.iter().try_for_each(|table| write!(message, "\n  {}", table.describe()))?;
        let unmentioned: Vec<_> =
            self.tables.keys().filter(|name| tables.iter().all(|table| table.name != *name)).collect();
        if !unmentioned.is_empty() {
            write!(message, "\n  and, once it names them, {}", listed(unmentioned))?;
        }
        Err(anyhow!(message))
    }

    /// A warning if the query compares a column with a number by order, which SQLite does as text.
    fn text_order_doubt(&self, tokens: &Tokens, tables: &[SqlTable]) -> Option<String> {
        let column =
            printable(tables.iter().flat_map(|table| &table.columns).find(|name| tokens.compares_with_number(name))?);
        Some(format!(
            "{} compares {column} with a number, but values are text, in which 9 is above 18. Write to_number({column}) or to_date({column}).",
            self.key
        ))
    }
}

/// Opens a database in an unnamed temporary file, with a small cache, so that memory does not grow with the tables.
fn temporary_database() -> rusqlite::Result<Connection> {
    let db = Connection::open("")?;
    db.execute_batch(
        "PRAGMA page_size = 4096; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA temp_store = FILE;
         PRAGMA cache_size = -4096; PRAGMA threads = 1; PRAGMA hard_heap_limit = 1073741824",
    )?;
    db.set_limit(Limit::SQLITE_LIMIT_LENGTH, 2 * MAX_ROW_BYTES as i32)?;
    // By default, SQLite takes a misspelt column name in double quotes for a string literal.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    // The first use of `json_each` or `json_tree` declares a virtual table, which the authorizer would deny.
    db.execute_batch("SELECT 1 FROM json_each('[]'), json_tree('[]')")?;
    Ok(db)
}

/// The names of the result's columns. In `SELECT *, years(age, unit) AS age`, the computed column keeps the name `age`,
/// and the table's own column becomes `age as given`.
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

fn spill_rows(statement: &mut Statement, name: &str) -> Result<Source> {
    let width = statement.column_count();
    let mut spill = SpillWriter::new()?;
    let mut line = 0;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next().map_err(|error| anyhow!("{}", printable(&error.to_string())))? {
        line += 1;
        let fields: Vec<_> = (0..width).map(|column| functions::text(row.get_ref_unwrap(column))).collect();
        spill.add(line, None, fields.iter().map(AsRef::as_ref))?;
    }
    spill.finish(name.into())
}
