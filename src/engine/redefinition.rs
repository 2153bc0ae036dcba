//! What readers are told of a monitor whose definition has changed.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Model;
use crate::population::{Cell, CellMapping};
use crate::text::{listed, printable};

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

impl Redefinition {
    fn when_and_why(&self) -> String {
        format!("{} (\"{}\")", self.at.date_naive(), printable(&self.reason))
    }
}

impl Model {
    /// For a definition that tests reports which were there to be seen when it was chosen.
    pub(super) fn redefined_caveat(&self) -> Option<String> {
        let since_afresh = self.redefinitions.iter().rev().take_while(|change| change.tests_from == TestsFrom::Start);
        let changes: Vec<_> = since_afresh.take(5).map(Redefinition::when_and_why).collect();
        (!changes.is_empty()).then(|| {
            format!(
                "The monitor was redefined on {}, and its whole log was tested again. That is sound only if the change was not chosen because of the evidence. For the full guarantee, start the tests afresh with `redefine --from now`.",
                changes.join(" and on ")
            )
        })
    }

    /// The levels of earlier features that no earlier answer becomes, under any of these `carries`.
    pub fn levels_new_to(&self, carries: &[CellMapping]) -> Vec<String> {
        let features = self.schema.features().iter().zip(self.schema.masks()).enumerate();
        let cells = features.flat_map(|(index, (feature, &mask))| {
            (0..feature.levels.len()).map(move |level| (mask, self.schema.with(Cell::default(), index, Some(level))))
        });
        let is_new = |&(mask, cell): &(u64, Cell)| {
            carries.iter().any(|carry| carry.earlier_mask(mask) != 0 && carry.earlier_cells(mask, cell).is_empty())
        };
        cells.filter(is_new).map(|(_, cell)| self.schema.id(cell)).collect()
    }

    pub fn new_levels_caveat(&self) -> Option<String> {
        (!self.new_levels.is_empty() && self.has_population()).then(|| {
            format!(
                "Earlier reports could not answer {}, and are tested against a population that can. If those people were turned away or counted under another level, the other levels look over-represented, which raises false alarms. Start the tests afresh with `redefine --from now`.",
                listed(&self.new_levels)
            )
        })
    }

    pub(super) fn afresh_note(&self) -> Option<String> {
        let change = self.redefinitions.last().filter(|change| change.tests_from == TestsFrom::Now)?;
        Some(format!(
            "The tests started afresh on {}. Earlier reports are kept, but are not tested or counted here.",
            change.when_and_why()
        ))
    }
}
