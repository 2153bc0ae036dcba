//! What one row of a report file says.

use std::hash::BuildHasher;
use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Utc};
use foldhash::fast::FixedState;

use super::exported::{BASELINE_COLUMN, ExportedBaseline, SOURCE_COLUMN};
use crate::engine::{Entry, Model};
use crate::input::columns::answers::{AnswerColumns, Rows};
use crate::input::columns::filter::{Filter, FilterContext};
use crate::input::columns::naming::NameColumns;
use crate::input::columns::serious::SeriousColumn;
use crate::input::layout::Layout;
use crate::input::rejects::Fault;
use crate::input::values::date_column::DateColumn;
use crate::input::values::dates::part_of_a_date;
use crate::input::values::markers::is_missing;
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::input::values::report_fields::{check_date, check_description, read_id, read_serious};
use crate::population::{Cell, Schema};
use crate::screen::Names;
use crate::table::{Row, Table};
use crate::text::{counted, is_plain_name, quoted, words};

const MAX_COUNT: f64 = 1e8;
const DATE_CACHE_SLOTS: usize = 2_048;

#[derive(Clone, Copy)]
enum Dated {
    Whole(DateTime<Utc>),
    /// The start of a month or a year.
    Partly(DateTime<Utc>),
}

#[derive(Clone)]
pub struct Report<'a> {
    pub cell: Cell,
    pub names: Names,
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub external_id: Option<&'a str>,
    /// The source that `external_id` belongs to. Only an export has it.
    pub source: Option<&'a str>,
    pub description: Option<&'a str>,
}

impl<'a> Report<'a> {
    /// The reports of a row with this count.
    pub fn times(self, count: u64) -> impl Iterator<Item = Report<'a>> {
        let copies = std::iter::repeat_n(self, count as usize).enumerate();
        copies.map(|(copy, report)| if copy == 0 { report } else { Self { description: None, ..report } })
    }
}

/// What a row turned out to be.
pub enum Parsed<'a> {
    Entry(Entry<Report<'a>>),
    /// Left out by a condition, a total, a footnote, an outdated version, or marked in an export as no longer counting.
    Excluded,
    Bad(Vec<Fault>),
}

/// A column that orders the rows of one id.
pub struct VersionColumn<'a> {
    /// If false, the column is only named like a version. It then decides nothing, and can only raise a doubt.
    pub is_configured: bool,
    pub dates: DateColumn<'a>,
}

/// The columns of a report file, found once and then used to parse each row.
pub struct ReportColumns<'a> {
    pub table: &'a Table,
    schema: &'a Schema,
    layout: &'a Layout,
    pub answers: AnswerColumns<'a>,
    pub names: Option<NameColumns<'a>>,
    pub serious: SeriousColumn,
    filter: Filter<'a>,
    /// The date columns. The first that a row fills gives the report's date.
    dates: Vec<DateColumn<'a>>,
    pub id: Option<usize>,
    pub versions: Option<VersionColumn<'a>>,
    counts: Option<(usize, NumberColumn<'a>)>,
    description: Option<usize>,
    state: Option<usize>,
    source: Option<usize>,
    pub baseline: Option<usize>,
    /// A direct-mapped cache for each date column. A file has few different days, and
    /// looking one up is far cheaper than reading it.
    date_caches: [Vec<(String, Option<Dated>)>; 2],
    partial_dates: u64,
    totals: u64,
}

