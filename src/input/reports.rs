//! Report files: one row a report, or a number of them.

use std::cell::OnceCell;
use std::sync::Arc;

use anyhow::Result;

use super::answers::Rows;
use super::breakdowns::{describe, total_in};
use super::counts::{Counted, likely_count};
use super::excerpt::Excerpt;
use super::exported::UNNAMED_SHARES;
use super::histories::{Histories, Version};
use super::layout::Layout;
use super::report_row::{Parsed, Report, ReportColumns};
use super::shelf::Shelf;
use super::units::unit_column;
use crate::engine::Model;
use crate::table::{Remarks, Row, Source, Table};
use crate::text::quoted;

/// How much of a file is looked over for columns that should not be ignored.
const EXCERPT_FIELDS: usize = 40_000;

pub struct ReportFile {
    pub table: Table,
    /// The files as they were given.
    pub sources: Vec<Source>,
    pub model: Arc<Model>,
    pub layout: Layout,
    histories: OnceCell<Histories>,
}

impl ReportFile {
    pub fn open(sources: Vec<Source>, model: Arc<Model>, layout: Layout) -> Result<Self> {
        let table = layout.table(&sources, Rows::Reports.wanted(&model.schema))?;
        Ok(Self::of(table, sources, model, layout))
    }

    pub fn of(table: Table, sources: Vec<Source>, model: Arc<Model>, layout: Layout) -> Self {
        Self { table, sources, model, layout, histories: OnceCell::new() }
    }

    fn columns(&self) -> Result<ReportColumns<'_>> {
        ReportColumns::new(&self.table, &self.model.schema, &self.layout)
    }

    pub(super) fn has_counts(&self) -> Result<bool> {
        Ok(self.columns()?.count_column().is_some())
    }

    /// Reads the file for its ids, and gives `amended` the rows of each report that has follow-ups.
    pub(super) fn trace_ids(
        &self,
        shelf: Option<&mut Shelf>,
        amended: impl FnMut(&[Version]) -> Result<()>,
    ) -> Result<&Histories> {
        let histories = Histories::trace(self.columns()?, shelf, amended)?;
        Ok(self.histories.get_or_init(|| histories))
    }

    /// Visits every row, and one with a count once for each of its reports. Only the first has the description.
    pub fn read(&self, mut visit: impl FnMut(&Row, Parsed) -> Result<()>) -> Result<Remarks> {
        self.read_rows(|row, parsed, count| {
            let Parsed::Report(report) = parsed else { return visit(row, parsed) };
            report.times(count).try_for_each(|report| visit(row, Parsed::Report(report)))
        })
    }

    /// Visits every row once, with how many reports it stands for. That is at least 1, and does not
    /// depend on what the row turned out to be.
    pub fn read_rows(&self, mut visit: impl FnMut(&Row, Parsed, u64) -> Result<()>) -> Result<Remarks> {
        let (table, model, mut columns) = (&self.table, &self.model, self.columns()?);
        let histories = self.histories.get().map_or_else(|| self.trace_ids(None, |_| Ok(())), Ok)?;
        let (mut excerpt, mut rows, mut excluded) = (Excerpt::new(table, EXCERPT_FIELDS), 0, 0);
        let mut has_unnamed_shares = false;
        let mut remarks = table.rows_and_asides(&columns.used(), |row| {
            let parsed = match columns.parse(row)? {
                Parsed::Report(_) if histories.drops(rows) => Parsed::Excluded,
                Parsed::Baseline(_) => {
                    let (parsed, names_groups) = columns.baseline_for(row, model);
                    has_unnamed_shares |= !names_groups;
                    parsed
                }
                parsed => parsed,
            };
            match parsed {
                Parsed::Report(_) => excerpt.add(row),
                Parsed::Excluded => excluded += 1,
                _ => {}
            }
            rows += 1;
            visit(row, parsed, columns.count(row)?.unwrap_or(1).max(1))
        })?;
        remarks.doubts.extend(has_unnamed_shares.then(|| UNNAMED_SHARES.into()));
        let none_kept = (rows > 0 && excluded == rows).then(|| "has no row that meets the conditions".into());
        remarks
            .notes
            .extend(columns.notes().into_iter().chain(none_kept).map(|note| format!("{} {note}.", table.name)));
        remarks.absorb(histories.remarks(&columns));
        remarks.doubts.extend(columns.answers.doubts());
        remarks.doubts.extend(columns.names.iter().flat_map(|names| names.doubts()));
        remarks.doubts.extend(ignored_columns(&columns, &self.layout, &excerpt));
        Ok(remarks)
    }
}

impl<'a> Report<'a> {
    /// The reports of a row with this count.
    pub fn times(self, count: u64) -> impl Iterator<Item = Report<'a>> {
        let copies = std::iter::repeat_n(self, count as usize).enumerate();
        copies.map(|(copy, report)| if copy == 0 { report } else { Self { description: None, ..report } })
    }
}

/// Doubts about columns that are not read, and that would change the result if they were.
fn ignored_columns(columns: &ReportColumns, layout: &Layout, excerpt: &Excerpt) -> Vec<String> {
    let (table, used, mut doubts) = (columns.table, columns.used(), Vec::new());
    let name = |column| quoted(table.column_name(column));
    for (feature, measure) in columns.answers.features().filter(|(feature, _)| feature.bins.is_some()) {
        doubts.extend(unit_column(table, excerpt, measure, layout.query.as_ref()).map(|unit| {
            format!(
                "The column {} seems to give the unit of {}, which is read without it. Convert it in report_query, as with years({}, {}).",
                describe(table, excerpt, unit),
                feature.name,
                name(measure),
                name(unit)
            )
        }));
    }
    if columns.count_column().is_some() {
        let totals = (0..excerpt.width()).filter(|column| !columns.answers.columns().contains(column));
        doubts.extend(totals.filter_map(|column| Some((column, total_in(excerpt, column)?))).map(|(column, total)| {
            format!(
                "The rows with {} in the column {} seem to repeat the reports of others. Leave them out with --where {}.",
                quoted(total),
                name(column),
                quoted(&format!("{}!={total}", table.column_name(column)))
            )
        }));
    } else if layout.count_column.is_none() && columns.id.is_none() {
        doubts.extend(likely_count(table, excerpt, &columns.answers.columns(), &used, Counted::Reports).map(|likely| {
            format!(
                "Each row was read as one report, but the column {} looks like a number of reports. If it is, set count_column = {0} in the config; if not, count_column = \"\".",
                name(likely.column)
            )
        }));
    }
    doubts
}
