//! Bad rows, summarised for people.

use std::fmt;

use anyhow::Result;

use crate::table::{Line, Row, Table};
use crate::text::{counted, printable, quoted, thousands};

const MAX_CAUSES: usize = 20;
const MAX_EXAMPLES: usize = 10;

/// One thing wrong with a row.
pub struct Fault {
    /// The column's name and the value in it, unless the row as a whole is at fault.
    pub field: Option<(String, String)>,
    pub cause: String,
}

impl Fault {
    pub fn of_row(cause: &str) -> Self {
        Self { field: None, cause: cause.into() }
    }

    pub fn of_value(table: &Table, row: &Row, column: usize, cause: impl Into<String>) -> Self {
        Self { field: Some((table.column_name(column).into(), quoted(row.get(column)))), cause: cause.into() }
    }

    /// The cause and its column, without the value.
    pub fn heading(&self) -> String {
        match &self.field {
            Some((column, _)) => format!("column {}: the value {}", quoted(column), self.cause),
            None => format!("the row {}", printable(&self.cause)),
        }
    }
}

#[derive(Debug)]
struct Cause {
    heading: String,
    rows: u64,
    examples: Vec<String>,
}

/// A file's bad rows, grouped by cause, in bounded memory.
#[derive(Debug)]
pub struct Rejects {
    file: String,
    pub rows: u64,
    causes: Vec<Cause>,
    more_causes: bool,
}

impl Rejects {
    pub fn new(table: &Table) -> Self {
        Self { file: table.name.clone(), rows: 0, causes: Vec::new(), more_causes: false }
    }

    pub fn add(&mut self, line: Line, faults: &[Fault]) {
        self.rows += 1;
        for fault in faults {
            let heading = fault.heading();
            let index = self.causes.iter().position(|cause| cause.heading == heading).unwrap_or(self.causes.len());
            if index == MAX_CAUSES {
                self.more_causes = true;
                continue;
            }
            if index == self.causes.len() {
                self.causes.push(Cause { heading, rows: 0, examples: Vec::new() });
            }
            let cause = &mut self.causes[index];
            cause.rows += 1;
            if cause.examples.len() < MAX_EXAMPLES {
                cause.examples.push(
                    fault.field.as_ref().map_or(format!("line {line}"), |(_, value)| format!("line {line}: {value}")),
                );
            }
        }
    }

    /// An error if there is any bad row.
    pub fn into_result(self) -> Result<(), Self> {
        if self.rows == 0 { Ok(()) } else { Err(self) }
    }
}

impl fmt::Display for Rejects {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} has {}:", self.file, counted(self.rows, "bad row"))?;
        for cause in &self.causes {
            write!(f, "\n  {} ({})", cause.heading, counted(cause.rows, "row"))?;
            cause.examples.iter().try_for_each(|example| write!(f, "\n    {example}"))?;
            if cause.rows > cause.examples.len() as u64 {
                write!(f, "\n    and {} more", thousands(cause.rows - cause.examples.len() as u64))?;
            }
        }
        if self.more_causes { f.write_str("\n  and further causes") } else { Ok(()) }
    }
}

impl std::error::Error for Rejects {}