impl<'a> ReportColumns<'a> {
    pub fn new(table: &'a Table, schema: &'a Schema, layout: &'a Layout) -> Result<Self> {
        // The configured column, or else the one that exports and the API use.
        let optional = |configured: &Option<String>, standard| {
            table.find(&Vec::from_iter(configured.as_deref().into_iter().chain([standard])))
        };
        // The API calls it `state`, which in a file of another kind is more likely a place.
        let is_api = table.feature_keys().is_some();
        let state = table.find(&["report_state", "state"][..1 + usize::from(is_api)])?;
        let counts = match layout.count_column.as_ref().filter(|name| !name.is_empty()) {
            Some(name) if is_api || state.is_some() => table.find(&[name])?,
            Some(name) => Some(table.require(&[name], "Correct count_column in the config.")?),
            None => None,
        };
        let rows = if counts.is_some() { Rows::CountsOfReports } else { Rows::Reports };
        let dates = [optional(&layout.date_column, "occurred_at")?, table.find(&["received_at"])?];
        let dated = |column| DateColumn::new(table, column, layout.date_order);
        let versions = match &layout.version_column {
            Some(name) => table.find(&[name])?,
            None => likely_version(table),
        };
        let context = FilterContext { table, schema, rows, date_column: dates[0], date_order: layout.date_order };
        Ok(Self {
            table,
            schema,
            layout,
            answers: AnswerColumns::new(table, schema, rows)?,
            names: layout.naming.as_deref().map(|naming| NameColumns::new(table, naming)).transpose()?,
            serious: SeriousColumn::find(table, schema, layout.serious_column.as_deref(), is_api || state.is_some())?,
            filter: context.filter(&layout.conditions)?,
            dates: dates.into_iter().flatten().map(dated).collect(),
            id: optional(&layout.id_column, "external_id")?,
            versions: versions
                .map(|column| VersionColumn { is_configured: layout.version_column.is_some(), dates: dated(column) }),
            counts: counts.map(|column| (column, NumberColumn::new(table, column, Quantity::Count))),
            description: optional(&layout.description_column, "description")?,
            state,
            source: table.find(&[SOURCE_COLUMN, "source"][..1 + usize::from(is_api && state.is_some())])?,
            baseline: table.find(&[BASELINE_COLUMN])?,
            date_caches: [(); 2].map(|()| vec![Default::default(); DATE_CACHE_SLOTS]),
            partial_dates: 0,
            totals: 0,
        })
    }

    /// Every column that is read.
    pub fn used(&self) -> Vec<usize> {
        let single = [
            self.id,
            self.configured_version(),
            self.count_column(),
            self.description,
            self.serious.column,
            self.state,
            self.source,
            self.baseline,
        ];
        let dates = self.dates.iter().map(|dates| dates.column);
        self.answers
            .columns()
            .into_iter()
            .chain(self.filter.columns())
            .chain(dates)
            .chain(self.name_columns())
            .chain(single.into_iter().flatten())
            .collect()
    }

    fn name_columns(&self) -> impl Iterator<Item = usize> {
        self.names.iter().flat_map(|names| names.columns.iter().map(|&(_, column)| column))
    }

    pub fn count_column(&self) -> Option<usize> {
        self.counts.as_ref().map(|&(column, _)| column)
    }

    fn configured_version(&self) -> Option<usize> {
        self.versions.as_ref().filter(|versions| versions.is_configured).map(|versions| versions.dates.column)
    }

    /// How many reports a row stands for, if it says so in a way that can be read.
    pub fn count(&self, row: &Row) -> Result<Option<u64>> {
        let Some((column, numbers)) = &self.counts else { return Ok(Some(1)) };
        let count = numbers.parse(row.get(*column), row.line)?;
        Ok(count.filter(|count| count.fract() == 0.0 && (0.0..=MAX_COUNT).contains(count)).map(|count| count as u64))
    }

    /// The row's version, from a number or a date. A missing one is below all others. `None` if it cannot be read.
    pub fn version(&self, row: &Row) -> Result<Option<f64>> {
        let Some(VersionColumn { dates, is_configured }) = &self.versions else { return Ok(None) };
        let text = row.get(dates.column).trim();
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        if number.is_some() || is_missing(text) || !is_configured {
            return Ok(number.or(Some(f64::NEG_INFINITY)));
        }
        Ok(dates.parse(text, row.line)?.map(|time| time.timestamp_micros() as f64))
    }

