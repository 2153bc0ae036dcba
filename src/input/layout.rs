//! What a config and a command say about files, and the tables that they make of them.

use std::sync::Arc;

use anyhow::Result;

use super::columns::naming::Naming;
use super::sql_functions::functions;
use super::values::condition::Condition;
use super::values::date_column::DateOrder;
use crate::table::{Files, INPUT, Query, Quotes, ReadOptions, Source, Table, Wanted};

/// How a monitor's report files are laid out, apart from the features.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub date_column: Option<String>,
    pub id_column: Option<String>,
    pub description_column: Option<String>,
    /// The empty string means that only exports and the API's JSON say whether a report is serious.
    pub serious_column: Option<String>,
    /// The empty string means that each row is one report.
    pub count_column: Option<String>,
    pub version_column: Option<String>,
    /// The column names of a file with no header.
    pub columns: Vec<String>,
    pub quotes: Option<Quotes>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub conditions: Vec<Condition>,
    pub query: Option<Query>,
    /// Chooses the files and archive members to read where there is no query.
    pub pattern: Option<String>,
    /// How to read harms and products. Only a monitor with a screen has it.
    pub naming: Option<Arc<Naming>>,
}

impl Layout {
    /// A copy of this layout with the options that a command or a request gives for one file.
    pub fn with(&self, conditions: Vec<Condition>, date_order: Option<DateOrder>, sheet: Option<String>) -> Self {
        Self { conditions, date_order: date_order.or(self.date_order), sheet, ..self.clone() }
    }

    /// What `table` needs to find the sheet and the header. `wanted` are the columns that must be there.
    pub fn read_options(&self, wanted: Vec<Wanted>) -> ReadOptions {
        let named = [
            &self.date_column,
            &self.id_column,
            &self.description_column,
            &self.serious_column,
            &self.count_column,
            &self.version_column,
        ];
        let hints = named
            .into_iter()
            .flatten()
            .cloned()
            .chain(self.conditions.iter().map(|condition| condition.column.clone()))
            .chain(self.naming.iter().flat_map(|naming| naming.hints()));
        let hints = hints.filter(|name| !name.is_empty()).collect();
        ReadOptions { wanted, hints, sheet: self.sheet.clone(), columns: self.columns.clone(), quotes: self.quotes }
    }

    pub fn table(&self, sources: &[Source], wanted: Vec<Wanted>) -> Result<Table> {
        let Some(pattern) = self.pattern.as_ref().filter(|_| self.query.is_none() && !is_upload(sources)) else {
            return open(sources, &self.read_options(wanted), self.query.as_ref(), self.date_order);
        };
        let files = Files::new(sources)?;
        let chosen = files.matching_table(INPUT, pattern)?;
        files.ensure_all_used(&[&chosen])?;
        chosen.table(&self.read_options(wanted))
    }
}

/// How a monitor's population file is laid out, apart from the features.
#[derive(Debug, Clone, Default)]
pub struct PopulationLayout {
    pub sheet: Option<String>,
    /// The empty string means that each row is one person.
    pub count_column: Option<String>,
    pub conditions: Vec<Condition>,
    /// Columns, such as a county, that put each person in exactly one row, so that summing over them is right.
    pub sum_over: Vec<String>,
    /// What to take for a count that the publisher withheld.
    pub suppressed: Option<f64>,
    pub quotes: Option<Quotes>,
    pub date_order: Option<DateOrder>,
    pub query: Option<Query>,
    /// Whether the keys were written for another file, and hold only where this one has their columns.
    pub is_inherited: bool,
}

impl PopulationLayout {
    /// The layout for a population file that replaces the config's, which may be a later download or a plain table.
    pub fn for_replacement(&self, sheet: Option<String>) -> Self {
        Self { sheet, query: None, is_inherited: true, ..self.clone() }
    }

    pub fn read_options(&self, wanted: Vec<Wanted>) -> ReadOptions {
        let hints = self.count_column.iter().chain(self.conditions.iter().map(|condition| &condition.column));
        let hints = hints.filter(|name| !name.is_empty()).cloned().collect();
        ReadOptions { wanted, hints, sheet: self.sheet.clone(), columns: Vec::new(), quotes: self.quotes }
    }

    pub fn table(&self, sources: &[Source], wanted: Vec<Wanted>) -> Result<Table> {
        open(sources, &self.read_options(wanted), self.query.as_ref(), self.date_order)
    }
}

fn is_upload(sources: &[Source]) -> bool {
    sources.iter().any(Source::is_upload)
}

/// Opens the sources as one table, through the query if there is one. A query never runs on a request's body.
fn open(
    sources: &[Source],
    read_options: &ReadOptions,
    query: Option<&Query>,
    order: Option<DateOrder>,
) -> Result<Table> {
    let files = Files::new(sources)?;
    match query.filter(|_| !is_upload(sources)) {
        Some(query) => query.run(&files, read_options, &functions(order)),
        None => files.table(read_options),
    }
}
