//! Columns that are not features and yet split a table's rows, such as a year or an area. Summing over
//! one is right for the counties of a state, and wrong for years, or for counties beside their state.

use super::counts::Counted;
use super::excerpt::Excerpt;
use crate::input::values::dates::{could_be_date, part_of_a_date};
use crate::input::values::markers::is_total_word;
use crate::table::Table;
use crate::text::{listed, quoted, words};

const MAX_BREAKDOWNS: usize = 8;

/// The columns whose values differ among rows that agree in the `known` columns, with columns of time first.
/// Leaves out the column of `weights`, other columns of figures, and any that an earlier one determines, as a name
/// does its code.
pub fn breakdowns(table: &Table, excerpt: &Excerpt, known: &[usize], weights: usize) -> Vec<usize> {
    let repeated: Vec<_> = excerpt.group_by(known).into_iter().filter(|rows| rows.len() > 1).collect();
    let differs = |column| {
        repeated.iter().any(|rows| rows.iter().any(|&row| excerpt.index(row, column) != excerpt.index(rows[0], column)))
    };
    let is_figure = |column| {
        let name = table.column_name(column);
        let is_named = Counted::People.is_named_by(name) || Counted::Reports.is_named_by(name);
        excerpt.is_numeric(column)
            && (is_named || (excerpt.distinct(column) * 2 > excerpt.rows() && !is_time(table, excerpt, column)))
    };
    let mut columns: Vec<_> =
        (0..excerpt.width()).filter(|&column| column != weights && differs(column) && !is_figure(column)).collect();
    columns.sort_by_cached_key(|&column| (!is_time(table, excerpt, column), excerpt.is_numeric(column)));
    let mut kept: Vec<usize> = Vec::new();
    for column in columns.into_iter().take(MAX_BREAKDOWNS) {
        let repeats = |&earlier: &usize| excerpt.group_by(&[earlier, column]).len() == excerpt.distinct(earlier);
        kept.extend((!kept.iter().any(repeats)).then_some(column));
    }
    kept
}

/// Whether a column holds years, dates or periods, by its name or its values.
pub fn is_time(table: &Table, excerpt: &Excerpt, column: usize) -> bool {
    let name = words(table.column_name(column));
    let is_named = name
        .iter()
        .any(|word| matches!(word.as_str(), "year" | "date" | "time" | "period" | "month" | "week" | "quarter"));
    let is_date = |text: &str| text.parse::<f64>().is_err() && (could_be_date(text) || part_of_a_date(text).is_some());
    (is_named && !name.iter().any(|word| word.starts_with("age") || word == "birth"))
        || excerpt.holds_years(column)
        || excerpt.values(column).all(is_date)
}

/// A value that stands for all of the column's others.
pub fn total_in(excerpt: &Excerpt, column: usize) -> Option<&str> {
    excerpt.values(column).find(|text| is_total_word(text)).filter(|_| excerpt.distinct(column) > 1)
}

/// A column's name and first values for a message, as in `"year" (2023, 2024)`.
pub fn describe(table: &Table, excerpt: &Excerpt, column: usize) -> String {
    let more = if excerpt.distinct(column) > 4 { ", …" } else { "" };
    format!("{} ({}{more})", quoted(table.column_name(column)), listed(excerpt.values(column).take(4)))
}
