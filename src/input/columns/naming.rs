//! The harms and products of a report, from a request or from a file's columns.

use anyhow::Result;

use crate::input::rejects::Fault;
use crate::input::values::markers::is_missing;
use crate::invalid::Invalid;
use crate::population::Scalar;
use crate::screen::{Choice, Kind, Lists, Names};
use crate::table::{Row, Table};
use crate::text::{listed, quoted};

/// What a monitor with a screen needs to read names.
#[derive(Debug, Default)]
pub struct Naming {
    pub lists: Lists,
    /// The configured columns, by [`Kind`]. A file that has none of them is read by its `harms` and `products`.
    pub columns: [Vec<String>; 2],
    pub separator: Option<String>,
}

impl Naming {
    /// Checks the names of a report that comes alone.
    pub fn names<'a>(
        &self,
        given: impl IntoIterator<Item = (Kind, &'a str)>,
        choice: Choice,
    ) -> Result<Names, Invalid> {
        let mut names = Names::default();
        given.into_iter().try_for_each(|(kind, name)| self.add(&mut names, kind, name, choice))?;
        Ok(names)
    }

    /// Skips a marker such as `NA`, unless the config lists it as a name.
    fn add(&self, names: &mut Names, kind: Kind, name: &str, choice: Choice) -> Result<(), Invalid> {
        if is_missing(name) && !self.lists.has(kind, name) { Ok(()) } else { self.lists.add(names, kind, name, choice) }
    }

    /// Adds the names in a field, which holds a JSON list or names with the separator between them.
    /// The error is the cause of the row's fault.
    fn add_field(&self, names: &mut Names, kind: Kind, field: &str) -> Result<(), String> {
        let mut add = |name: &str| self.add(names, kind, name, Choice::Any).map_err(|refusal| cause(&refusal, name));
        let is_json = field.starts_with(['[', '{']) && serde_json::from_str::<serde::de::IgnoredAny>(field).is_ok();
        if is_json {
            return serde_json::from_str::<Vec<Scalar>>(field)
                .map_err(|_| "is JSON, but not a list of names")?
                .iter()
                .try_for_each(|name| add(&name.0));
        }
        match &self.separator {
            Some(separator) => field.split(separator).try_for_each(add),
            None => add(field),
        }
    }

    /// Whether a field that is read as one name is a list as Python or Postgres write one, or has a likely separator.
    fn looks_like_several(&self, field: &str) -> bool {
        let is_foreign_list = field.starts_with("['") || (field.starts_with('{') && field.ends_with('}'));
        is_foreign_list || (self.separator.is_none() && !field.starts_with('[') && field.contains(['|', ';']))
    }

    /// The names of the columns that may hold names.
    pub fn hints(&self) -> impl Iterator<Item = String> {
        self.columns.iter().flatten().cloned().chain(Kind::ALL.map(|kind| kind.field().into()))
    }
}

/// The key of `[monitor.screen]` that lists a kind's columns.
fn key(kind: Kind) -> &'static str {
    match kind {
        Kind::Harm => "harm_columns",
        Kind::Product => "product_columns",
    }
}

pub struct NameColumns<'a> {
    table: &'a Table,
    naming: &'a Naming,
    pub columns: Vec<(Kind, usize)>,
    /// The first field that was read as one name and looks like several, with its column.
    unsplit: Option<(usize, String)>,
}

impl<'a> NameColumns<'a> {
    pub fn new(table: &'a Table, naming: &'a Naming) -> Result<Self> {
        let mut columns = Vec::new();
        for (kind, configured) in Kind::ALL.into_iter().zip(&naming.columns) {
            let found = configured.iter().map(|name| table.find(&[name])).collect::<Result<Vec<_>>>()?;
            if found.iter().all(Option::is_none) || table.feature_keys().is_some() {
                let standard = table.find(&[kind.field()])?.filter(|&column| !found.contains(&Some(column)));
                columns.extend(found.into_iter().flatten().chain(standard).map(|column| (kind, column)));
                continue;
            }
            for name in configured {
                columns.push((kind, table.require(&[name], &format!("Correct screen.{} in the config.", key(kind)))?));
            }
        }
        Ok(Self { table, naming, columns, unsplit: None })
    }

    pub fn read(&mut self, row: &Row, faults: &mut Vec<Fault>) -> Names {
        let mut names = Names::default();
        for &(kind, column) in &self.columns {
            let field = row.get(column).trim();
            if let Err(cause) = self.naming.add_field(&mut names, kind, field) {
                faults.push(Fault::of_value(self.table, row, column, cause));
            }
            if self.unsplit.is_none() && self.naming.looks_like_several(field) {
                self.unsplit = Some((column, field.into()));
            }
        }
        names
    }

    /// Reasons to think that names are lost or misread.
    pub fn doubts(&self) -> Vec<String> {
        let table = self.table;
        let mut doubts = Vec::new();
        for (kind, configured) in Kind::ALL.into_iter().zip(&self.naming.columns) {
            let has_singular = table.find(&[kind.field().trim_end_matches('s')]).is_ok_and(|found| found.is_some());
            let is_configured = !configured.is_empty() || !self.naming.lists.of(kind).is_empty();
            let is_expected = (kind == Kind::Harm || is_configured || has_singular) && table.feature_keys().is_none();
            if is_expected && self.columns.iter().all(|&(found, _)| found != kind) {
                let sought = if configured.is_empty() { kind.field().into() } else { listed(configured) };
                doubts.push(format!(
                    "{} has no column {sought}, so its reports name no {}. Set screen.{} in the config.",
                    table.name,
                    kind.field(),
                    key(kind)
                ));
            }
        }
        doubts.extend(self.unsplit.as_ref().map(|(column, field)| {
            format!(
                "The column {} has values such as {}, each read as one name. If they are several, set screen.separator in the config, or take the list apart in report_query.",
                quoted(table.column_name(*column)),
                quoted(field)
            )
        }));
        doubts
    }
}

/// Why `name` was refused, without the name itself, so that bad rows are grouped by cause.
/// A refusal of the name starts with it in quotes. Any other is about the report's limits.
fn cause(refusal: &Invalid, name: &str) -> String {
    match refusal.message().strip_prefix(&quoted(name.trim())) {
        Some(rest) => format!("has a name that{rest}"),
        None => format!("is too much: {}", refusal.message()),
    }
}
