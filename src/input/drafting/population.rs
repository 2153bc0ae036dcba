//! Guesses the config keys with which a population file counts each of its people once.

use std::path::Path;

use anyhow::{Result, ensure};

use super::profile::Profile;
use crate::input::columns::breakdowns::{breakdowns, is_time, total_in};
use crate::input::columns::counts::{Counted, likely_count, names_a_survey_weight};
use crate::input::columns::excerpt::Excerpt;
use crate::input::layout::PopulationLayout;
use crate::input::population::file::TABLE_FIELDS;
use crate::input::population::totals::{label_column, overlap, sum_of_the_rest};
use crate::input::values::dates::{part_of_a_date, readings};
use crate::input::values::markers::{is_total_word, is_withheld};
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::input::values::numbers::without_flags;
use crate::population::Feature;
use crate::table::{Row, Source, Table, Wanted};
use crate::text::words;

const MAX_CONDITIONS: usize = 12;
/// This many rows are enough to tell a table from a file of people, and to match columns.
const FIRST_ROWS: u64 = 5_000;

pub fn open_population(path: &Path, sheet: Option<&str>, wanted: &[Wanted]) -> Result<Table> {
    ensure!(path != Path::new("-"), "--population must be a file, because the config refers to it");
    let layout = PopulationLayout { sheet: sheet.map(String::from), ..PopulationLayout::default() };
    layout.table(&[Source::open(path)?], wanted.into())
}

/// A condition for `population_where`: `column=value` if `is_kept`, and otherwise `column!=value`.
struct DraftCondition {
    column: usize,
    value: String,
    is_kept: bool,
}

pub struct PopulationDraft<'a> {
    table: &'a Table,
    /// Each feature's column.
    pub columns: Vec<usize>,
    /// For each feature, the values in its column that are totals.
    pub totals: Vec<Vec<String>>,
    /// The column of counts, if it needs a key: one named `share` or `count` does not.
    pub count_column: Option<usize>,
    pub has_withheld_counts: bool,
    /// Columns whose rows would be summed, rightly or not.
    pub summed: Vec<usize>,
    conditions: Vec<DraftCondition>,
}

impl<'a> PopulationDraft<'a> {
    /// For each feature, `wanted` has the names of its column, and `reports` has its values in the report files.
    pub fn new(table: &'a Table, wanted: &[Wanted], reports: &[Profile]) -> Result<Self> {
        let mut draft = Self {
            table,
            columns: Vec::new(),
            totals: vec![Vec::new(); wanted.len()],
            count_column: None,
            has_withheld_counts: false,
            summed: Vec::new(),
            conditions: Vec::new(),
        };
        let first = Excerpt::of(&table.first(FIRST_ROWS), TABLE_FIELDS)?;
        draft.columns = wanted.iter().map(|names| feature_column(table, &first, names)).collect::<Result<_>>()?;
        let standard = table.find(&["share", "count"])?.filter(|column| !draft.columns.contains(column));
        let likely =
            || likely_count(table, &first, &draft.columns, &draft.columns, Counted::People).map(|likely| likely.column);
        let Some(weights) = standard.or_else(likely) else { return Ok(draft) };
        draft.count_column = Some(weights).filter(|_| standard.is_none());
        while let Some(condition) =
            draft.next_condition(weights, reports)?.filter(|_| draft.conditions.len() < MAX_CONDITIONS)
        {
            draft.conditions.push(condition);
        }
        Ok(draft)
    }

    pub fn keeps(&self, row: &Row) -> bool {
        row.fault.is_none()
            && self
                .conditions
                .iter()
                .all(|condition| (row.get(condition.column).trim() == condition.value) == condition.is_kept)
    }

    /// The conditions, written as `population_where` takes them.
    pub fn conditions(&self) -> Vec<String> {
        let written = |condition: &DraftCondition| {
            format!(
                "{}{}{}",
                self.table.column_name(condition.column),
                if condition.is_kept { "=" } else { "!=" },
                condition.value
            )
        };
        self.conditions.iter().map(written).collect()
    }

