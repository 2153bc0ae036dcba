//! A change of a monitor's definition, and the answers that earlier reports had no way to give.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Model;
use crate::population::{Cell, CellMapping};

/// Which reports a new definition tests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum TestsFrom {
    /// Test the whole log again; the evidence then carries a caveat.
    #[default]
    Start,
    /// Start afresh at the next report, under the full guarantee.
    Now,
}

impl fmt::Display for TestsFrom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Debug, Clone)]
pub struct Redefinition {
    pub at: DateTime<Utc>,
    pub reason: String,
    pub tests_from: TestsFrom,
}

impl Model {
    /// The levels, as `region=east`, that an earlier definition's reports could not give, though it had their feature.
    pub fn levels_new_to(&self, mappings: &[CellMapping]) -> Vec<String> {
        let features = self.schema.features().iter().zip(self.schema.masks()).enumerate();
        let cells = features.flat_map(|(index, (feature, &mask))| {
            (0..feature.levels.len()).map(move |level| (mask, self.schema.with(Cell::default(), index, Some(level))))
        });
        let is_new = |&(mask, cell): &(u64, Cell)| {
            mappings
                .iter()
                .any(|mapping| mapping.earlier_mask(mask) != 0 && mapping.earlier_cells(mask, cell).is_empty())
        };
        cells.filter(is_new).map(|(_, cell)| self.schema.id(cell)).collect()
    }
}
