//! How a monitor's files are read, with the checks on its SQL queries and column names.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::input::{Layout, PopulationLayout};
use crate::invalid::{Invalid, require};
use crate::population::Schema;
use crate::table::{INPUT, Limits, Query};
use crate::text::{folded, quoted};

/// All that is needed to read a monitor's files, none of which has been opened.
#[derive(Default)]
pub struct FileConfig {
    /// `None` if the monitor declares neither a feature nor a screen.
    pub schema: Option<Schema>,
    pub layout: Layout,
    pub population_layout: PopulationLayout,
    pub population_path: Option<PathBuf>,
}

/// The settings that `report_query` and `population_query` share.
pub(super) struct Queries<'a> {
    pub tables: &'a BTreeMap<String, String>,
    pub limits: Limits,
}

impl Queries<'_> {
    pub fn check(&self, any_query: bool) -> Result<(), Invalid> {
        for name in self.tables.keys() {
            let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase())
                && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
            require!(
                is_plain && !name.starts_with("sqlite_"),
                "tables",
                "{} cannot name a table; use small letters, digits and `_`",
                quoted(name)
            );
            require!(
                any_query || name == INPUT,
                "tables",
                "no query reads {name}; add report_query or population_query, or name it {INPUT}"
            );
        }
        require!(self.limits.seconds != Some(0), "query_seconds", "use 1 or more");
        require!(self.limits.disk_mib != Some(0), "query_disk_mib", "use 1 or more");
        Ok(())
    }

    pub fn report(&self, sql: &str) -> Query {
        Query { key: "report_query", sql: sql.into(), tables: self.tables.clone(), limits: self.limits }
    }

    /// The population query. Its table `input` is always the population file, whatever `tables` says.
    pub fn population(&self, sql: &str) -> Query {
        let mut query = Query { key: "population_query", ..self.report(sql) };
        query.tables.remove(INPUT);
        query
    }
}

pub(super) fn check_columns(columns: &[String]) -> Result<(), Invalid> {
    for (index, name) in columns.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        let repeated = columns[..index].iter().any(|earlier| folded(earlier) == folded(name));
        require!(!repeated, "columns", "{} is there twice; write \"\" for a column that is not used", quoted(name));
    }
    Ok(())
}
