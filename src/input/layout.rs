//! What a config and a command say about files, and the tables that they make of them.

use std::sync::Arc;

use anyhow::Result;

use super::condition::Condition;
use super::date_column::DateOrder;
use super::functions::functions;
use super::naming::Naming;
use crate::table::{Files, INPUT, Query, Quotes, Seeking, Source, Table, Wanted};

/// How a monitor's report files are laid out, apart from the features.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub date_column: Option<String>,
    pub id_column: Option<String>,
    pub description_column: Option<String>,
    /// Empty where the config says that each row is one report.
    pub count_column: Option<String>,
    pub version_column: Option<String>,
    /// The names in a file with no header.
    pub columns: Vec<String>,
    pub quotes: Option<Quotes>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub conditions: Vec<Condition>,
    pub query: Option<Query>,
    /// The files and members to read where there is no query.
    pub pattern: Option<String>,
    /// For a monitor with a screen.
    pub naming: Option<Arc<Naming>>,
}

impl Layout {
    /// This layout with what a caller says about one file.
    pub fn with(&self, conditions: Vec<Condition>, date_order: Option<DateOrder>, sheet: Option<String>) -> Self {
        Self { conditions, date_order: date_order.or(self.date_order), sheet, ..self.clone() }
    }

    pub fn seeking(&self, wanted: Vec<Wanted>) -> Seeking {
        let named =
            [&self.date_column, &self.id_column, &self.description_column, &self.count_column, &self.version_column];
        let hints = named
            .into_iter()
            .flatten()
            .cloned()
            .chain(self.conditions.iter().map(|condition| condition.column.clone()))
            .chain(self.naming.iter().flat_map(|naming| naming.hints()));
        let hints = hints.filter(|name| !name.is_empty()).collect();
        Seeking { wanted, hints, sheet: self.sheet.clone(), columns: self.columns.clone(), quotes: self.quotes }
    }

    pub fn table(&self, sources: &[Source], wanted: Vec<Wanted>) -> Result<Table> {
        let Some(pattern) = self.pattern.as_ref().filter(|_| self.query.is_none() && !is_body(sources)) else {
            return open(sources, &self.seeking(wanted), self.query.as_ref(), self.date_order);
        };
        let files = Files::new(sources)?;
        let chosen = files.of_table(INPUT, pattern)?;
        files.check_all_in(&[&chosen])?;
        chosen.table(&self.seeking(wanted))
    }
}

#[derive(Debug, Clone, Default)]
pub struct PopulationLayout {
    pub sheet: Option<String>,
    /// Empty where the config says that each row is one person.
    pub count_column: Option<String>,
    pub conditions: Vec<Condition>,
    /// Columns that part the same people no further than once, so that their rows add up.
    pub sum_over: Vec<String>,
    /// What to take for a count that the publisher withheld.
    pub suppressed: Option<f64>,
    pub quotes: Option<Quotes>,
    pub date_order: Option<DateOrder>,
    pub query: Option<Query>,
    /// Whether the keys were written for another file, and hold only where this one has their columns.
    pub borrowed: bool,
}

impl PopulationLayout {
    /// For a population that takes over from the config's. It may be a later download, or a plain table.
    pub fn for_successor(&self, sheet: Option<String>) -> Self {
        Self { sheet, query: None, borrowed: true, ..self.clone() }
    }

    pub fn seeking(&self, wanted: Vec<Wanted>) -> Seeking {
        let hints = self.count_column.iter().chain(self.conditions.iter().map(|condition| &condition.column));
        let hints = hints.filter(|name| !name.is_empty()).cloned().collect();
        Seeking { wanted, hints, sheet: self.sheet.clone(), columns: Vec::new(), quotes: self.quotes }
    }

    pub fn table(&self, sources: &[Source], wanted: Vec<Wanted>) -> Result<Table> {
        open(sources, &self.seeking(wanted), self.query.as_ref(), self.date_order)
    }
}

fn is_body(sources: &[Source]) -> bool {
    sources.iter().any(Source::is_upload)
}

/// A query never runs on a request's body.
fn open(sources: &[Source], seeking: &Seeking, query: Option<&Query>, order: Option<DateOrder>) -> Result<Table> {
    let files = Files::new(sources)?;
    match query.filter(|_| !is_body(sources)) {
        Some(query) => query.run(&files, seeking, &functions(order)),
        None => files.table(seeking),
    }
}
