//! The SQL functions that let a query read dates, numbers and lists as the rest of `input` does.

use std::sync::Arc;

use chrono::NaiveTime;
use clap::ValueEnum;

use super::columns::units::years_in;
use super::values::date_column::DateOrder;
use super::values::dates::{Time, part_of_a_date, readings};
use super::values::markers::is_missing;
use super::values::numbers::{Reading, read_number, without_flags};
use crate::table::{Computed, Function};
use crate::text::{has_name, quoted};

type Outcome = Result<Computed, String>;

/// All the functions. `order` says how to read dates such as 01/02/2021 in a call that does not say.
pub fn functions(order: Option<DateOrder>) -> Vec<Function> {
    let function = |name, arguments, call: fn(&[&str], Option<DateOrder>) -> Outcome| Function {
        name,
        arguments,
        call: Arc::new(move |texts| call(texts, order)),
    };
    vec![
        function("to_number", 1..=2, |texts, _| to_number(texts[0], texts.get(1).copied())),
        function("to_date", 1..=2, |texts, order| to_date(texts[0], order_argument(texts.get(1), order)?)),
        function("age", 2..=3, |texts, order| age(texts[0], texts[1], order_argument(texts.get(2), order)?)),
        function("years", 2..=2, |texts, _| Ok(years(texts[0], texts[1]))),
        function("split_part", 3..=3, |texts, _| split_part(texts[0], texts[1], texts[2])),
        function("has", 2..=3, |texts, _| {
            Ok(Computed::Truth(has_name(texts[0], texts.get(2).unwrap_or(&"|"), texts[1])))
        }),
    ]
}

fn order_argument(word: Option<&&str>, default: Option<DateOrder>) -> Result<Option<DateOrder>, String> {
    let named =
        word.map(|word| DateOrder::from_str(word, true).map_err(|_| "the order is 'day-first' or 'month-first'"));
    Ok(named.transpose()?.or(default))
}

/// The result for arguments that could not be read: null if any of them is a missing value.
fn null_or_unreadable(texts: &[&str]) -> Computed {
    if texts.iter().any(|text| is_missing(text)) { Computed::Null } else { Computed::Unreadable }
}

fn to_number(text: &str, mark: Option<&str>) -> Outcome {
    let mark = match mark {
        None => None,
        Some(mark @ ("." | ",")) => mark.chars().next(),
        Some(_) => return Err("the decimal mark is '.' or ','".into()),
    };
    match read_number(without_flags(text), mark) {
        Some(Reading::Is(number)) => Ok(Computed::Number(number)),
        Some(Reading::Ambiguous) => Err(format!(
            "{} could have a decimal mark or a thousands separator; give the decimal mark, as in to_number(x, '.')",
            quoted(text)
        )),
        None => Ok(null_or_unreadable(&[text])),
    }
}

fn full_date(text: &str, order: Option<DateOrder>) -> Result<Option<Time>, String> {
    match (readings(text), order) {
        (readings, Some(order)) => Ok(order.pick(readings)),
        ((Some(day_first), Some(month_first)), None) if day_first != month_first => Err(format!(
            "{} could have the day or the month first; set date_order in the config, or add the argument 'day-first' or 'month-first'",
            quoted(text)
        )),
        ((day_first, month_first), None) => Ok(day_first.or(month_first)),
    }
}

/// Writes the date as SQLite's own functions do, so that dates also compare as text.
fn to_date(text: &str, order: Option<DateOrder>) -> Outcome {
    let time = full_date(text, order)?.or_else(|| part_of_a_date(text).map(|period| period.start));
    let written = |time: Time| time.format(if time.time() == NaiveTime::MIN { "%F" } else { "%F %T" }).to_string();
    Ok(time.map_or_else(|| null_or_unreadable(&[text]), |time| Computed::Text(written(time))))
}

fn age(born: &str, on: &str, order: Option<DateOrder>) -> Outcome {
    let years = full_date(born, order)?
        .zip(full_date(on, order)?)
        .and_then(|(born, on)| on.date_naive().years_since(born.date_naive()));
    Ok(years.map_or_else(|| null_or_unreadable(&[born, on]), |years| Computed::Number(years.into())))
}

fn years(amount: &str, unit: &str) -> Computed {
    let number = amount.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number
        .and_then(|number| years_in(number, unit))
        .map_or_else(|| null_or_unreadable(&[amount, unit]), Computed::Number)
}

fn split_part(text: &str, separator: &str, position: &str) -> Outcome {
    let index = position.parse::<usize>().ok().and_then(|position| position.checked_sub(1));
    let index = index.filter(|_| !separator.is_empty()).ok_or("it takes a text, a separator and a position from 1")?;
    let part = text.split(separator).nth(index).map(str::trim).filter(|part| !part.is_empty());
    Ok(part.map_or(Computed::Null, |part| Computed::Text(part.into())))
}
