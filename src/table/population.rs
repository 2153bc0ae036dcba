//! A population file: a table of shares or counts, or one row a person.

use std::collections::HashSet;

use anyhow::{Result, anyhow, bail};

use super::answers::AnswerColumns;
use super::numbers::{NumberColumn, Quantity};
use super::rejects::Fault;
use super::{Rejects, Source, Table};
use crate::population::{Population, PopulationBuilder, Schema, Weights};
use crate::text::{folded, quoted};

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
    let weights = match (table.find(&["share"])?.filter(|_| named.is_none()), named.or(table.find(&["count"])?)) {
        (Some(column), _) => Some((Weights::Shares, column, NumberColumn::new(&table, column, Quantity::Share))),
        (None, Some(column)) => Some((Weights::Counts, column, NumberColumn::new(&table, column, Quantity::Count))),
        (None, None) => {
            refuse_unnamed_weights(&table, &answers)?;
            None
        }
    };

    let everything: u64 = schema.masks().iter().sum();
    let (mut builder, mut rejects, mut rows) = (PopulationBuilder::default(), Rejects::new(&table), 0);
    table.rows(|row| {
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
    let weights = weights.map(|(weights, ..)| weights);
    let population = builder
        .finish(schema, weights.unwrap_or(Weights::Counts))
        .map_err(|why| anyhow!("{}: {why}", table.source.name))?;
    Ok(PopulationFile { population, rows, weights })
}

/// A table whose weights go by another name would pass for one person in each cell. People repeat
/// each other's answers, and such a table never does.
fn refuse_unnamed_weights(table: &Table, answers: &AnswerColumns) -> Result<()> {
    let is_weight = |name: &str| {
        name.contains('%') || folded(name).split(|c: char| !c.is_alphabetic()).any(|word| WEIGHT_WORDS.contains(&word))
    };
    let unused = |column: &usize| answers.columns().all(|used| used != *column);
    let Some((_, name)) = table.header().enumerate().find(|(column, name)| unused(column) && is_weight(name)) else {
        return Ok(());
    };
    let (mut seen, mut like_people) = (HashSet::new(), false);
    table.rows(|row| {
        like_people = like_people
            || seen.len() > 100_000
            || !seen.insert(answers.columns().map(|column| row.get(column).to_owned()).collect::<Vec<_>>());
        Ok(())
    })?;
    if !like_people {
        bail!(
            "{}: it has no column named share or count, yet no two rows are alike, so it is not one row a person; if {} holds the share or count, rename it so",
            table.source.name,
            quoted(name)
        );
    }
    Ok(())
}
