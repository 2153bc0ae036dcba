//! Which columns of a report file probably hold its dates, ids, versions, counts and units.

use std::cmp::Reverse;

use anyhow::Result;

use crate::input::columns::counts::{Counted, likely_count};
use crate::input::columns::excerpt::Excerpt;
use crate::input::columns::units::{unit_column, years_in};
use crate::input::reports::row::likely_version;
use crate::input::sorter::Sorter;
use crate::input::values::date_column::{DateColumn, DateOrder};
use crate::input::values::dates::{could_be_date, part_of_a_date};
use crate::input::values::markers::is_missing;
use crate::input::values::report_fields::{fingerprint, read_id};
use crate::table::{Table, Wanted, sql_name};
use crate::text::{folded, words};

/// Candidate columns are found in this many rows. The chosen column is then checked on all rows that were given.
const SAMPLE_ROWS: u64 = 1_000;
const SAMPLE_FIELDS: usize = 1_000_000;
const BIRTH_WORDS: [&str; 3] = ["birth", "dob", "born"];

/// A config key, and the column that it should probably name.
pub struct Proposal {
    pub key: &'static str,
    pub column: String,
    /// Why the key should be left commented out, if it should.
    pub doubt: Option<&'static str>,
}

/// The likeliest date, id and version columns, among those that are not `used`.
pub fn propose_columns(table: &Table, used: &[usize], order: Option<DateOrder>) -> Result<Vec<Proposal>> {
    let names: Vec<_> = table.header().map(folded).collect();
    let mentions = |column: usize, parts: &[&str]| parts.iter().any(|part| names[column].contains(part));
    let free =
        |&column: &usize| !used.contains(&column) && !names[column].is_empty() && table.find(&[&names[column]]).is_ok();

    // For each column, the number of filled values and the number of dates among them.
    let mut tallies = vec![(0, 0); names.len()];
    let mut rows = 0;
    table.first(SAMPLE_ROWS).rows(&[], |row| {
        rows += 1;
        for (column, (filled, dates)) in tallies.iter_mut().enumerate() {
            let text = row.get(column).trim();
            if row.fault.is_none() && !is_missing(text) {
                // Any five-digit number is a spreadsheet's date, so a number needs the name to say so.
                let plausible =
                    text.replace(',', ".").parse::<f64>().is_err() || mentions(column, &["date", "time", "_dt"]);
                *filled += 1;
                *dates += usize::from(
                    plausible
                        && text.len() < 60
                        && (could_be_date(text) || (text.len() > 4 && part_of_a_date(text).is_some())),
                );
            }
        }
        Ok(())
    })?;

    let dated = (0..names.len())
        .filter(|&column| tallies[column].1 * 10 > tallies[column].0 * 9 && !mentions(column, &BIRTH_WORDS));
    let dates = dated.filter(free).max_by_key(|&column| {
        let (filled, _) = tallies[column];
        let arrival = mentions(column, &["receiv", "recv", "report", "submit", "creat", "occur"]);
        (filled * 2 > rows, arrival, filled, Reverse(column))
    });
    let ids = (0..names.len())
        .filter(|&column| tallies[column].0 > 0 && names_an_id(table.column_name(column)))
        .filter(free)
        .max_by_key(|&column| {
            (names[column] == "id" || mentions(column, &["report", "case", "external"]), Reverse(column))
        });
    let proposal = |key, column, doubt| Proposal { key, column: table.column_name(column).into(), doubt };
    let proposals = [
        dates.map(|column| proposal("date_column", column, doubt_dates(table, column, order))),
        ids.map(|column| doubt_ids(table, column).map(|doubt| proposal("id_column", column, Some(doubt))))
            .transpose()?,
        ids.and(likely_version(table)).map(|column| proposal("version_column", column, Some("use it with id_column"))),
    ];
    Ok(proposals.into_iter().flatten().collect())
}

