//! The rows of a population file, summed and checked against each other.

use std::collections::{BTreeMap, BTreeSet};

use super::{Cell, Schema};
use crate::text::listed;

/// The fraction by which a sum of shares may miss its total, since published shares are rounded.
pub(super) const ROUNDING: f64 = 0.005;

/// Whether a population file's numbers are shares or counts. A row's *weight* is its number, of either kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Weights {
    #[default]
    Shares,
    Counts,
}

/// The sum of a file's rows for one cell of a margin.
#[derive(Debug, Clone, Default)]
pub(super) struct Row {
    pub weight: f64,
    /// The line numbers of the first few rows in the sum, for error messages.
    lines: Vec<u64>,
}

/// A summary of one margin's weights as the file gives them, before rows for the same cell are summed. It tells
/// counts from survey weights, and gives the effective size of a sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct WeightSummary {
    /// The number of rows with a weight above 0.
    pub rows: f64,
    pub sum_of_squares: f64,
    pub any_fraction: bool,
    /// Whether some weight is neither 0 nor 1.
    pub any_not_one: bool,
}

impl WeightSummary {
    fn add(&mut self, weight: f64) {
        self.rows += f64::from(weight > 0.0);
        self.sum_of_squares += weight * weight;
        self.any_fraction |= weight.fract() != 0.0;
        self.any_not_one |= weight > 0.0 && weight != 1.0;
    }
}

/// The rows that specify one set of features and leave the others as `*`.
#[derive(Debug, Clone, Default)]
pub(super) struct Margin {
    pub rows: BTreeMap<Cell, Row>,
    pub total: f64,
    pub weights: WeightSummary,
}

/// A population file's rows, summed by cell and grouped into margins.
#[derive(Debug, Clone, Default)]
pub struct Population {
    /// The margins, by the mask of the features that they specify. A row that has no answer to one of its margin's
    /// features counts people for whom that feature is unknown.
    pub(super) margins: BTreeMap<u64, Margin>,
    /// The weight of the whole population: 1 for shares, and the largest margin's total for counts.
    pub(super) whole: f64,
    pub(super) weights: Weights,
    /// Warnings that the file may not say what the user means. They are shown with the evidence, so they must name no
    /// path.
    pub doubts: Vec<String>,
}

#[derive(Default)]
pub struct PopulationBuilder {
    margins: BTreeMap<u64, Margin>,
}

impl PopulationBuilder {
    /// Adds the row on `line` of the file, which specifies the features in `mask`.
    pub fn add(&mut self, line: u64, mask: u64, cell: Cell, weight: f64) {
        let margin = self.margins.entry(mask).or_default();
        margin.weights.add(weight);
        let row = margin.rows.entry(cell).or_default();
        row.weight += weight;
        if row.lines.len() < 4 {
            row.lines.push(line);
        }
    }

    /// Refuses a table in which blanks seem meant as `*`, for any value. A blank means unknown.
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
    /// Refuses a population in which the parts of some row weigh more than that row.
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

/// The rows' line numbers for an error message, such as `lines 2, 4`.
fn lines<'a>(rows: impl IntoIterator<Item = &'a Row>) -> String {
    let mut lines: Vec<_> = rows.into_iter().flat_map(|row| &row.lines).collect();
    lines.sort_unstable();
    format!("line{} {}", if lines.len() == 1 { "" } else { "s" }, listed(lines.iter().map(|line| line.to_string())))
}
