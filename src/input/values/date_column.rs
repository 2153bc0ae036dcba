//! Reads a column of dates, and infers from the column whether the day or the month comes first.

use std::cell::OnceCell;

use anyhow::{Result, bail};
use serde::Deserialize;

use super::dates::{Time, readings};
use crate::table::{Line, Table};
use crate::text::quoted;

/// How to read `01/02/2021`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    #[serde(alias = "dmy")]
    #[value(alias = "dmy")]
    DayFirst,
    #[serde(alias = "mdy")]
    #[value(alias = "mdy")]
    MonthFirst,
}

impl DateOrder {
    /// The one of two readings, day first and month first, that is in this order.
    pub fn pick<T>(self, (day_first, month_first): (T, T)) -> T {
        if self == Self::DayFirst { day_first } else { month_first }
    }
}

/// Reads one column's dates. Unless the order is given, the first ambiguous date causes one scan of the whole column.
pub struct DateColumn<'a> {
    table: &'a Table,
    pub column: usize,
    order: OnceCell<DateOrder>,
}

impl<'a> DateColumn<'a> {
    pub fn new(table: &'a Table, column: usize, order: Option<DateOrder>) -> Self {
        Self { table, column, order: order.map(OnceCell::from).unwrap_or_default() }
    }

    /// `None` if the text is not a date; an error if the column does not show its order.
    pub fn parse(&self, text: &str, line: Line) -> Result<Option<Time>> {
        let (day_first, month_first) = readings(text);
        if day_first == month_first {
            return Ok(day_first);
        }
        Ok(self.order(text, line)?.pick((day_first, month_first)))
    }

    /// The column's order of day and month. `text` and `line` are the ambiguous date, for the error's message.
    pub fn order(&self, text: &str, line: Line) -> Result<DateOrder> {
        let order = self.order.get().map_or_else(|| self.infer_order(text, line), |&order| Ok(order))?;
        Ok(*self.order.get_or_init(|| order))
    }

    fn infer_order(&self, text: &str, line: Line) -> Result<DateOrder> {
        let mut day_first = None;
        let mut month_first = None;
        let mut previous = String::new();
        self.table.rows(&[], |row| {
            let text = row.get(self.column);
            if text != previous && row.fault.is_none() {
                let example = || format!("{} on line {}", quoted(text), row.line);
                match readings(text) {
                    (Some(_), None) => _ = day_first.get_or_insert_with(example),
                    (None, Some(_)) => _ = month_first.get_or_insert_with(example),
                    _ => {}
                }
                text.clone_into(&mut previous);
            }
            Ok(())
        })?;
        let place = format!("{}, column {}", self.table.name, quoted(self.table.column_name(self.column)));
        let fix = "say which with --date-order day-first or --date-order month-first, or with date_order in the config or the query";
        match (day_first, month_first) {
            (Some(_), None) => Ok(DateOrder::DayFirst),
            (None, Some(_)) => Ok(DateOrder::MonthFirst),
            (Some(day), Some(month)) => {
                bail!("{place}: {day} has the day first but {month} has the month first; correct one, or {fix}")
            }
            (None, None) => bail!(
                "{place}: {} on line {line} is ambiguous, and no date in the column shows whether the day or the month comes first; {fix}",
                quoted(text)
            ),
        }
    }
}
