//! The keys that a population download needs to give each of its people once.

use anyhow::Result;

use super::profile::Profile;
use crate::input::breakdowns::{breakdowns, is_time, total_in};
use crate::input::counts::{Counted, likely_count, names_a_survey_weight};
use crate::input::dates::{part_of_a_date, readings};
use crate::input::excerpt::Excerpt;
use crate::input::missing::is_withheld;
use crate::input::number_column::{NumberColumn, Quantity};
use crate::input::numbers::without_flags;
use crate::input::population::TABLE_FIELDS;
use crate::input::totals::{is_total_word, label_column, overlap, sum_of_the_rest};
use crate::population::Feature;
use crate::table::{Row, Table, Wanted};
use crate::text::words;

const MAX_CONDITIONS: usize = 12;
/// Enough to tell a table from a file of people, and to match columns.
const FIRST_ROWS: u64 = 5_000;

/// Rows are kept if they have this value in the column, or if they have any other.
struct Choice {
    column: usize,
    value: String,
    is_kept: bool,
}

pub struct PopulationDraft<'a> {
    table: &'a Table,
    /// Each feature's column, and the values in it that are totals.
    pub columns: Vec<usize>,
    pub totals: Vec<Vec<String>>,
    /// Unless it is named `share` or `count`.
    pub count_column: Option<usize>,
    pub has_withheld_counts: bool,
    /// Columns whose rows would be summed, rightly or not.
    pub summed: Vec<usize>,
    choices: Vec<Choice>,
}

impl<'a> PopulationDraft<'a> {
    /// `wanted` has each feature's name last, and `reports` what the reports say of it.
    pub fn new(table: &'a Table, wanted: &[Wanted], reports: &[Profile]) -> Result<Self> {
        let (totals, choices, summed) = (vec![Vec::new(); wanted.len()], Vec::new(), Vec::new());
        let mut draft = Self {
            table,
            columns: Vec::new(),
            totals,
            count_column: None,
            has_withheld_counts: false,
            summed,
            choices,
        };
        let first = Excerpt::of(&table.first(FIRST_ROWS), TABLE_FIELDS)?;
        draft.columns = wanted.iter().map(|names| feature_column(table, &first, names)).collect::<Result<_>>()?;
        let standard = table.find(&["share", "count"])?.filter(|column| !draft.columns.contains(column));
        let likely =
            || likely_count(table, &first, &draft.columns, &draft.columns, Counted::People).map(|likely| likely.column);
        let Some(weights) = standard.or_else(likely) else { return Ok(draft) };
        draft.count_column = Some(weights).filter(|_| standard.is_none());
        while let Some(choice) = draft.look_over(weights, reports)?.filter(|_| draft.choices.len() < MAX_CONDITIONS) {
            draft.choices.push(choice);
        }
        Ok(draft)
    }

    pub fn keeps(&self, row: &Row) -> bool {
        row.fault.is_none()
            && self.choices.iter().all(|choice| (row.get(choice.column).trim() == choice.value) == choice.is_kept)
    }

    /// As `population_where` takes them.
    pub fn conditions(&self) -> Vec<String> {
        let written = |choice: &Choice| {
            format!(
                "{}{}{}",
                self.table.column_name(choice.column),
                if choice.is_kept { "=" } else { "!=" },
                choice.value
            )
        };
        self.choices.iter().map(written).collect()
    }

    /// Takes note of what the rows kept so far show, and gives the next condition that they need.
    fn look_over(&mut self, weight_column: usize, reports: &[Profile]) -> Result<Option<Choice>> {
        let (table, numbers) = (self.table, NumberColumn::new(self.table, weight_column, Quantity::Count));
        let (mut excerpt, mut weights, mut withheld) = (Excerpt::new(table, TABLE_FIELDS), Vec::new(), false);
        table.first((TABLE_FIELDS / table.header().len()) as u64 + 1).rows(&[], |row| {
            if self.keeps(row) {
                let text = row.get(weight_column);
                let weight = numbers.parse(without_flags(text).trim_end_matches('%'), row.line).unwrap_or_default();
                withheld |= weight.is_none() && is_withheld(text);
                excerpt.add(row);
                weights.extend(excerpt.is_whole.then_some(weight.unwrap_or(0.0)));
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
                return Ok(Some(Choice { column, value: value.into(), is_kept: true }));
            }
        }
        for (feature, &column) in self.columns.iter().enumerate() {
            let is_marked = |text: &str| text == "*" || is_total_word(text);
            // Half of everyone can be in one level, but then some reports are too.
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
                return Ok(Some(Choice { column, value: value.into(), is_kept: false }));
            }
        }
        Ok(None)
    }
}

/// The column of that name, or else one whose name has the feature's in it, as `Age Group` or `AGEP`.
/// Where it gives each band's first number, the column with the bands.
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

fn latest<'a>(values: impl Iterator<Item = &'a str> + Clone) -> Option<&'a str> {
    let is_day_first = values.clone().any(|text| matches!(readings(text), (Some(_), None)));
    values.max_by_key(|text| {
        let (day_first, month_first) = readings(text);
        let date =
            part_of_a_date(text).map(|period| period.start).or(if is_day_first { day_first } else { month_first });
        (date, text.parse::<i64>().ok())
    })
}
