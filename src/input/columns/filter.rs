//! Which rows of a table meet some conditions.

use anyhow::Result;

use super::answers::Rows;
use crate::input::rejects::Fault;
use crate::input::values::condition::{Condition, Relation};
use crate::input::values::date_column::{DateColumn, DateOrder};
use crate::input::values::dates::{Period, could_be_date, part_of_a_date, readings, whole_period};
use crate::input::values::markers::{is_missing, is_total_word};
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::input::values::numbers::{Reading, is_number, read_number};
use crate::population::{Band, Feature, Schema};
use crate::table::{Row, Table};
use crate::text::{folded, has_name, printable, words};

/// The lowest and the highest that a value can mean: a band's ends, or the first and last moment of a day.
#[derive(Clone, Copy)]
struct Span(f64, f64);

impl From<Period> for Span {
    fn from(period: Period) -> Self {
        Self(period.start.timestamp_micros() as f64, period.last.timestamp_micros() as f64)
    }
}

impl Span {
    /// `None` if a part of this span meets the relation and a part does not.
    fn meets(self, relation: Relation, value: Self) -> Option<bool> {
        let (always, never) = match relation {
            Relation::Below => (self.1 < value.0, self.0 >= value.0),
            Relation::AtMost => (self.1 <= value.1, self.0 > value.1),
            Relation::Above => (self.0 > value.1, self.1 <= value.1),
            Relation::AtLeast => (self.0 >= value.0, self.1 < value.0),
            _ => return Some(value.0 <= self.0 && self.1 <= value.1),
        };
        (always || never).then_some(always)
    }
}

/// A text's span with the day first, and with the month first.
fn date_spans(text: &str) -> (Option<Span>, Option<Span>) {
    let span =
        |time: Option<_>| time.map(|time| whole_period(text, time)).or_else(|| part_of_a_date(text)).map(Span::from);
    let (day_first, month_first) = readings(text);
    (span(day_first), span(month_first))
}

/// A condition with its column, and its value parsed in each way in which it may be compared.
struct BoundCondition<'a> {
    condition: &'a Condition,
    column: usize,
    /// The condition's value in the form in which texts are compared.
    text: String,
    /// The feature that the column holds, if any.
    feature: Option<&'a Feature>,
    /// The feature's level that the value names. Any spelling of that level then matches.
    level: Option<usize>,
    /// The value as a number, unless it is meant as a date.
    number: Option<f64>,
    /// The value as a date with the day first, and with the month first.
    date: (Option<Span>, Option<Span>),
    numbers: NumberColumn<'a>,
    dates: DateColumn<'a>,
}

/// Conditions bound to a table's columns. All must hold, except that of several `=` on one column, any one will do.
pub struct Filter<'a> {
    table: &'a Table,
    bounds: Vec<BoundCondition<'a>>,
}

/// Where a filter finds its columns, and what it knows of them.
pub struct FilterContext<'a> {
    pub table: &'a Table,
    pub schema: &'a Schema,
    pub rows: Rows,
    pub date_column: Option<usize>,
    pub date_order: Option<DateOrder>,
}

impl<'a> FilterContext<'a> {
    /// The names of a condition's column, and the feature that it holds.
    pub fn names(&self, condition: &Condition) -> (Vec<String>, Option<&'a Feature>) {
        let holds =
            |feature: &&Feature| self.rows.names(feature).iter().any(|name| folded(name) == folded(&condition.column));
        let named = self.schema.find(&condition.column).ok().map(|index| &self.schema.features()[index]);
        let feature = named.or_else(|| self.schema.features().iter().find(holds));
        let others =
            feature.into_iter().flat_map(|feature| self.rows.names(feature)).filter(|name| *name != condition.column);
        ([condition.column.clone()].into_iter().chain(others).collect(), feature)
    }

