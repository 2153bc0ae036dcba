//! The definitions that a log has had, and how what was stored under the earlier ones reads now.

use std::ops::RangeInclusive;

use tokio::sync::OnceCell;

use crate::engine::{Redefinition, TestsFrom};
use crate::population::{BaselineMapping, Cell, CellMapping};
use crate::store::Seq;
use crate::store::search::Filter;

/// The stretch of the log that was written under one earlier definition.
pub struct PastDefinition {
    /// The entry that made the definition, or 0, and the one that ended it.
    pub entries: RangeInclusive<Seq>,
    pub carry: CellMapping,
    /// For its baselines. It takes the whole definition to work out, so it waits until one is met.
    pub succession: OnceCell<BaselineMapping>,
}

#[derive(Default)]
pub struct DefinitionHistory {
    /// The entry that made the stored definition, or 0. Nothing may be done once the log has a later one.
    pub defined_seq: Seq,
    /// The tests start after this entry.
    pub origin: Seq,
    /// The entries at which they ever started afresh. From each, the config's population holds again.
    pub restarts: Vec<Seq>,
    pub earlier: Vec<PastDefinition>,
}

impl DefinitionHistory {
    /// `carries` has one for each definition before the last of the `redefinitions`.
    pub fn new(defined_seq: Seq, redefinitions: &[(Seq, Redefinition)], carries: Vec<CellMapping>) -> Self {
        let ends = || redefinitions.iter().map(|&(seq, _)| seq);
        let definitions = [0].into_iter().chain(ends()).zip(ends()).zip(carries);
        let afresh = redefinitions.last().filter(|(_, change)| change.tests_from == TestsFrom::Now);
        Self {
            defined_seq,
            origin: afresh.map_or(0, |&(seq, _)| seq),
            restarts: redefinitions
                .iter()
                .filter(|(_, change)| change.tests_from == TestsFrom::Now)
                .map(|&(seq, _)| seq)
                .collect(),
            earlier: definitions
                .map(|((start, end), carry)| PastDefinition {
                    entries: start..=end,
                    carry,
                    succession: OnceCell::new(),
                })
                .collect(),
        }
    }

    /// `None` for an entry under the present definition.
    #[inline]
    pub fn of(&self, entry: Seq) -> Option<&PastDefinition> {
        self.earlier.iter().find(|era| entry <= *era.entries.end())
    }

    /// An entry's cell under the present definition.
    #[inline]
    pub fn cell(&self, entry: Seq, stored: Cell) -> Cell {
        self.of(entry).map_or(stored, |era| era.carry.cell(stored))
    }

    /// The filter, for cells as they are stored.
    pub fn filter(&self, filter: &Filter) -> Filter {
        let in_terms_of = |PastDefinition { entries, carry, .. }: &PastDefinition| {
            let answers = filter.answers.iter().map(|(mask, cells)| {
                (carry.earlier_mask(*mask), cells.iter().flat_map(|&cell| carry.earlier_cells(*mask, cell)).collect())
            });
            (*entries.end(), answers.collect())
        };
        Filter { earlier_answers: self.earlier.iter().map(in_terms_of).collect(), ..filter.clone() }
    }
}
