//! The columns of a table that hold a monitor's features.

use anyhow::{Result, anyhow};
use foldhash::HashMap;

use super::outliers::Outliers;
use crate::input::rejects::Fault;
use crate::input::values::dates::could_be_date;
use crate::input::values::markers::is_total_word;
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::population::{Band, Cell, Feature, Schema};
use crate::table::{Row, Table, Wanted};

/// Limits of a column's cache: the number of spellings, and the length of each.
const MAX_CACHED: usize = 2_048;
const MAX_CACHED_BYTES: usize = 64;

/// What a table's rows are.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Reports,
    /// Each row stands for a number of reports, and some rows may be totals.
    CountsOfReports,
    Population,
}

impl Rows {
    /// The [names](Self::names) of each feature's column.
    pub fn wanted(self, schema: &Schema) -> Vec<Wanted> {
        schema.features().iter().map(|feature| self.names(feature)).collect()
    }

    /// The names that a feature's column may have in this kind of table, best first.
    pub fn names(self, feature: &Feature) -> Wanted {
        let own = feature.population_column.iter().filter(|_| self == Self::Population);
        let mut names: Wanted = own.chain(&feature.column).chain([&feature.name]).cloned().collect();
        // In a file that has both, a column with a reserved name such as `count` is not the feature.
        names.sort_by_key(|name| Feature::is_reserved(name));
        names.dedup();
        names
    }

    /// Whether a value stands for all of a feature's levels together.
    pub fn is_any(self, feature: &Feature, text: &str) -> bool {
        let is_listed = || feature.means_any(text) && (self == Self::Population || !feature.is_declared(text));
        self != Self::Reports
            && (text.trim() == "*" || is_listed() || (is_total_word(text) && !feature.is_declared(text)))
    }
}

#[derive(Clone, Copy)]
enum Answer {
    Level(Option<usize>),
    /// A number in the top bin that may be a code or a date, with its level.
    Suspect(Option<usize>, f64),
    /// All levels together, as in a row of totals.
    Any,
}

struct Column<'a> {
    feature: usize,
    column: usize,
    numbers: NumberColumn<'a>,
    /// A column repeats a few spellings, and looking one up is far cheaper than reading it.
    cache: HashMap<String, Answer>,
    outliers: Option<Outliers>,
}

impl Column<'_> {
    /// The inner error says why the value is no level. The outer one fails the whole file.
    fn read(&mut self, row: &Row, feature: &Feature, rows: Rows) -> Result<Result<Answer, String>> {
        let text = row.get(self.column);
        if rows.is_any(feature, text) {
            return Ok(Ok(Answer::Any));
        }
        let number = if feature.bins.is_some() { self.numbers.parse(text, row.line)? } else { None };
        let Some(number) = number else { return Ok(feature.level(text).map(Answer::Level)) };
        Ok(feature.level_of_number(number).map(|level| {
            let is_suspect =
                !feature.is_code(number) && self.outliers.as_mut().is_some_and(|outliers| outliers.observe(number));
            if is_suspect { Answer::Suspect(level, number) } else { Answer::Level(level) }
        }))
    }
}

pub struct AnswerColumns<'a> {
    table: &'a Table,
    schema: &'a Schema,
    rows: Rows,
    /// One column for each feature, except a feature that no row of a JSON file mentions.
    columns: Vec<Column<'a>>,
}

impl<'a> AnswerColumns<'a> {
    pub fn new(table: &'a Table, schema: &'a Schema, rows: Rows) -> Result<Self> {
        let mut columns = Vec::new();
        let keys = table.feature_keys();
        for (index, feature) in schema.features().iter().enumerate() {
            let (key, query) = if rows == Rows::Population {
                ("population_column", "population_query")
            } else {
                ("column", "report_query")
            };
            let fix = format!(
                "Set `{key}` for the feature {} in the config. If no one column holds it, make one with {query}.",
                feature.name
            );
            let column = match keys {
                Some(_) => table.find(&rows.names(feature))?,
                None => Some(table.require(&rows.names(feature), &fix)?),
            };
            columns.extend(column.map(|column| Column {
                feature: index,
                column,
                numbers: NumberColumn::new(table, column, Quantity::Measure),
                cache: HashMap::default(),
                outliers: Outliers::of(feature),
            }));
        }
        for key in keys.unwrap_or_default() {
            let column = table.find(&[key])?;
            if !columns.iter().any(|used| Some(used.column) == column) {
                schema.find(key).map_err(|error| anyhow!("{}: {}", table.name, error.message()))?;
            }
        }
        Ok(Self { table, schema, rows, columns })
    }

