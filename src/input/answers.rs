//! The columns of a table that hold a monitor's features.

use std::cell::RefCell;

use anyhow::{Result, anyhow};
use foldhash::HashMap;

use super::dates::could_be_date;
use super::numbers::{NumberColumn, Quantity};
use super::rejects::Fault;
use crate::population::{Cell, Feature, Schema};
use crate::table::{Row, Table, Wanted};

/// How many of a column's spellings, of up to how many bytes, are remembered with their level.
const MAX_KNOWN: usize = 2_048;
const MAX_KNOWN_BYTES: usize = 64;

pub struct AnswerColumns<'a> {
    table: &'a Table,
    schema: &'a Schema,
    /// Each feature's index and column, less those that JSON rows never mention.
    columns: Vec<(usize, usize, NumberColumn<'a>)>,
    /// By feature. A column repeats a few spellings, and looking one up is far cheaper than reading it.
    known: RefCell<Vec<HashMap<String, Option<usize>>>>,
}

impl<'a> AnswerColumns<'a> {
    pub fn wanted(schema: &Schema) -> Vec<Wanted> {
        let names = |feature: &Feature| {
            let mut names: Wanted = feature.column.iter().chain([&feature.name]).cloned().collect();
            // In a file that has both, a column with a reserved name such as `count` is not the feature.
            names.sort_by_key(|name| Feature::is_reserved(name));
            names
        };
        schema.features().iter().map(names).collect()
    }

    pub fn new(table: &'a Table, schema: &'a Schema) -> Result<Self> {
        let mut columns = Vec::new();
        for (index, names) in Self::wanted(schema).iter().enumerate() {
            let column = match table.feature_keys() {
                Some(_) => table.find(names)?,
                None => Some(table.require(
                    names,
                    &format!("Set `column` for the feature {} in the config.", schema.features()[index].name),
                )?),
            };
            columns.extend(column.map(|column| (index, column, NumberColumn::new(table, column, Quantity::Measure))));
        }
        for key in table.feature_keys().unwrap_or_default() {
            let column = table.find(&[key])?;
            if !columns.iter().any(|&(_, used, _)| Some(used) == column) {
                schema.find(key).map_err(|error| anyhow!("{}: {}", table.source.name, error.message()))?;
            }
        }
        Ok(Self { table, schema, columns, known: RefCell::new(vec![HashMap::default(); schema.features().len()]) })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|&(_, column, _)| column)
    }

    /// The row's cell, and the bits of the features that it does not leave as `*`, where that is allowed.
    pub fn read(&self, row: &Row, allow_any: bool, faults: &mut Vec<Fault>) -> Result<(Cell, u64)> {
        let (mut cell, mut mask) = (Cell::default(), self.schema.masks().iter().sum::<u64>());
        for (index, column, numbers) in &self.columns {
            let (feature, text) = (&self.schema.features()[*index], row.get(*column));
            if allow_any && text.trim() == "*" {
                mask &= !self.schema.masks()[*index];
                continue;
            }
            let known = &mut self.known.borrow_mut()[*index];
            if let Some(&level) = known.get(text) {
                cell = self.schema.with(cell, *index, level);
                continue;
            }
            let number = if feature.bins.is_some() { numbers.parse(text, row.line)? } else { None };
            let level = number.map_or_else(|| feature.level(text), |number| feature.level_of_number(number));
            match level {
                Ok(level) => {
                    cell = self.schema.with(cell, *index, level);
                    if known.len() < MAX_KNOWN && text.len() <= MAX_KNOWN_BYTES {
                        known.insert(text.into(), level);
                    }
                }
                Err(cause) => faults.push(Fault::of_value(self.table, row, *column, cause + date_hint(feature, text))),
            }
        }
        Ok((cell, mask))
    }
}

/// A spreadsheet turns the range `5-11` into `11-May` or a whole date.
fn date_hint(feature: &Feature, text: &str) -> &'static str {
    let is_range = |level: &String| level.contains('-') && level.starts_with(|c: char| c.is_ascii_digit());
    let completions = || [text.into(), format!("{text} 2000"), format!("1 {text}")];
    let mangled = feature.levels.iter().any(is_range)
        && text.len() < 40
        && text.contains(['-', '/', ' '])
        && completions().iter().any(|date| could_be_date(date));
    if mangled { "; a spreadsheet seems to have turned a range into a date, so save the column as text" } else { "" }
}
