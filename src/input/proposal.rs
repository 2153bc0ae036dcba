//! Which columns of a report file probably hold its dates and its ids.

use std::cmp::Reverse;

use anyhow::Result;

use super::answers::AnswerColumns;
use super::date_column::{DateColumn, DateOrder};
use super::dates::could_be_date;
use super::ids::{fingerprint, read_id};
use super::missing::is_missing;
use super::sorter::Sorter;
use crate::population::Schema;
use crate::table::Table;
use crate::text::{folded, words};

/// How many rows nominate the candidates. The one chosen is then tried on every row.
const SAMPLE_ROWS: usize = 1_000;

pub struct Proposal {
    pub column: String,
    /// Why it cannot be used as things stand.
    pub doubt: Option<&'static str>,
}

/// The likeliest date column and the likeliest id column, among those that hold no feature.
pub fn propose_columns(
    table: &Table,
    schema: &Schema,
    order: Option<DateOrder>,
) -> Result<(Option<Proposal>, Option<Proposal>)> {
    let used: Vec<_> = AnswerColumns::new(table, schema)?.columns().collect();
    let names: Vec<_> = table.header().map(folded).collect();
    let mentions = |column: usize, parts: &[&str]| parts.iter().any(|part| names[column].contains(part));
    let free =
        |&column: &usize| !used.contains(&column) && !names[column].is_empty() && table.find(&[&names[column]]).is_ok();

    // For each column: its filled values and the dates among them.
    let (mut tallies, mut rows) = (vec![(0, 0); names.len()], 0);
    table.rows(|row| {
        rows += 1;
        for (column, (filled, dates)) in tallies.iter_mut().enumerate().take_while(|_| rows <= SAMPLE_ROWS) {
            let text = row.get(column).trim();
            if row.fault.is_none() && !is_missing(text) {
                // Any five-digit number is a spreadsheet's date, so a number needs the name to say so.
                let plausible = text.replace(',', ".").parse::<f64>().is_err() || mentions(column, &["date", "time"]);
                *filled += 1;
                *dates += usize::from(plausible && text.len() < 60 && could_be_date(text));
            }
        }
        Ok(())
    })?;

    let dated = (0..names.len())
        .filter(|&column| tallies[column].1 * 10 > tallies[column].0 * 9 && !mentions(column, &["birth", "dob"]));
    let dates = dated.filter(free).max_by_key(|&column| {
        let (filled, _) = tallies[column];
        let arrival = mentions(column, &["receiv", "recv", "report", "submit", "creat", "occur"]);
        (filled * 2 > rows.min(SAMPLE_ROWS), arrival, filled, Reverse(column))
    });
    let ids = (0..names.len())
        .filter(|&column| tallies[column].0 > 0 && names_an_id(table.column_name(column)))
        .filter(free)
        .max_by_key(|&column| {
            (names[column] == "id" || mentions(column, &["report", "case", "external"]), Reverse(column))
        });
    let proposal = |column, doubt| Proposal { column: table.column_name(column).into(), doubt };
    Ok((
        dates.map(|column| proposal(column, doubt_dates(table, column, order))),
        ids.map(|column| doubt_ids(table, column).map(|doubt| proposal(column, Some(doubt)))).transpose()?,
    ))
}

fn names_an_id(name: &str) -> bool {
    match Vec::from_iter(words(name).iter().map(String::as_str))[..] {
        [.., "id" | "uuid"] | ["case" | "reference" | "ref" | "caseid" | "reportid"] => true,
        ["case" | "report" | "complaint" | "reference", last] => matches!(last, "number" | "no" | "ref"),
        _ => false,
    }
}

fn doubt_dates(table: &Table, column: usize, order: Option<DateOrder>) -> Option<&'static str> {
    let (dates, mut all_dates) = (DateColumn::new(table, column, order), true);
    let read = table.rows(|row| {
        let text = row.get(column);
        all_dates &= row.fault.is_some() || is_missing(text) || dates.parse(text, row.line)?.is_some();
        Ok(())
    });
    match read {
        Err(_) => Some("it also needs date_order = \"day-first\" or \"month-first\""),
        Ok(_) => (!all_dates).then_some("some of its values are not dates"),
    }
}

/// There is always one: ids that are unique here may start again in the next file, and merge people.
fn doubt_ids(table: &Table, column: usize) -> Result<&'static str> {
    let (mut ids, mut usable) = (Sorter::default(), true);
    table.rows(|row| match read_id(row.get(column)) {
        Ok(Some(id)) if row.fault.is_none() => ids.push(fingerprint(id)),
        other => {
            usable &= other.is_ok();
            Ok(())
        }
    })?;
    if !usable {
        return Ok("some of its values cannot be ids");
    }
    let (mut ids, mut previous) = (ids.finish()?, None);
    while let Some(id) = ids.next()? {
        if previous.replace(id) == Some(id) {
            return Ok("some ids repeat, and with it such a row would amend the earlier one");
        }
    }
    Ok("no id repeats here; use it if an id means the same report in every file")
}
