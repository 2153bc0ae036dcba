//! Reads a report file, in which a row is one report or a count of them.

use std::cell::OnceCell;
use std::sync::Arc;

use anyhow::Result;

use super::exported::UNNAMED_SHARES;
use super::repeated_ids::{IdRow, RepeatedIds};
use super::row::{Parsed, ReportColumns};
use crate::engine::{Entry, Model};
use crate::input::columns::answers::Rows;
use crate::input::columns::breakdowns::{describe, total_in};
use crate::input::columns::counts::{Counted, likely_count};
use crate::input::columns::excerpt::Excerpt;
use crate::input::columns::units::unit_column;
use crate::input::layout::Layout;
use crate::input::spill_file::SpillFile;
use crate::table::{Remarks, Row, Source, Table};
use crate::text::quoted;

/// The size of the excerpt that is checked for columns that should not be ignored.
const EXCERPT_FIELDS: usize = 40_000;

pub struct ReportFile {
    pub table: Table,
    /// The files as they were given.
    pub sources: Vec<Source>,
    pub model: Arc<Model>,
    pub layout: Layout,
    /// Filled by the first pass that needs it.
    repeated_ids: OnceCell<RepeatedIds>,
}

impl ReportFile {
    pub fn open(sources: Vec<Source>, model: Arc<Model>, layout: Layout) -> Result<Self> {
        let table = layout.table(&sources, Rows::Reports.wanted(&model.schema))?;
        Ok(Self::of(table, sources, model, layout))
    }

    pub fn of(table: Table, sources: Vec<Source>, model: Arc<Model>, layout: Layout) -> Self {
        Self { table, sources, model, layout, repeated_ids: OnceCell::new() }
    }

    fn columns(&self) -> Result<ReportColumns<'_>> {
        ReportColumns::new(&self.table, &self.model.schema, &self.layout)
    }

    pub(super) fn has_counts(&self) -> Result<bool> {
        Ok(self.columns()?.count_column().is_some())
    }

    /// Reads the file for its ids, and gives `amended` the rows of each report that has follow-ups.
    pub(super) fn scan_ids(
        &self,
        spill: Option<&mut SpillFile>,
        amended: impl FnMut(&[IdRow]) -> Result<()>,
    ) -> Result<&RepeatedIds> {
        let repeated_ids = RepeatedIds::scan(self.columns()?, spill, amended)?;
        Ok(self.repeated_ids.get_or_init(|| repeated_ids))
    }

    /// Visits every row, and one with a count once for each of its reports. Only the first report has the description.
    pub fn read(&self, mut visit: impl FnMut(&Row, Parsed) -> Result<()>) -> Result<Remarks> {
        self.read_rows(|row, parsed, count| {
            let Parsed::Entry(Entry::Report(report)) = parsed else { return visit(row, parsed) };
            report.times(count).try_for_each(|report| visit(row, Parsed::Entry(Entry::Report(report))))
        })
    }

    /// Visits every row once, with how many reports it stands for. That number is at least 1, even for
    /// a bad or excluded row, so an import's slots do not depend on which rows are good.
    pub fn read_rows(&self, mut visit: impl FnMut(&Row, Parsed, u64) -> Result<()>) -> Result<Remarks> {
        let table = &self.table;
        let model = &self.model;
        let mut columns = self.columns()?;
        let repeated_ids = self.repeated_ids.get().map_or_else(|| self.scan_ids(None, |_| Ok(())), Ok)?;
        let mut excerpt = Excerpt::new(table, EXCERPT_FIELDS);
        let mut rows = 0;
        let mut excluded = 0;
        let mut has_unnamed_shares = false;
        let mut remarks = table.rows_and_annotations(&columns.used(), |row| {
            let parsed = match columns.parse(row)? {
                Parsed::Entry(Entry::Report(_)) if repeated_ids.drops(rows) => Parsed::Excluded,
                Parsed::Entry(Entry::Baseline(_)) => {
                    let (parsed, names_groups) = columns.baseline_for(row, model);
                    has_unnamed_shares |= !names_groups;
                    parsed
                }
                parsed => parsed,
            };
            match parsed {
                Parsed::Entry(Entry::Report(_)) => excerpt.add(row),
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
        remarks.absorb(repeated_ids.remarks(&columns));
        remarks.doubts.extend(columns.answers.doubts());
        remarks.doubts.extend(columns.names.iter().flat_map(|names| names.doubts()));
        remarks.doubts.extend(columns.serious.doubt.clone());
        remarks.doubts.extend(ignored_columns(&columns, &self.layout, &excerpt));
        Ok(remarks)
    }
}

/// Doubts about columns that are not read, and that would change the result if they were.
fn ignored_columns(columns: &ReportColumns, layout: &Layout, excerpt: &Excerpt) -> Vec<String> {
    let table = columns.table;
    let used = columns.used();
    let mut doubts = Vec::new();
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
