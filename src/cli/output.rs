//! Printing results as a table, JSON or CSV, and notes and warnings on standard error.

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Table};
use serde::Serialize;

use super::terminal::{EscapingWriter, printable_lines};
use crate::findings::{Caveat, Guarantee};
use crate::monitor::Changed;
use crate::table::{Value, write_csv_row};
use crate::text::{listed, printable, thousands};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// Buffered standard output. Control characters are escaped for a terminal, and left as they are for a file or pipe.
pub fn stdout() -> impl Write {
    let out = io::stdout().lock();
    BufWriter::<Box<dyn Write>>::new(if out.is_terminal() { Box::new(EscapingWriter::new(out)) } else { Box::new(out) })
}

/// Whether `error` is a write to a closed pipe, as in `groundswell export | head`. The command then exits with success.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {}", printable(warning)));
}

/// Prints the warnings, and then each of the guarantee's caveats that does not repeat one, to standard error.
pub fn warn_with_caveats(guarantee: &Guarantee, warnings: &[String]) {
    warn(warnings);
    let others = guarantee.caveats.iter().filter(|caveat| !warnings.contains(&caveat.message));
    others.for_each(|other| eprintln!("{}", caveat(other)));
}

/// Prints the warnings to standard error. The caveats go there too, except for a table, which ends with them.
pub fn print_warnings(format: Format, guarantee: &Guarantee, warnings: &[String]) {
    match format {
        Format::Table => warn(&guarantee.other_warnings(warnings)),
        Format::Json | Format::Csv => warn_with_caveats(guarantee, warnings),
    }
}

/// Writes the caveats that end a table, if there are any. `subject` is `monitor` or `screen`.
pub fn write_caveats(out: &mut dyn Write, subject: &str, guarantee: &Guarantee) -> Result<()> {
    if !guarantee.alpha_guaranteed {
        writeln!(out, "\nalpha is not guaranteed for this {subject}:")?;
        guarantee.caveats.iter().try_for_each(|shared| writeln!(out, "  {}", caveat(shared)))?;
    }
    Ok(())
}

pub fn caveat(Caveat { kind, message }: &Caveat) -> String {
    format!("caveat ({kind}): {}", printable(message))
}

/// Prints notes to standard error. A note tells of something that the user might not expect, though nothing is wrong.
pub fn note(notes: &[String]) {
    notes.iter().for_each(|note| eprintln!("note: {}", printable_lines(note)));
}

pub fn json(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer_pretty(&mut *out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// Writes the fields `columns` of each record as CSV. A nested field is named by its path, such as `burst/from`,
/// and its header is then `burst_from`.
pub fn csv<T: Serialize>(
    mut out: &mut dyn Write,
    columns: &[&str],
    records: impl IntoIterator<Item = T>,
) -> Result<()> {
    write_csv_row(&mut out, columns.iter().map(|column| column.replace('/', "_").into()))?;
    let pointers: Vec<_> = columns.iter().map(|column| format!("/{column}")).collect();
    for record in records {
        let mut record = serde_json::to_value(record)?;
        write_csv_row(
            &mut out,
            pointers.iter().map(|pointer| record.pointer_mut(pointer).map_or(Value::Null, Value::take)),
        )?;
    }
    Ok(out.flush()?)
}

/// Writes a table whose first `text_columns` columns are aligned left, and whose other columns are aligned right.
pub fn table(
    out: &mut dyn Write,
    header: &[&str],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    write_table(out, Table::new(), header, text_columns, rows)
}

/// Writes a [`table`] of at most 130 characters a line, wrapping the cells of its text columns where needed.
pub fn wrapped_table(
    out: &mut dyn Write,
    header: &[&str],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    let mut table = Table::new();
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(130);
    write_table(out, table, header, text_columns, rows)
}

fn write_table(
    out: &mut dyn Write,
    mut table: Table,
    header: &[&str],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    table.load_style(comfy_table::presets::NOTHING).set_header(header);
    table.add_rows(rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>()));
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if index >= text_columns {
            column.set_cell_alignment(CellAlignment::Right);
            column.set_constraint(ColumnConstraint::ContentWidth);
        }
    }
    writeln!(out, "{}", table.trim_fmt())?;
    Ok(out.flush()?)
}

/// Writes how many signals a command raised and withdrew, and which groups' alarms.
pub fn alarms(out: &mut dyn Write, changed: &Changed) -> io::Result<()> {
    for (signals, what) in [(&changed.signals_raised, "raised"), (&changed.signals_withdrawn, "withdrawn")] {
        if !signals.is_empty() {
            writeln!(out, "signals {what}: {}", thousands(signals.len() as u64))?;
        }
    }
    for (groups, what) in [(&changed.alarms_raised, "raised"), (&changed.alarms_withdrawn, "withdrawn")] {
        if !groups.is_empty() {
            writeln!(out, "alarms {what}: {}", listed(groups.iter().map(|id| format!("[{id}]"))))?;
        }
    }
    Ok(())
}

/// Writes the line under a shortened table that says how many rows were left out, if any were.
pub fn rows_left_out(out: &mut dyn Write, rows: usize) -> io::Result<()> {
    if rows == 0 {
        return Ok(());
    }
    writeln!(out, "and {} more; --format csv or json lists them all", thousands(rows as u64))
}

/// Formats a number to two decimals, and `None` as a dash.
pub fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2}"))
}
