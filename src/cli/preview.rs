//! `preview`: the first rows of a file as they are read, for trying a config a step at a time.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::json;

use super::options::{FILE_FORMATS, Global, Reading, open_all};
use super::output::{self, Format};
use crate::config::{Config, FileConfig};
use crate::input::{Meaning, Preview, Rows, Shown};
use crate::table::{Files, ReadOptions, Source, Table, Value, write_csv_row};
use crate::text::{counted, printable};

/// A table with more columns than this is transposed, so that it fits a terminal.
const MAX_COLUMNS: usize = 8;
/// How many of the file's rows stand side by side in a transposed table.
const ROWS_IN_A_BLOCK: usize = 3;
const MAX_CELL_CHARACTERS: usize = 32;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", help = FILE_FORMATS, required_unless_present = "population")]
    files: Vec<PathBuf>,
    /// Read FILE as a population and not as reports; without FILE, read the config's population
    #[arg(long)]
    population: bool,
    /// Show one of the tables that the config's query reads, or the files, also within a zip, that match a pattern such as *VAX.csv
    #[arg(long, value_name = "NAME", conflicts_with_all = ["no_query", "conditions"])]
    table: Option<String>,
    /// How many rows to show
    #[arg(long, short = 'n', value_name = "N", default_value_t = 6)]
    rows: u32,
    #[command(flatten)]
    reading: Reading,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let needs_config = args.files.is_empty() || !args.reading.conditions.is_empty();
    let config = if needs_config || global.config.exists() {
        Config::load_files(&global.config, global.monitor.as_deref())?
    } else {
        output::note(&[format!(
            "There is no config at {}, so the rows are shown as text only.",
            printable(&global.config.to_string_lossy())
        )]);
        FileConfig::default()
    };
    let (table, interpreted) = read(&args, config)?;
    // If the rows cannot be interpreted, print them as text before failing: they show how to mend the config.
    let (preview, failure) = match interpreted {
        Some(Ok(preview)) => (preview, None),
        other => (Preview::plain(&table, args.rows as usize)?, other.and_then(Result::err)),
    };
    let mut out = output::stdout();
    match args.format {
        Format::Json => {
            let columns = Vec::from_iter(table.header());
            output::json(
                &mut out,
                &json!({"name": table.name, "format": table.describe(), "columns": columns, "rows": preview.rows}),
            )?;
        }
        Format::Csv => {
            write_csv_row(&mut out, table.header().map(Value::from))?;
            preview
                .rows
                .iter()
                .try_for_each(|row| write_csv_row(&mut out, row.fields.iter().map(|field| field.as_str().into())))?;
            out.flush()?;
        }
        Format::Table => print(&mut out, &table, &preview.rows)?,
    }
    output::note(&preview.remarks.notes);
    output::warn(&preview.remarks.doubts);
    failure.map_or(Ok(()), Err)
}

/// Opens the table to show. If the config has features and `--table` is not given, also interprets its first rows.
fn read(args: &Args, config: FileConfig) -> Result<(Table, Option<Result<Preview>>)> {
    let FileConfig { schema, layout, mut population_layout, population_path } = config;
    let schema = schema.as_ref();
    let rows = args.rows as usize;
    let reading = &args.reading;
    let kind = if args.population { Rows::Population } else { Rows::Reports };
    let wanted = schema.map(|schema| kind.wanted(schema)).unwrap_or_default();
    let layout = reading.layout(&layout);
    let sources = if args.files.is_empty() {
        vec![Source::open(&population_path.context("the config has no `population`; name a file")?)?]
    } else {
        open_all(&args.files)?
    };
    population_layout.conditions.extend(reading.conditions.iter().cloned());
    population_layout.sheet = reading.sheet.clone().or(population_layout.sheet);
    population_layout.query.take_if(|_| reading.no_query);
    if let Some(name) = &args.table {
        let (query, read_options) = match kind {
            Rows::Population => (&population_layout.query, population_layout.read_options(wanted)),
            _ => (&layout.query, layout.read_options(wanted)),
        };
        let files = Files::new(&sources)?;
        let named = query.as_ref().and_then(|query| query.table(name, &files, &read_options));
        let plain = ReadOptions { wanted: Vec::new(), columns: Vec::new(), ..read_options };
        return Ok((named.unwrap_or_else(|| files.matching(name)?.table(&plain))?, None));
    }
    if args.population {
        let table = population_layout.table(&sources, wanted)?;
        let interpreted = schema.map(|schema| Preview::population(&table, schema, &population_layout, rows));
        return Ok((table, interpreted));
    }
    let table = layout.table(&sources, wanted)?;
    let interpreted = schema.map(|schema| Preview::reports(&table, schema, &layout, rows));
    Ok((table, interpreted))
}

fn print(out: &mut dyn Write, table: &Table, rows: &[Shown]) -> Result<()> {
    writeln!(out, "{}: {}; {}\n", table.name, table.describe(), counted(table.header().len() as u64, "column"))?;
    let cut = |text: &str| match text.char_indices().nth(MAX_CELL_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    };
    let header: Vec<_> = ["line"].into_iter().chain(table.header()).map(printable).collect();
    let cells: Vec<Vec<_>> = rows
        .iter()
        .map(|row| [row.line.to_string()].into_iter().chain(row.fields.iter().map(|field| cut(field))).collect())
        .collect();
    if table.header().len() <= MAX_COLUMNS || rows.is_empty() {
        output::table(out, &Vec::from_iter(header.iter().map(String::as_str)), header.len(), cells)?;
    } else {
        for (index, block) in cells.chunks(ROWS_IN_A_BLOCK).enumerate() {
            let line =
                |column: usize| Vec::from_iter([&header].into_iter().chain(block).map(|row| row[column].clone()));
            out.write_all(if index > 0 { b"\n" } else { b"" })?;
            output::table(
                out,
                &Vec::from_iter(line(0).iter().map(String::as_str)),
                ROWS_IN_A_BLOCK + 1,
                (1..header.len()).map(line),
            )?;
        }
    }
    let mut gap = "\n";
    for row in rows.iter().filter(|row| row.read_as.weight.is_some() || !row.read_as.faults.is_empty()) {
        let file = row.file.as_ref().map(|file| format!(" of {file}")).unwrap_or_default();
        writeln!(out, "{}line {}{file} {}", std::mem::take(&mut gap), row.line, printable(&sentence(&row.read_as)))?;
    }
    Ok(out.flush()?)
}

/// The end of the sentence that begins "line N", which says how the row was understood or why it is bad.
fn sentence(meaning: &Meaning) -> String {
    let Some(weight) = meaning.weight else { return format!("is bad: {}", meaning.faults.join("; ")) };
    let answers = meaning
        .answers
        .iter()
        .map(|(name, level)| level.as_str().map_or(format!("{name} unknown"), |level| format!("{name}={level}")));
    let named = |kind, names: &[String]| (!names.is_empty()).then(|| format!("{kind} {names:?}"));
    let others = [
        named("harms", &meaning.harms),
        named("products", &meaning.products),
        meaning.serious.map(|serious| if serious { "serious" } else { "not serious" }.into()),
        meaning.occurred_at.map(|date| format!("dated {}", date.format("%F"))),
        meaning.external_id.as_ref().map(|id| format!("id {id}")),
        (weight != 1.0).then(|| format!("weight {weight}")),
    ];
    format!("is read as {}", Vec::from_iter(answers.chain(others.into_iter().flatten())).join(", "))
}
