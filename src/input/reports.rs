//! A report file: one row a report.

use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Utc};

use super::answers::AnswerColumns;
use super::date_column::{DateColumn, DateOrder};
use super::filter::{Condition, Filter};
use super::ids::read_id;
use super::missing::is_missing;
use super::rejects::Fault;
use crate::engine::Model;
use crate::population::{Baseline, Cell};
use crate::table::{Row, Source, Table};
use crate::text::{counted, quoted};

/// In an export, a row with this column filled is a change of population and not a report.
pub const BASELINE_COLUMN: &str = "groundswell_baseline";

/// Where a monitor's report files keep things besides the features.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub date_column: Option<String>,
    pub id_column: Option<String>,
    pub description_column: Option<String>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub conditions: Vec<Condition>,
}

impl Layout {
    /// This layout with what a caller says about one file.
    pub fn with(&self, conditions: Vec<Condition>, date_order: Option<DateOrder>, sheet: Option<String>) -> Self {
        Self { conditions, date_order: date_order.or(self.date_order), sheet, ..self.clone() }
    }
}

pub struct Report<'a> {
    pub cell: Cell,
    pub occurred_at: Option<DateTime<Utc>>,
    pub external_id: Option<&'a str>,
    pub description: Option<&'a str>,
}

/// What a row turned out to be.
pub enum Parsed<'a> {
    Report(Report<'a>),
    Baseline(Arc<Baseline>),
    /// Left out by a condition, or marked in an export as no longer counting.
    Excluded,
    Bad(Vec<Fault>),
}

pub struct ReportFile {
    pub table: Table,
    pub model: Arc<Model>,
    layout: Layout,
}

impl ReportFile {
    pub fn open(source: Source, model: Arc<Model>, layout: Layout) -> Result<Self> {
        let table = Table::open(source, &AnswerColumns::wanted(&model.schema), layout.sheet.as_deref())?;
        Ok(Self { table, model, layout })
    }

    pub fn has_ids(&self) -> Result<bool> {
        Ok(self.optional_column(&self.layout.id_column, "external_id")?.is_some())
    }

    /// Visits every row, and returns notes on anything about the file that the user might not expect.
    pub fn read(&self, mut visit: impl FnMut(&Row, Parsed) -> Result<()>) -> Result<Vec<String>> {
        let (table, layout) = (&self.table, &self.layout);
        let dates = [self.optional_column(&layout.date_column, "occurred_at")?, table.find(&["received_at"])?];
        let mut columns = Columns {
            file: self,
            answers: AnswerColumns::new(table, &self.model.schema)?,
            filter: Filter::new(table, &self.model.schema, &layout.conditions)?,
            dates: dates
                .into_iter()
                .flatten()
                .map(|column| DateColumn::new(table, column, layout.date_order))
                .collect(),
            id: self.optional_column(&layout.id_column, "external_id")?,
            description: self.optional_column(&layout.description_column, "description")?,
            // The API calls it `state`, which in a file of another kind is more likely a place.
            state: table.find(&["report_state"])?.or(if table.feature_keys().is_some() {
                table.find(&["state"])?
            } else {
                None
            }),
            baseline: table.find(&[BASELINE_COLUMN])?,
            last_date: Default::default(),
        };
        let (mut rows, mut excluded) = (0, 0);
        let empty_rows = table.rows(|row| {
            let parsed = columns.parse(row)?;
            rows += 1;
            excluded += u64::from(matches!(parsed, Parsed::Excluded));
            visit(row, parsed)
        })?;

        let mut notes = Vec::new();
        let found = [columns.dates.first().map(|dates| dates.column), columns.id, columns.description];
        let configured = [
            ("date_column", &layout.date_column),
            ("id_column", &layout.id_column),
            ("description_column", &layout.description_column),
        ];
        for ((key, name), found) in configured.into_iter().zip(found) {
            if let (Some(name), None, None) = (name, found, table.feature_keys()) {
                notes.push(format!("has no column {} ({key} in the config), so its reports go without", quoted(name)));
            }
        }
        notes.extend(table.assumed_encoding().map(String::from));
        if empty_rows > 0 {
            notes.push(format!("has {} with only empty fields, left out", counted(empty_rows, "row")));
        }
        if rows > 0 && excluded == rows {
            notes.push("has no row that meets the conditions".into());
        }
        Ok(notes.into_iter().map(|note| format!("{} {note}.", table.source.name)).collect())
    }