    pub fn columns(&self) -> Vec<usize> {
        self.features().map(|(_, column)| column).collect()
    }

    pub fn features(&self) -> impl Iterator<Item = (&'a Feature, usize)> {
        self.columns.iter().map(|used| (&self.schema.features()[used.feature], used.column))
    }

    /// The row's cell, and the bits of the features that it does not leave as `*`.
    pub fn read(&mut self, row: &Row, faults: &mut Vec<Fault>) -> Result<(Cell, u64)> {
        let mut cell = Cell::default();
        let mut mask = self.schema.masks().iter().sum::<u64>();
        for column in &mut self.columns {
            let feature = &self.schema.features()[column.feature];
            let text = row.get(column.column);
            let answer = match column.cache.get(text) {
                Some(&answer) => answer,
                None => match column.read(row, feature, self.rows)? {
                    Ok(answer) => {
                        if column.cache.len() < MAX_CACHED && text.len() <= MAX_CACHED_BYTES {
                            column.cache.insert(text.into(), answer);
                        }
                        answer
                    }
                    Err(cause) => {
                        faults.push(Fault::of_value(self.table, row, column.column, cause + hint(feature, text)));
                        continue;
                    }
                },
            };
            match answer {
                Answer::Level(level) => cell = self.schema.with(cell, column.feature, level),
                Answer::Suspect(level, number) => {
                    cell = self.schema.with(cell, column.feature, level);
                    column.outliers.iter_mut().for_each(|outliers| outliers.count(number));
                }
                Answer::Any => mask &= !self.schema.masks()[column.feature],
            }
        }
        Ok((cell, mask))
    }

    /// Doubts about outliers in the rows read so far.
    pub fn doubts(&self) -> Vec<String> {
        let (whose, key) = match self.rows {
            Rows::Population => ("The population file has", "`any` for a total, or `unknown`"),
            _ => ("The reports have", "`unknown`"),
        };
        let doubt =
            |column: &Column| column.outliers.as_ref()?.warning(&self.schema.features()[column.feature], whose, key);
        self.columns.iter().filter_map(doubt).collect()
    }
}

/// The likely reason for a value that is no level.
fn hint(feature: &Feature, text: &str) -> &'static str {
    if text.len() > 200 {
        return "";
    }
    let is_range = |level: &String| level.contains('-') && level.starts_with(|c: char| c.is_ascii_digit());
    let completions = || [text.into(), format!("{text} 2000"), format!("1 {text}")];
    let is_level = |part: &str| !part.trim().is_empty() && feature.is_declared(part);
    let is_list = |separator: &char| text.contains(*separator) && text.split(*separator).all(is_level);
    if [';', '|', ',', '/', '+'].iter().any(is_list) {
        "; it holds several answers, and a feature takes one. Give each answer a feature of its own with has() in a query, or list this one under `aliases` or `unknown`"
    } else if feature.bins.is_some()
        && could_be_date(text)
        && text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() >= 4)
    {
        "; it is a date. Work out an age with age(born, on) in a query; or, if a spreadsheet turned a range into a date, save the column as text"
    } else if feature.levels.iter().any(is_range)
        && text.contains(['-', '/', ' '])
        && Band::parse(text).is_none()
        && completions().iter().any(|date| could_be_date(date))
    {
        "; a spreadsheet seems to have turned a range into a date, so save the column as text"
    } else {
        ""
    }
}
