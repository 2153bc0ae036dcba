//! Results as a table, JSON or CSV.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use serde::Serialize;

use crate::engine::{Evidence, GroupEvidence};
use crate::table::{Value, write_csv_row};
use crate::text::{at_least, counted, percent, printable, thousands};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

pub fn stdout() -> impl Write {
    BufWriter::new(io::stdout().lock())
}

/// Whether the reader went away, as `head` does, which is no failure.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {}", printable(warning)));
}

pub fn json(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer_pretty(&mut *out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// The named fields of each record as CSV. A name may be a path, such as `burst/from`.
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

/// Aligned columns: the first `text_columns` to the left, and the figures after them to the right.
pub fn table(
    out: &mut dyn Write,
    header: &[&str],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(header);
    table.add_rows(rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>()));
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if index >= text_columns {
            column.set_cell_alignment(comfy_table::CellAlignment::Right);
        }
    }
    writeln!(out, "{}", table.trim_fmt())?;
    Ok(out.flush()?)
}

/// A figure to two decimals, or a dash.
pub fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2}"))
}

pub fn evidence(out: &mut dyn Write, format: Format, evidence: &Evidence) -> Result<()> {
    const COLUMNS: [&str; 17] = [
        "id",
        "reports",
        "base_share",
        "imputed",
        "testable",
        "ratio",
        "ratio_lower_bound",
        "statistic",
        "threshold",
        "flagged",
        "flagged_at_report",
        "flagged_at",
        "onset_report",
        "ratio_since_onset",
        "relative_risk_lower_bound",
        "incidence_lower_bound",
        "summary",
    ];
    warn(&evidence.warnings);
    match format {
        Format::Json => json(out, evidence),
        Format::Csv => csv(out, &COLUMNS, &evidence.groups),
        Format::Table => evidence_table(out, evidence),
    }
}

fn evidence_table(out: &mut dyn Write, evidence: &Evidence) -> Result<()> {
    const MAX_ROWS: usize = 40;
    let Evidence { monitor, test, alpha, beta, groups, .. } = evidence;
    let summaries: Vec<_> = groups.iter().filter_map(|group| group.summary.as_deref()).collect();
    let (reports, all) = (counted(evidence.reports, "report"), counted(groups.len() as u64, "group"));
    writeln!(out, "{monitor}: {reports}, {} of {all} flagged ({test}, alpha {alpha}, beta {beta})\n", summaries.len())?;
    let row = |group: &GroupEvidence| {
        let date = group.flagged_at.map(|date| date.format(" (%F)").to_string()).unwrap_or_default();
        vec![
            group.id.clone(),
            thousands(group.reports),
            format!("{}{}", if group.imputed { "~" } else { "" }, percent(group.base_share)),
            figure(group.ratio),
            at_least(group.ratio_lower_bound),
            figure(group.statistic),
            figure(group.threshold),
            group.flagged_at_report.map(|report| thousands(report) + &date).unwrap_or_default(),
        ]
    };
    let shown: Vec<_> = groups
        .iter()
        .enumerate()
        .filter(|&(rank, group)| rank < MAX_ROWS || group.flagged)
        .map(|(_, group)| group)
        .collect();
    let header = ["group", "reports", "share", "ratio", "at least", "statistic", "threshold", "flagged at report"];
    table(out, &header, 1, shown.iter().copied().map(row))?;
    if shown.len() < groups.len() {
        writeln!(
            out,
            "and {} more; --format csv or json lists them all",
            thousands((groups.len() - shown.len()) as u64)
        )?;
    }
    if shown.iter().any(|group| group.imputed) {
        writeln!(out, "~ imputed from wider shares")?;
    }
    summaries.iter().try_for_each(|summary| writeln!(out, "\n{}", printable(summary)))?;
    Ok(out.flush()?)
}