    /// The configured column, or else the one that exports and the API use.
    fn optional_column(&self, configured: &Option<String>, standard: &str) -> Result<Option<usize>> {
        self.table.find(&configured.as_deref().into_iter().chain([standard]).collect::<Vec<_>>())
    }
}

struct Columns<'a> {
    file: &'a ReportFile,
    answers: AnswerColumns<'a>,
    filter: Filter,
    /// The first that is filled gives the report's date.
    dates: Vec<DateColumn<'a>>,
    id: Option<usize>,
    description: Option<usize>,
    state: Option<usize>,
    baseline: Option<usize>,
    /// Neighbouring rows mostly share their date.
    last_date: (String, Option<DateTime<Utc>>),
}

impl Columns<'_> {
    /// A spreadsheet pads the lines under a table to its width, so they would pass for reports
    /// with unknown answers.
    fn is_footer(&self, row: &Row, cell: Cell) -> bool {
        let schema = &self.file.model.schema;
        let answered = schema.depth(schema.mask_of(cell));
        if answered > 1 || answered == schema.features().len() {
            return false;
        }
        let mut filled = row.fields.iter().enumerate().filter(|(_, text)| !text.trim().is_empty());
        let is_read = |column| Some(column) == self.description || self.answers.columns().any(|used| used == column);
        let Some((_, label)) = filled.next().filter(|&(column, _)| !is_read(column)) else { return false };
        let label = label.trim().to_lowercase();
        let starts = |marks: &[&str]| marks.iter().any(|mark| label.starts_with(mark));
        matches!(label.trim_end_matches(':'), "total" | "totals" | "subtotal" | "grand total" | "sum")
            || (filled.next().is_none() && starts(&["total ", "source:", "sources:", "note:", "notes:", "# ", "* "]))
    }

    fn parse<'r>(&mut self, row: &Row<'r>) -> Result<Parsed<'r>> {
        let (table, model) = (&self.file.table, &self.file.model);
        let filled = |column: Option<usize>| {
            column.map(|column| (column, row.get(column))).filter(|(_, text)| !text.trim().is_empty())
        };
        if let Some(fault) = row.fault {
            return Ok(Parsed::Bad(vec![Fault::of_row(fault)]));
        }
        if let Some((column, json)) = filled(self.baseline) {
            let baseline = serde_json::from_str::<Baseline>(json)
                .ok()
                .filter(|baseline| baseline.fits(&model.schema, &model.groups));
            let unfit = || {
                Parsed::Bad(vec![Fault::of_value(table, row, column, "is not a baseline for this monitor's groups")])
            };
            return Ok(baseline.map_or_else(unfit, |baseline| Parsed::Baseline(Arc::new(baseline))));
        }
        if matches!(filled(self.state), Some((_, "retracted" | "withdrawn"))) || !self.filter.keeps(row) {
            return Ok(Parsed::Excluded);
        }

        let mut faults = Vec::new();
        let (cell, _) = self.answers.read(row, false, &mut faults)?;
        let mut occurred_at = None;
        if let Some((dates, text)) = self.dates.iter().find_map(|dates| Some((dates, filled(Some(dates.column))?.1))) {
            if self.last_date.0 != text {
                self.last_date = (text.into(), dates.parse(text, row.line)?);
            }
            occurred_at = self.last_date.1;
            if occurred_at.is_none() && !is_missing(text) {
                faults.push(Fault::of_value(
                    table,
                    row,
                    dates.column,
                    "is not a date such as 2021-03-23, in the column's order of day and month",
                ));
            }
        }
        if occurred_at.is_none() && self.is_footer(row, cell) {
            faults.push(Fault::of_row("looks like a total or a footnote and not a report; delete it"));
        }
        let external_id = self.id.and_then(|column| {
            read_id(row.get(column)).unwrap_or_else(|cause| {
                faults.push(Fault::of_value(table, row, column, cause));
                None
            })
        });
        let description = filled(self.description).map(|(column, text)| {
            faults.extend(text.contains('\0').then(|| Fault::of_value(table, row, column, "holds a NUL character")));
            text
        });
        Ok(if faults.is_empty() {
            Parsed::Report(Report { cell, occurred_at, external_id, description })
        } else {
            Parsed::Bad(faults)
        })
    }
}
