//! What readers are told of a monitor whose definition has changed.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Model;
use crate::text::printable;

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

    pub(super) fn afresh_note(&self) -> Option<String> {
        let change = self.redefinitions.last().filter(|change| change.tests_from == TestsFrom::Now)?;
        Some(format!(
            "The tests started afresh on {}. Earlier reports are kept, but are not tested or counted here.",
            change.when_and_why()
        ))
    }
}
