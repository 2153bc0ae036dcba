//! The rows of a population file, summed and checked against each other.

use std::collections::{BTreeMap, BTreeSet};

use super::provenance::Spread;
use super::{Cell, Schema};
use crate::text::listed;

/// Published shares are rounded, so their sum may pass its whole by this much.
pub(super) const ROUNDING: f64 = 0.005;

/// What a population file's numbers are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Weights {
    #[default]
    Shares,
    Counts,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Row {
    pub weight: f64,
    /// The first few lines that were summed into it.
    lines: Vec<u64>,
}

/// The rows that specify one set of features and leave the others as `*`.
#[derive(Debug, Clone, Default)]
pub(super) struct Margin {
    pub rows: BTreeMap<Cell, Row>,
    pub total: f64,
    pub spread: Spread,
}

#[derive(Debug, Clone, Default)]
pub struct Population {
    /// By the bits of the specified features. Within them, an empty field is an unknown value.
    pub(super) margins: BTreeMap<u64, Margin>,
    /// The weight of everyone: 1, or a count.
    pub(super) whole: f64,
    pub(super) weights: Weights,
    /// Reasons to doubt that its file says what the user means. They go wherever the evidence does, so they name no path.
    pub doubts: Vec<String>,
}

#[derive(Default)]
pub struct PopulationBuilder {
    margins: BTreeMap<u64, Margin>,
}

impl PopulationBuilder {
    /// Adds a row that specifies the features in `mask`.
    pub fn add(&mut self, line: u64, mask: u64, cell: Cell, weight: f64) {
        let margin = self.margins.entry(mask).or_default();
        margin.spread.add(weight);
        let row = margin.rows.entry(cell).or_default();
        row.weight += weight;
        if row.lines.len() < 4 {
            row.lines.push(line);
        }
    }

    /// Refuses a table of shares or counts whose blanks, which mean unknown, seem meant as `*`.
    pub fn check_blanks(&self, schema: &Schema) -> Result<(), String> {
        for (&mask, margin) in &self.margins {
            let known = || margin.rows.iter().filter(|(cell, _)| cell.0 != 0);
            let masks: BTreeSet<_> = known().map(|(&cell, _)| schema.mask_of(cell)).collect();
            if masks.len() > 1 && !masks.contains(&mask) {
                return Err(format!(
                    "{} each leave a feature blank, which means unknown; write * where any value is meant",
                    lines(known().map(|(_, row)| row))
                ));
            }
            let others: f64 = known().map(|(_, row)| row.weight).sum();
            let is_total = |row: &&Row| known().count() > 1 && others > 0.0 && (row.weight / others - 1.0).abs() < 1e-3;
            if let Some(total) = margin.rows.get(&Cell::default()).filter(is_total) {
                return Err(format!(
                    "the row on {} has no known value and equals the sum of the others, so it looks like a total; delete it, or write * for each feature",
                    lines([total])
                ));
            }
        }
        Ok(())
    }

    pub fn finish(mut self, schema: &Schema, weights: Weights) -> Result<Population, String> {
        for margin in self.margins.values_mut() {
            margin.total = margin.rows.values().map(|row| row.weight).sum();
        }
        let largest = self.margins.values().map(|margin| margin.total).fold(0.0, f64::max);
        if !(largest > 0.0 && largest.is_finite()) {
            return Err("it holds nobody: it needs rows with a share or count above 0".into());
        }
        let whole = if weights == Weights::Shares { 1.0 } else { largest };
        if let Some(margin) = self.margins.values().find(|margin| margin.total > whole * (1.0 + ROUNDING)) {
            let hint = if margin.total > 50.0 { "; write percentages with a % sign" } else { "" };
            return Err(format!(
                "the shares on {} sum to {:.4}, which is above 1{hint}",
                lines(margin.rows.values()),
                margin.total
            ));
        }
        let population = Population { margins: self.margins, whole, weights, doubts: Vec::new() };
        population.check_parts(schema)?;
        Ok(population)
    }
}

impl Population {
    /// Refuses rows that lie within another row and outweigh it.
    fn check_parts(&self, schema: &Schema) -> Result<(), String> {
        for (&wide_mask, wide) in &self.margins {
            for (_, narrow) in
                self.margins.iter().filter(|&(&mask, _)| mask != wide_mask && mask & wide_mask == wide_mask)
            {
                let mut parts: BTreeMap<Cell, Vec<&Row>> = BTreeMap::new();
                for (cell, row) in &narrow.rows {
                    parts.entry(Cell(cell.0 & wide_mask)).or_default().push(row);
                }
                for (cell, parts) in parts {
                    let Some(whole) = wide.rows.get(&cell) else { continue };
                    let sum: f64 = parts.iter().map(|part| part.weight).sum();
                    let one_too_large = parts.iter().any(|part| part.weight > whole.weight * (1.0 + 1e-9));
                    if one_too_large || sum > whole.weight + ROUNDING * self.whole {
                        let name = if wide_mask == 0 { "everyone".into() } else { schema.id(cell) };
                        return Err(format!(
                            "a part is above its whole: {} give {} within {name}, which {} puts at {}",
                            lines(parts),
                            sum as f32,
                            lines([whole]),
                            whole.weight as f32
                        ));
                    }
                }
            }
        }
        Ok(())
    }
}

fn lines<'a>(rows: impl IntoIterator<Item = &'a Row>) -> String {
    let mut lines: Vec<_> = rows.into_iter().flat_map(|row| &row.lines).collect();
    lines.sort_unstable();
    format!("line{} {}", if lines.len() == 1 { "" } else { "s" }, listed(lines.iter().map(|line| line.to_string())))
}
