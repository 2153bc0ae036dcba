//! Recognising a table of counts whose count column nobody named. Without that column, every
//! row would have the weight 1.

use super::excerpt::Excerpt;
use crate::table::Table;
use crate::text::words;

/// Words for a number of people, as a column's whole name.
const PEOPLE: [&str; 17] = [
    "share",
    "shares",
    "counts",
    "n",
    "number",
    "total",
    "people",
    "persons",
    "percent",
    "percentage",
    "pct",
    "proportion",
    "fraction",
    "frequency",
    "weight",
    "value",
    "obsvalue",
];
/// Words for a number of reports, anywhere in a name.
const EVENTS: [&str; 14] = [
    "count",
    "counts",
    "freq",
    "frequency",
    "reports",
    "cases",
    "events",
    "incidents",
    "complaints",
    "deaths",
    "stops",
    "searches",
    "arrests",
    "denials",
];
/// Words for columns that identify a row.
const IDS: [&str; 7] = ["id", "index", "row", "unnamed", "serialno", "caseid", "primaryid"];
/// Words for numbers that count nobody.
const OTHERS: [&str; 16] = [
    "age",
    "year",
    "month",
    "day",
    "date",
    "dt",
    "time",
    "code",
    "version",
    "caseversion",
    "rate",
    "per",
    "margin",
    "prior",
    "previous",
    "zip",
];
/// Words for something measured in one report.
const MEASURES: [&str; 6] = ["weight", "height", "income", "amount", "dose", "score"];
/// With fewer rows than this, single reports can look like a table by chance.
const MIN_TABLE_ROWS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Counted {
    People,
    Reports,
}

pub struct LikelyCount {
    pub column: usize,
    /// Whether the column's name suggests a count.
    pub by_name: bool,
    /// Whether the rows are laid out as a table, with one for each combination of their labels.
    pub by_shape: bool,
}

fn has_word(name: &str, any: &[&str]) -> bool {
    words(name).iter().any(|word| any.contains(&word.as_str()))
}

/// Whether a column's name is like `PWGTP`, `PERWT` or `survey_weight`. Each row is then one person of a sample.
pub fn names_a_survey_weight(name: &str) -> bool {
    let words = words(name);
    words.iter().any(|word| word.contains("wgt") || word.ends_with("wt") || word.starts_with("wt"))
        || matches!(
            Vec::from_iter(words.iter().map(String::as_str))[..],
            ["weight"] | ["person" | "survey" | "sample" | "sampling" | "final", "weight"]
        )
}

impl Counted {
    pub fn is_named_by(self, name: &str) -> bool {
        let words = words(name);
        let whole = words.concat();
        match self {
            Self::People => {
                let is_people =
                    |word: &String| word.starts_with("pop") || word.starts_with("estimate") || word == "count";
                name.contains('%')
                    || PEOPLE.contains(&whole.as_str())
                    || words.iter().any(is_people)
                    || names_a_survey_weight(name)
            }
            Self::Reports => has_word(name, &EVENTS) || matches!(whole.as_str(), "n" | "total"),
        }
    }
}

/// The likeliest column of counts among those that are not `used`. `answers` are the features' columns.
pub fn likely_count(
    table: &Table,
    excerpt: &Excerpt,
    answers: &[usize],
    used: &[usize],
    counted: Counted,
) -> Option<LikelyCount> {
    let is_row_number = |column| {
        let mut numbers = excerpt.values(column).map(|text| text.parse::<u64>().ok());
        let first =
            numbers.next().flatten().filter(|_| excerpt.rows() > 2 && excerpt.distinct(column) == excerpt.rows());
        first.is_some_and(|first| numbers.zip(1..).all(|(number, step)| number == first.checked_add(step)))
    };
    let could_count = |&column: &usize| {
        let name = table.column_name(column);
        let is_fraction = |text: &str| text.parse::<f64>().is_ok_and(|number| number.fract() != 0.0 || number < 0.0);
        !name.is_empty()
            && !used.contains(&column)
            && !has_word(name, &IDS)
            && !has_word(name, &OTHERS)
            && excerpt.is_numeric(column)
            && !is_row_number(column)
            && !excerpt.values(column).all(|text| matches!(text, "" | "0" | "1"))
            && (counted == Counted::People || !excerpt.values(column).any(is_fraction))
    };
    let candidates =
        (0..excerpt.width()).filter(could_count).map(|column| (column, counted.is_named_by(table.column_name(column))));
    // Among columns named like counts, take the one with the latest year in its name, or else the first.
    // Where no name helps, take the column with the most distinct values.
    let (column, by_name) = candidates
        .filter(|&(column, by_name)| by_name || !excerpt.holds_years(column))
        .max_by_key(|&(column, by_name)| {
            let mut numbers = table.column_name(column).split(|c: char| !c.is_ascii_digit());
            let year = numbers.find_map(|digits| digits.parse().ok().filter(|year| (1900..=2100).contains(year)));
            (by_name, year, if by_name { 0 } else { excerpt.distinct(column) }, std::cmp::Reverse(column))
        })?;
    let by_shape = is_laid_out_as_table(table, excerpt, answers, column, counted);
    (by_name || by_shape).then_some(LikelyCount { column, by_name, by_shape })
}

/// Whether there is one row for each combination of labels. Rows of single people or reports would instead repeat
/// each other's answers, and unevenly.
fn is_laid_out_as_table(table: &Table, excerpt: &Excerpt, answers: &[usize], count: usize, counted: Counted) -> bool {
    let rows = excerpt.rows();
    let cells = excerpt.group_by(answers);
    if counted == Counted::People && excerpt.is_complete && cells.len() == rows {
        return true;
    }
    if counted == Counted::Reports && (rows < MIN_TABLE_ROWS || has_word(table.column_name(count), &MEASURES)) {
        return false;
    }
    let others = || (0..excerpt.width()).filter(|column| *column != count && !answers.contains(column));
    let is_id = |column: usize| {
        excerpt.distinct(column) == rows
            && (has_word(table.column_name(column), &IDS) || (cells.len() < rows && !excerpt.is_numeric(column)))
    };
    let labels: Vec<_> =
        others().filter(|&column| excerpt.distinct(column) * 2 <= rows).chain(answers.iter().copied()).collect();
    let combinations: f64 = labels.iter().map(|&column| excerpt.distinct(column) as f64).product();
    let is_even = cells.iter().all(|cell| cell.len() == cells[0].len());
    cells.len() > 1
        && !others().any(is_id)
        && (is_even || combinations < 1.5 * rows as f64)
        && excerpt.group_by(&labels).len() == rows
}