pub fn propose_count(table: &Table, answers: &[usize]) -> Result<Option<Proposal>> {
    let excerpt = Excerpt::of(&table.first(5 * SAMPLE_ROWS), SAMPLE_FIELDS)?;
    Ok(likely_count(table, &excerpt, answers, answers, Counted::Reports).map(|likely| Proposal {
        key: "count_column",
        column: table.column_name(likely.column).into(),
        doubt: (!likely.by_name || !likely.by_shape).then_some("use it if each row stands for that many reports"),
    }))
}

/// A query that turns ages in several units, and dates of birth, into years, if any of `columns`
/// needs that. The new column then takes the old one's place in `wanted`.
pub fn conversions(
    table: &Table,
    columns: &[usize],
    date_column: Option<&str>,
    wanted: &mut [Wanted],
) -> Result<Option<String>> {
    let excerpt = Excerpt::of(&table.first(5 * SAMPLE_ROWS), SAMPLE_FIELDS)?;
    let mut added = String::new();
    for (&column, names) in columns.iter().zip(wanted) {
        let name = table.column_name(column);
        let filled = excerpt.values(column).filter(|text| !is_missing(text));
        let is_birth = BIRTH_WORDS.iter().any(|word| folded(name).contains(word))
            && filled.clone().filter(|text| could_be_date(text)).count() * 2 > filled.count();
        let unit = unit_column(table, &excerpt, column, None)
            .filter(|&unit| excerpt.values(unit).any(|text| years_in(1.0, text).is_some()));
        let years = match (unit, date_column.filter(|_| is_birth)) {
            (Some(unit), _) => format!("years({}, {})", sql_name(name), sql_name(table.column_name(unit))),
            (None, Some(date)) => format!("age({}, {})", sql_name(name), sql_name(date)),
            (None, None) => continue,
        };
        names[0] = if is_birth { "age_in_years".into() } else { format!("{}_in_years", names[1]) };
        added += &format!(", {years} AS {}", sql_name(&names[0]));
    }
    Ok((!added.is_empty()).then(|| format!("SELECT *{added} FROM input")))
}

fn names_an_id(name: &str) -> bool {
    match Vec::from_iter(words(name).iter().map(String::as_str))[..] {
        [.., "id" | "uuid"] | ["case" | "reference" | "ref" | "caseid" | "reportid" | "safetyreportid"] => true,
        ["case" | "report" | "complaint" | "reference", last] => matches!(last, "number" | "no" | "ref"),
        _ => false,
    }
}

fn doubt_dates(table: &Table, column: usize, order: Option<DateOrder>) -> Option<&'static str> {
    let dates = DateColumn::new(table, column, order);
    let mut all_dates = true;
    let read = table.rows(&[], |row| {
        let text = row.get(column);
        all_dates &= row.fault.is_some()
            || is_missing(text)
            || dates.parse(text, row.line)?.is_some()
            || part_of_a_date(text).is_some();
        Ok(())
    });
    match read {
        Err(_) => Some("it also needs date_order = \"day-first\" or \"month-first\""),
        Ok(_) => (!all_dates).then_some("some of its values are not dates"),
    }
}

/// The doubt about a column of ids. There is always one, since ids
/// that are unique here may start again in the next file, and merge people.
fn doubt_ids(table: &Table, column: usize) -> Result<&'static str> {
    let mut ids = Sorter::default();
    let mut usable = true;
    table.rows(&[], |row| match read_id(row.get(column)) {
        Ok(Some(id)) if row.fault.is_none() => ids.push(fingerprint(None, id)),
        other => {
            usable &= other.is_ok();
            Ok(())
        }
    })?;
    if !usable {
        return Ok("some of its values cannot be ids");
    }
    let mut ids = ids.finish()?;
    let mut previous = None;
    while let Some(id) = ids.next()? {
        if previous.replace(id) == Some(id) {
            return Ok("some ids repeat, and with it such a row would amend the earlier one");
        }
    }
    Ok("no id repeats here; use it if an id means the same report in every file")
}