    pub fn filter(&self, conditions: impl IntoIterator<Item = &'a Condition>) -> Result<Filter<'a>> {
        let table = self.table;
        let place = if self.rows == Rows::Population { " in population_where" } else { "" };
        let bind = |condition: &'a Condition| {
            let (names, feature) = self.names(condition);
            let value = condition.value.as_str();
            let column = table.require(&names, &format!("Correct the condition {condition}{place}."))?;
            let text = if condition.relation == Relation::Contains { folded(value) } else { Feature::canonical(value) };
            let level = feature.and_then(|feature| {
                let level = feature.declared_level("where", &text).ok()?;
                let name = &feature.levels[level];
                // An alias that is one of the file's own codes, or a part of its level, stands for itself alone.
                let is_part = text.parse::<f64>().is_ok()
                    || Band::parse(&text).is_some_and(|band| Band::parse(name) != Some(band));
                (Feature::canonical(name) == text || !(is_part || self.rows == Rows::Population)).then_some(level)
            });
            let holds_dates = self.date_column == Some(column)
                || words(table.column_name(column)).iter().any(|word| word == "dt" || word.ends_with("date"));
            let is_date = could_be_date(value) || part_of_a_date(value).is_some();
            let number = match read_number(value.trim_end_matches('%'), Some('.')) {
                Some(Reading::Is(number)) if !(holds_dates && is_date) => Some(number),
                _ => None,
            };
            // To `=`, `5-11-12` may be a code and `2024` a number.
            let has_year = value.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() >= 4);
            let is_equality = matches!(condition.relation, Relation::Is | Relation::IsNot);
            let means_a_date = !is_equality || holds_dates || (has_year && !is_number(value));
            Ok(BoundCondition {
                condition,
                column,
                text,
                feature,
                level,
                number,
                date: if means_a_date { date_spans(value) } else { (None, None) },
                numbers: NumberColumn::new(table, column, Quantity::Measure),
                dates: DateColumn::new(table, column, self.date_order),
            })
        };
        Ok(Filter { table, bounds: conditions.into_iter().map(bind).collect::<Result<_>>()? })
    }
}

impl Filter<'_> {
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.bounds.iter().map(|bound| bound.column)
    }

    /// Whether no condition leaves the row out. If a condition cannot decide, the kept row also gets a fault.
    pub fn keeps(&self, row: &Row, faults: &mut Vec<Fault>) -> Result<bool> {
        let mut undecided = None;
        for bound in &self.bounds {
            let holds = match bound.condition.relation {
                Relation::Is => {
                    let mut choices = self
                        .bounds
                        .iter()
                        .filter(|other| other.column == bound.column && other.condition.relation == Relation::Is);
                    choices.try_fold(false, |any, other| anyhow::Ok(any || other.equals(row)?))?
                }
                Relation::IsNot => !bound.equals(row)?,
                Relation::Contains => folded(row.get(bound.column)).contains(&bound.text),
                Relation::Has => has_name(row.get(bound.column), "|", &bound.condition.value),
                _ => bound.compare(row)?.unwrap_or_else(|| {
                    undecided = Some(bound);
                    true
                }),
            };
            if !holds {
                return Ok(false);
            }
        }
        faults.extend(undecided.map(|bound| {
            Fault::of_value(
                self.table,
                row,
                bound.column,
                format!("is not wholly on one side of the condition {}", printable(&bound.condition.to_string())),
            )
        }));
        Ok(true)
    }
}

impl BoundCondition<'_> {
    fn equals(&self, row: &Row) -> Result<bool> {
        let field = row.get(self.column);
        if let Some((feature, level)) = self.feature.zip(self.level) {
            return Ok(feature.level(field) == Ok(Some(level)));
        }
        Ok(field == self.text || Feature::canonical(field) == self.text || self.compare_dates(row)? == Some(true))
    }

    /// Whether the row meets an ordering such as `<`; `None` if that cannot be decided.
    /// A value that is missing, unknown or a total meets no ordering.
    fn compare(&self, row: &Row) -> Result<Option<bool>> {
        let field = row.get(self.column).trim();
        let is_unknown = |feature: &Feature| feature.means_any(field) || feature.level(field) == Ok(None);
        if is_missing(field) || self.feature.is_some_and(is_unknown) {
            return Ok(Some(false));
        }
        if let Some(value) = self.number {
            let number = self.numbers.parse(field.trim_end_matches('%'), row.line)?.map(|number| Span(number, number));
            if let Some(span) = number.or_else(|| Band::parse(field).map(|band| Span(band.low, band.high))) {
                return Ok(span.meets(self.condition.relation, Span(value, value)));
            }
        }
        Ok(self.compare_dates(row)?.or(is_total_word(field).then_some(false)))
    }

    /// Compares the field with the value as dates. Infers the order of day and month only if the answer depends on it.
    fn compare_dates(&self, row: &Row) -> Result<Option<bool>> {
        let Some(value) = self.date.0.or(self.date.1) else { return Ok(None) };
        let field = row.get(self.column);
        let spans = date_spans(field);
        let verdict = |order: DateOrder| {
            order.pick(spans)?.meets(self.condition.relation, order.pick(self.date).unwrap_or(value))
        };
        let (day_first, month_first) = (verdict(DateOrder::DayFirst), verdict(DateOrder::MonthFirst));
        if day_first == month_first {
            return Ok(day_first);
        }
        let ambiguous = if readings(field).0 == readings(field).1 { &self.condition.value } else { field };
        Ok(self.dates.order(ambiguous, row.line)?.pick((day_first, month_first)))
    }
}
