//! A log's earlier definitions, and how to map what was stored under them to the present one.

use std::ops::RangeInclusive;

use tokio::sync::OnceCell;

use crate::engine::{Redefinition, TestsFrom};
use crate::population::{BaselineMapping, Cell, CellMapping};
use crate::store::Seq;
use crate::store::search::Filter;

/// An earlier definition, and the range of the log that was written under it.
pub struct PastDefinition {
    /// From the redefinition that began this definition, or 0, to the one that ended it.
    pub entries: RangeInclusive<Seq>,
    pub cell_mapping: CellMapping,
    /// Computed when a baseline first needs it, since that means loading the whole earlier definition.
    pub baseline_mapping: OnceCell<BaselineMapping>,
}

#[derive(Default)]
pub struct DefinitionHistory {
    /// The entry of the latest stored redefinition, or 0. Once the log's head names another, this process is outdated.
    pub defined_seq: Seq,
    /// The tests ignore all entries up to this one. It is 0 unless the latest redefinition was made with `--from now`.
    pub tested_after: Seq,
    /// Every redefinition that was made with `--from now`. At each, the population goes back to the config's.
    pub restarts: Vec<Seq>,
    /// Oldest first.
    pub past: Vec<PastDefinition>,
}

impl DefinitionHistory {
    /// `cell_mappings` has one mapping for each definition that the `redefinitions` ended.
    pub fn new(defined_seq: Seq, redefinitions: &[(Seq, Redefinition)], cell_mappings: Vec<CellMapping>) -> Self {
        let ends = || redefinitions.iter().map(|&(seq, _)| seq);
        let ranges = [0].into_iter().chain(ends()).zip(ends()).zip(cell_mappings);
        let last_restart = redefinitions.last().filter(|(_, change)| change.tests_from == TestsFrom::Now);
        Self {
            defined_seq,
            tested_after: last_restart.map_or(0, |&(seq, _)| seq),
            restarts: redefinitions
                .iter()
                .filter(|(_, change)| change.tests_from == TestsFrom::Now)
                .map(|&(seq, _)| seq)
                .collect(),
            past: ranges
                .map(|((start, end), cell_mapping)| PastDefinition {
                    entries: start..=end,
                    cell_mapping,
                    baseline_mapping: OnceCell::new(),
                })
                .collect(),
        }
    }

    /// The earlier definition under which `entry` was written; `None` if that is the present one.
    #[inline]
    pub fn past_at(&self, entry: Seq) -> Option<&PastDefinition> {
        self.past.iter().find(|past| entry <= *past.entries.end())
    }

    /// Maps the cell that is stored in `entry` to the present definition.
    #[inline]
    pub fn cell(&self, entry: Seq, stored: Cell) -> Cell {
        self.past_at(entry).map_or(stored, |past| past.cell_mapping.cell(stored))
    }

    /// Extends the filter so that it also matches cells that were stored under earlier definitions.
    pub fn filter(&self, filter: &Filter) -> Filter {
        let in_terms_of = |PastDefinition { entries, cell_mapping, .. }: &PastDefinition| {
            let answers = filter.answers.iter().map(|(mask, cells)| {
                (
                    cell_mapping.earlier_mask(*mask),
                    cells.iter().flat_map(|&cell| cell_mapping.earlier_cells(*mask, cell)).collect(),
                )
            });
            (*entries.end(), answers.collect())
        };
        Filter { earlier_answers: self.past.iter().map(in_terms_of).collect(), ..filter.clone() }
    }
}
