//! A population file: a table of shares or counts, or one row a person.

use std::collections::HashSet;
use std::hash::BuildHasher;

use anyhow::{Result, anyhow, bail};

use super::answers::AnswerColumns;
use super::numbers::{NumberColumn, Quantity, is_number};
use super::rejects::{Fault, Rejects};
use crate::population::{Population, PopulationBuilder, Schema, Weights};
use crate::table::{Source, Table};
use crate::text::{counted, quoted, words};

/// How the title of a population file starts when its figures are only there to be replaced.
pub const PLACEHOLDER_MARK: &str = "PLACEHOLDER";

/// Words in the name of a column that probably holds a share or count.
const WEIGHT_WORDS: [&str; 18] = [
    "share",
    "shares",
    "count",
    "counts",
    "n",
    "number",
    "total",
    "people",
    "persons",
    "pop",
    "population",
    "percent",
    "percentage",
    "pct",
    "proportion",
    "fraction",
    "frequency",
    "weight",
];

pub struct PopulationFile {
    pub population: Population,
    pub rows: u64,
    /// `None` for one row a person.
    pub weights: Option<Weights>,
    /// What kind of file it was taken for.
    pub format: String,
    /// Reasons to doubt that it says what the user means. They go wherever the evidence does, so they name no path.
    pub warnings: Vec<String>,
}

pub fn read_population(source: Source, schema: &Schema, sheet: Option<&str>) -> Result<PopulationFile> {
    read_weighted(source, schema, sheet, None)
}

/// [`read_population`], with the weights taken from the named column if there is one.
pub fn read_weighted(
    source: Source,
    schema: &Schema,
    sheet: Option<&str>,
    weight_column: Option<&str>,
) -> Result<PopulationFile> {
    let table = Table::open(source, &AnswerColumns::wanted(schema), sheet)?;
    let named = weight_column.map(|name| table.require(&[name], "Correct --weight-column.")).transpose()?;
    let answers = AnswerColumns::new(&table, schema)?;
    let mut warnings = Vec::new();
    let find = |name| anyhow::Ok(table.find(&[name])?.filter(|&column| answers.columns().all(|used| used != column)));
    let weights = match (find("share")?.filter(|_| named.is_none()), named.or(find("count")?)) {
        (Some(column), _) => Some((Weights::Shares, column, NumberColumn::new(&table, column, Quantity::Share))),
        (None, Some(column)) => Some((Weights::Counts, column, NumberColumn::new(&table, column, Quantity::Count))),
        (None, None) => {
            warnings.extend(look_for_unnamed_weights(&table, &answers)?);
            None
        }
    };

    let everything: u64 = schema.masks().iter().sum();
    let (mut builder, mut rejects, mut rows) = (PopulationBuilder::default(), Rejects::new(&table), 0);
    let empty_rows = table.rows(|row| {
        rows += 1;
        let mut faults = Vec::from_iter(row.fault.map(Fault::of_row));
        if faults.is_empty() {
            let (cell, mask) = answers.read(row, true, &mut faults)?;
            match &weights {
                Some((_, column, numbers)) => {
                    match numbers.parse(row.get(*column), row.line)?.filter(|&weight| weight >= 0.0) {
                        Some(weight) => builder.add(row.line, mask, cell, weight),
                        None => faults.push(Fault::of_value(&table, row, *column, "is not a number of 0 or more")),
                    }
                }
                None if mask == everything => builder.add(row.line, mask, cell, 1.0),
                None => faults.push(Fault::of_row("has a `*`, which needs a column named share or count")),
            }
        }
        if !faults.is_empty() {
            rejects.add(row.line, &faults);
        }
        Ok(())
    })?;
    rejects.into_result()?;
    let (name, weights) = (&table.source.name, weights.map(|(weights, ..)| weights));
    if weights.is_some() {
        builder.check_blanks(schema).map_err(|why| anyhow!("{name}: {why}"))?;
    } else if empty_rows > 0 {
        warnings.push(format!("has {} with only empty fields, left out", counted(empty_rows, "row")));
    }
    let placeholder = table.title().starts_with(PLACEHOLDER_MARK);
    if placeholder {
        warnings.push("is a placeholder, so no result means anything until it holds the real population".into());
    }
    let mut population =
        builder.finish(schema, weights.unwrap_or(Weights::Counts)).map_err(|why| anyhow!("{name}: {why}"))?;
    population.placeholder = placeholder;
    Ok(PopulationFile {
        population,
        rows,
        weights,
        format: table.describe(),
        warnings: warnings.into_iter().map(|warning| format!("The population file {warning}.")).collect(),
    })
}

/// A table whose weights go by another name would pass for one person in each cell. People repeat
/// each other's answers, so a file with a column of numbers and no two rows alike is refused. A
/// table with a further breakdown does repeat them, and can only be warned about.
fn look_for_unnamed_weights(table: &Table, answers: &AnswerColumns) -> Result<Option<String>> {
    let has_word = |name: &str, any: &[&str]| words(name).iter().any(|word| any.contains(&word.as_str()));
    let mut suspects: Vec<_> = table
        .header()
        .enumerate()
        .filter(|&(column, name)| answers.columns().all(|used| used != column) && !name.is_empty())
        .filter(|(_, name)| !has_word(name, &["id", "index", "row", "unnamed"]))
        .collect();
    let is_weight = |name: &str| name.contains('%') || has_word(name, &WEIGHT_WORDS);
    suspects.sort_by_key(|(_, name)| !is_weight(name));
    let plain = suspects.iter().find(|(_, name)| is_weight(name) && words(name).len() <= 1).map(|(_, name)| *name);
    if suspects.is_empty() {
        return Ok(None);
    }

    let (mut seen, hasher, mut like_people) = (HashSet::new(), foldhash::quality::FixedState::default(), false);
    table.rows(|row| {
        if !like_people {
            let answers: Vec<_> = answers.columns().map(|column| row.get(column)).collect();
            like_people = seen.len() > 100_000 || !seen.insert(hasher.hash_one(answers));
            suspects.retain(|&(column, name)| is_weight(name) || is_number(row.get(column)));
        }
        Ok(())
    })?;
    match suspects.first() {
        Some((_, name)) if !like_people && !seen.is_empty() => bail!(
            "{}: it has no column named share or count, yet no two rows are alike, so it is not one row a person; if {} holds the share or count, rename it so",
            table.source.name,
            quoted(name)
        ),
        _ => Ok(plain.map(|name| {
            format!("was read as one row a person; if {} holds a share or count, rename it so", quoted(name))
        })),
    }
}