    pub fn parse<'r>(&mut self, row: &Row<'r>) -> Result<Parsed<'r>> {
        let table = self.table;
        let filled = |column: Option<usize>| {
            column.map(|column| (column, row.get(column))).filter(|(_, text)| !text.trim().is_empty())
        };
        if row.is_annotation {
            return Ok(Parsed::Excluded);
        }
        if let Some(fault) = row.fault {
            return Ok(Parsed::Bad(vec![Fault::of_row(fault)]));
        }
        if let Some((_, json)) = filled(self.baseline) {
            return Ok(serde_json::from_str(json).map_or_else(
                |_| self.unfit_baseline(row),
                |baseline| Parsed::Entry(Entry::Baseline(Arc::new(baseline))),
            ));
        }
        let mut faults = Vec::new();
        if matches!(filled(self.state), Some((_, "retracted" | "withdrawn"))) || !self.filter.keeps(row, &mut faults)? {
            return Ok(Parsed::Excluded);
        }

        let (cell, mask) = self.answers.read(row, &mut faults)?;
        let occurred_at = self.date(row, &mut faults)?;
        let is_total = self.counts.is_some() && self.schema.depth(mask) < self.schema.features().len();
        if is_total || (occurred_at.is_none() && self.is_total_or_footnote(row, cell)) {
            self.totals += 1;
            return Ok(Parsed::Excluded);
        }
        let names = self.names.as_mut().map(|names| names.read(row, &mut faults)).unwrap_or_default();
        let mut refuse = |column, cause: &str| faults.push(Fault::of_value(table, row, column, cause));
        let external_id =
            self.id.and_then(|column| read_id(row.get(column)).inspect_err(|cause| refuse(column, cause)).ok()?);
        let serious = self
            .serious
            .column
            .and_then(|column| read_serious(row.get(column)).inspect_err(|cause| refuse(column, cause)).ok()?);
        let description = filled(self.description);
        if let Some((column, Err(cause))) = description.map(|(column, text)| (column, check_description(text))) {
            refuse(column, cause);
        }
        let source = self.source(row).filter(|_| external_id.is_some());
        if let Some(column) = self.source.filter(|_| source.is_some_and(|source| !is_plain_name(source))) {
            refuse(column, "is not the name of a source");
        }
        if let Some(column) = self.count_column() {
            match self.count(row)? {
                None => refuse(column, "is not a whole number from 0 to 100,000,000"),
                Some(2..) if external_id.is_some() => {
                    refuse(column, "is above 1 in a row with an id, which names one report")
                }
                Some(0) if faults.is_empty() => return Ok(Parsed::Excluded),
                Some(_) => {}
            }
        }
        if let Some(column) = self.configured_version()
            && self.version(row)?.is_none()
        {
            faults.push(Fault::of_value(table, row, column, "is not a number or a date, which a version must be"));
        }
        let report = Report {
            cell,
            names,
            serious,
            occurred_at,
            external_id,
            source,
            description: description.map(|(_, text)| text),
        };
        Ok(if faults.is_empty() { Parsed::Entry(Entry::Report(report)) } else { Parsed::Bad(faults) })
    }

    pub fn source<'r>(&self, row: &Row<'r>) -> Option<&'r str> {
        Some(row.get(self.source?).trim()).filter(|source| !source.is_empty())
    }

    /// Reads a row's baseline for the model's groups. The flag says whether the baseline names its groups.
    pub fn baseline_for(&self, row: &Row, model: &Model) -> (Parsed<'static>, bool) {
        let exported = self.baseline.and_then(|column| serde_json::from_str::<ExportedBaseline>(row.get(column)).ok());
        let names_groups = exported.as_ref().is_some_and(|exported| exported.outline.is_some());
        let baseline = exported.and_then(|exported| exported.for_model(model));
        (
            baseline
                .map_or_else(|| self.unfit_baseline(row), |baseline| Parsed::Entry(Entry::Baseline(baseline.into()))),
            names_groups,
        )
    }

    fn unfit_baseline(&self, row: &Row) -> Parsed<'static> {
        let fault = |column| Fault::of_value(self.table, row, column, "is not a baseline for this monitor's groups");
        Parsed::Bad(Vec::from_iter(self.baseline.map(fault)))
    }

    fn date(&mut self, row: &Row, faults: &mut Vec<Fault>) -> Result<Option<DateTime<Utc>>> {
        let mut texts =
            self.dates.iter().zip(&mut self.date_caches).map(|(dates, cache)| (dates, cache, row.get(dates.column)));
        let Some((dates, cache, text)) = texts.find(|(.., text)| !text.trim().is_empty()) else { return Ok(None) };
        let (spelling, dated) = &mut cache[FixedState::default().hash_one(text) as usize % DATE_CACHE_SLOTS];
        let dated = if spelling == text {
            *dated
        } else {
            let part = || part_of_a_date(text).map(|period| Dated::Partly(period.start));
            let read = dates.parse(text, row.line)?.map(Dated::Whole).or_else(part);
            if text.len() < 64 {
                text.clone_into(spelling);
                *dated = read;
            }
            read
        };
        self.partial_dates += u64::from(matches!(dated, Some(Dated::Partly(_))));
        if dated.is_none() && !is_missing(text) {
            let cause = "is not a date such as 2021-03-23, in the column's order of day and month";
            faults.push(Fault::of_value(self.table, row, dates.column, cause));
        }
        let time = dated.map(|(Dated::Whole(time) | Dated::Partly(time))| time);
        if let Some(Err(cause)) = time.map(check_date) {
            faults.push(Fault::of_value(self.table, row, dates.column, cause));
        }
        Ok(time)
    }

    /// Whether the row starts like a total or a footnote.
    /// A spreadsheet pads such lines to the table's width, so they would pass for reports with unknown answers.
    fn is_total_or_footnote(&self, row: &Row, cell: Cell) -> bool {
        let answered = self.schema.depth(self.schema.mask_of(cell));
        if answered > 1 || answered == self.schema.features().len() {
            return false;
        }
        let mut filled = row.values().enumerate().filter(|(_, text)| !text.trim().is_empty());
        let is_read = |column| {
            Some(column) == self.description
                || self.name_columns().any(|used| used == column)
                || self.answers.features().any(|(_, used)| used == column)
        };
        let Some((_, label)) = filled.next().filter(|&(column, _)| !is_read(column)) else { return false };
        let label = label.trim().to_lowercase();
        let starts = |marks: &[&str]| marks.iter().any(|mark| label.starts_with(mark));
        matches!(label.trim_end_matches(':'), "total" | "totals" | "subtotal" | "grand total" | "sum")
            || (filled.next().is_none() && starts(&["total ", "source:", "sources:", "note:", "notes:", "# ", "* "]))
    }

    /// Notes on the columns and the rows parsed so far. Each is a sentence's end, to follow the table's name.
    pub fn notes(&self) -> Vec<String> {
        let layout = self.layout;
        let serious_column = layout.serious_column.clone().filter(|name| !name.is_empty());
        let configured = [
            ("date_column", &layout.date_column, self.dates.first().map(|dates| dates.column)),
            ("id_column", &layout.id_column, self.id),
            ("description_column", &layout.description_column, self.description),
            ("serious_column", &serious_column, self.serious.column),
            ("version_column", &layout.version_column, self.configured_version()),
        ];
        let mut notes = Vec::new();
        for (key, name, found) in configured {
            if let (Some(name), None, None) = (name, found, self.table.feature_keys()) {
                notes.push(format!("has no column {} ({key} in the config), so its reports go without", quoted(name)));
            }
        }
        if self.configured_version().is_some() && self.id.is_none() {
            notes.push("has no ids (id_column in the config), so version_column decides nothing".into());
        }
        if self.partial_dates > 0 {
            notes.push(format!(
                "has {} with only a month or a year, taken as its first day",
                counted(self.partial_dates, "date")
            ));
        }
        if self.totals > 0 {
            notes.push(format!("has {} with the look of a total or a footnote, left out", counted(self.totals, "row")));
        }
        notes
    }
}

/// The first column named like `caseversion`, `Report Version` or `revision`, but not like `SYMPTOMVERSION1`
/// or `app_version`.
pub fn likely_version(table: &Table) -> Option<usize> {
    table.header().position(|name| {
        let name = words(name).concat();
        let stem =
            ["version", "revision", "versionnumber", "versionno"].iter().find_map(|ending| name.strip_suffix(ending));
        matches!(stem, Some("" | "case" | "report" | "safetyreport" | "record" | "row"))
    })
}