    /// Updates the draft from the rows that the conditions so far keep, and returns the next condition that they need.
    fn next_condition(&mut self, weight_column: usize, reports: &[Profile]) -> Result<Option<DraftCondition>> {
        let table = self.table;
        let numbers = NumberColumn::new(self.table, weight_column, Quantity::Count);
        let mut excerpt = Excerpt::new(table, TABLE_FIELDS);
        let mut weights = Vec::new();
        let mut withheld = false;
        table.first((TABLE_FIELDS / table.header().len()) as u64 + 1).rows(&[], |row| {
            if self.keeps(row) {
                let text = row.get(weight_column);
                let weight = numbers.parse(without_flags(text).trim_end_matches('%'), row.line).unwrap_or_default();
                withheld |= weight.is_none() && is_withheld(text);
                excerpt.add(row);
                weights.extend(excerpt.is_complete.then_some(weight.unwrap_or(0.0)));
            }
            Ok(())
        })?;
        self.has_withheld_counts = withheld;
        if names_a_survey_weight(table.column_name(weight_column)) {
            return Ok(None);
        }
        self.summed = breakdowns(table, &excerpt, &self.columns, weight_column);
        for &column in &self.summed {
            let total = || {
                total_in(&excerpt, column)
                    .or(sum_of_the_rest(&excerpt, &weights, column, |_| true).map(|(text, _)| text))
            };
            if let Some(value) = if is_time(table, &excerpt, column) { latest(excerpt.values(column)) } else { total() }
            {
                return Ok(Some(DraftCondition { column, value: value.into(), is_kept: true }));
            }
        }
        for (feature, &column) in self.columns.iter().enumerate() {
            let is_marked = |text: &str| text == "*" || is_total_word(text);
            // A code that weighs as much as the rest may be a real level, but then the reports have it too.
            let coded = sum_of_the_rest(&excerpt, &weights, column, |text| !is_marked(text))
                .map(|(text, _)| text)
                .filter(|text| {
                    !text.is_empty() && !reports[feature].has_answer(text) && !excerpt.values(column).any(is_marked)
                })
                .filter(|text| text.parse::<f64>().is_ok() || text.eq_ignore_ascii_case("t"));
            let totals: Vec<_> =
                excerpt.values(column).filter(|text| is_total_word(text)).chain(coded).map(String::from).collect();
            let others: Vec<_> = self.columns.iter().copied().filter(|&other| other != column).collect();
            let overlapping = overlap(&excerpt, column, &others, |text| {
                totals.iter().any(|total| Feature::canonical(total) == Feature::canonical(text))
            });
            self.totals[feature] = totals;
            if let Some(value) = overlapping.and_then(|(wide, _)| excerpt.values(column).nth(wide)) {
                return Ok(Some(DraftCondition { column, value: value.into(), is_kept: false }));
            }
        }
        Ok(None)
    }
}

/// A feature's column: the one with any of `names`, or else one with a like name, such as `Age Group` or `AGEP`.
/// If that column gives each band's first number, the result is the column with the bands' labels.
fn feature_column(table: &Table, first: &Excerpt, names: &Wanted) -> Result<usize> {
    let stems = words(&names.join(" ").to_lowercase().replace("gender", "sex"));
    let likeness = |column: usize| {
        let name = words(&table.column_name(column).to_lowercase().replace("gender", "sex"));
        let is_like = name.iter().any(|word| word.starts_with(&stems[0]) && word.len() <= stems[0].len() + 5);
        (is_like && first.distinct(column) > 1).then_some((name.len(), column))
    };
    let like = || (0..first.width()).filter(|_| !stems.is_empty()).filter_map(likeness).min().map(|(_, column)| column);
    let column = match table.find(names)?.or_else(like) {
        Some(column) => column,
        None => table.require(names, "Where the population calls a column NAME, write NAME=COLUMN in --features. If no one column holds it, write the config by hand, with a population_query.")?,
    };
    let numbers: Vec<_> = first.values(column).map(|text| text.parse().ok()).collect();
    Ok(label_column(first, column, &numbers).unwrap_or(column))
}

/// The latest of a column's dates or years.
fn latest<'a>(values: impl Iterator<Item = &'a str> + Clone) -> Option<&'a str> {
    let is_day_first = values.clone().any(|text| matches!(readings(text), (Some(_), None)));
    values.max_by_key(|text| {
        let (day_first, month_first) = readings(text);
        let date =
            part_of_a_date(text).map(|period| period.start).or(if is_day_first { day_first } else { month_first });
        (date, text.parse::<i64>().ok())
    })
}
