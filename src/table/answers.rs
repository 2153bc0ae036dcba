//! The columns of a table that hold a monitor's features.

use anyhow::{Result, anyhow};

use super::numbers::{NumberColumn, Quantity};
use super::rejects::Fault;
use super::{Row, Table, Wanted};
use crate::population::{Cell, Schema};

pub struct AnswerColumns<'a> {
    table: &'a Table,
    schema: &'a Schema,
    /// Each feature's index and column, less those that JSON rows never mention.
    columns: Vec<(usize, usize, NumberColumn<'a>)>,
}

impl<'a> AnswerColumns<'a> {
    pub fn wanted(schema: &Schema) -> Vec<Wanted> {
        schema
            .features()
            .iter()
            .map(|feature| feature.column.iter().chain([&feature.name]).cloned().collect())
            .collect()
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
        Ok(Self { table, schema, columns })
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
            let number =
                if feature.bins.is_some() && text.contains([',', '.']) { numbers.parse(text, row.line)? } else { None };
            match number.map_or_else(|| feature.level(text), |number| feature.level(&number.to_string())) {
                Ok(level) => cell = self.schema.with(cell, *index, level),
                Err(cause) => faults.push(Fault::of_value(self.table, row, *column, cause)),
            }
        }
        Ok((cell, mask))
    }
}
