//! Which column of a report file says whether a report is serious.

use anyhow::Result;

use super::answers::Rows;
use crate::input::values::report_fields::read_serious;
use crate::population::Schema;
use crate::table::Table;
use crate::text::{folded, quoted};

const STANDARD: &str = "serious";
/// Takes the place of [`STANDARD`] in a monitor where a feature has that name or column.
const PREFIXED: &str = "groundswell_serious";
/// How many rows decide whether a column that the config does not name holds yes and no.
const SAMPLE_ROWS: u64 = 1_000;

/// The name of the column in this monitor's exports.
pub fn serious_column(schema: &Schema) -> &'static str {
    let mut taken = schema.features().iter().flat_map(|feature| Rows::Reports.names(feature));
    if taken.any(|name| folded(&name) == STANDARD) { PREFIXED } else { STANDARD }
}

#[derive(Default)]
pub struct SeriousColumn {
    pub column: Option<usize>,
    /// Why a column with the standard name is not read.
    pub doubt: Option<String>,
}

impl SeriousColumn {
    /// `configured` is the key `serious_column`. `is_own_format` is true for an export and for the API's JSON.
    pub fn find(table: &Table, schema: &Schema, configured: Option<&str>, is_own_format: bool) -> Result<Self> {
        let standard = serious_column(schema);
        let named = configured.filter(|name| !name.is_empty());
        let names = match configured {
            _ if is_own_format => Vec::from_iter([PREFIXED, standard].into_iter().chain(named)),
            Some(_) => Vec::from_iter(named.into_iter().flat_map(|name| [name, standard])),
            None => return Self::unconfigured(table, standard),
        };
        Ok(Self { column: table.find(&names)?, doubt: None })
    }

    /// Someone else's file may mean another thing by the standard name, such as a grade or the codes 1 and 2. Such a
    /// column is left unread as a whole, since its `1` need not mean yes, and the file is still taken.
    fn unconfigured(table: &Table, standard: &str) -> Result<Self> {
        let unread = |cause: String| Self {
            column: None,
            doubt: Some(format!(
                "The column {0} is not read, since {cause}. If it says whether a report is serious, give it as yes and no in every file; if not, set serious_column = \"\" in the config.",
                quoted(standard)
            )),
        };
        let column = match table.find(&[standard]) {
            Ok(Some(column)) => column,
            Ok(None) => return Ok(Self::default()),
            Err(_) => return Ok(unread("a file lacks it or has it twice".into())),
        };
        let mut other = None;
        table.first(SAMPLE_ROWS).rows(&[column], |row| {
            if other.is_none() && row.fault.is_none() && read_serious(row.get(column)).is_err() {
                other = Some(format!("it has values such as {}", quoted(row.get(column))));
            }
            Ok(())
        })?;
        Ok(other.map_or(Self { column: Some(column), doubt: None }, unread))
    }
}
