//! A group's share, from whatever rows a population file gives.
//!
//! In order of trust: a row for the group itself; a sum over finer rows that cover everyone; the
//! product of the parts that are given; and last, for one feature, a sum over finer rows that may
//! be incomplete.

use foldhash::HashMap;

use super::table::{Margin, ROUNDING};
use super::{Cell, Group, Population, Schema};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Share {
    pub value: f64,
    pub imputed: bool,
}

pub struct Shares<'a> {
    schema: &'a Schema,
    population: &'a Population,
    /// The total from which a margin is taken to list everyone, so that what it omits is nobody.
    complete_from: f64,
    /// A margin summed down to fewer features, by the masks of both.
    sums: HashMap<(u64, u64), HashMap<Cell, f64>>,
}

impl<'a> Shares<'a> {
    pub fn new(schema: &'a Schema, population: &'a Population) -> Self {
        // Where all rows are of one kind, whatever they leave short of 1 is people with unknown values.
        let mut kinds = population.margins.iter().filter(|&(&mask, _)| mask != 0);
        let complete_from = match (kinds.next(), kinds.next()) {
            (Some((&mask, _)), None) if schema.depth(mask) > 1 => 0.0,
            _ => population.whole * (1.0 - ROUNDING),
        };
        Self { schema, population, complete_from, sums: HashMap::default() }
    }

    pub fn of_group(&mut self, group: &Group) -> Option<Share> {
        group.cells.iter().try_fold(Share { value: 0.0, imputed: false }, |sum, &cell| {
            let part = self.of(cell)?;
            Some(Share { value: (sum.value + part.value).min(1.0), imputed: sum.imputed || part.imputed })
        })
    }

    /// The share of those who give the answers in `cell`, or `None` if the file does not tell.
    pub fn of(&mut self, cell: Cell) -> Option<Share> {
        let mask = self.schema.mask_of(cell);
        if let Some(value) = self.given(cell, mask) {
            return Some(Share { value, imputed: false });
        }
        if self.schema.depth(mask) == 1 {
            let value = self.summed(cell, mask, 0.0).filter(|&value| value > 0.0)?;
            return Some(Share { value, imputed: true });
        }
        // The widest overlap with some margin keeps the most of the dependence between features.
        let overlaps = self.population.margins.keys().chain(self.schema.masks()).map(|margin| margin & mask);
        let mut parts: Vec<_> = overlaps.filter(|&part| part != 0 && part != mask).collect();
        parts.sort_unstable_by_key(|&part| (std::cmp::Reverse(self.schema.depth(part)), part));
        let (part, value) = parts.into_iter().find_map(|part| {
            let cell = Cell(cell.0 & part);
            let value = if self.schema.depth(part) == 1 { self.of(cell)?.value } else { self.given(cell, part)? };
            Some((part, value))
        })?;
        let rest = self.of(Cell(cell.0 & !part))?;
        Some(Share { value: value * rest.value, imputed: true })
    }

    fn given(&mut self, cell: Cell, mask: u64) -> Option<f64> {
        match self.population.margins.get(&mask).and_then(|margin| margin.rows.get(&cell)) {
            Some(row) => Some((row.weight / self.population.whole).min(1.0)),
            None => self.summed(cell, mask, self.complete_from),
        }
    }

    /// The sum within `cell` of the fullest margin that specifies its features and reaches `min_total`.
    fn summed(&mut self, cell: Cell, mask: u64, min_total: f64) -> Option<f64> {
        let covering = self
            .population
            .margins
            .iter()
            .filter(|&(&finer, margin)| finer & mask == mask && margin.total >= min_total);
        let (&finer, margin) = covering.max_by(|a, b| a.1.total.total_cmp(&b.1.total))?;
        let sums = self.sums.entry((finer, mask)).or_insert_with(|| sum_down(margin, mask));
        Some((sums.get(&cell).unwrap_or(&0.0) / self.population.whole).min(1.0))
    }

    /// The share of people whose value of the feature is unknown, where the file tells.
    pub fn unknown(&mut self, feature: usize) -> Option<f64> {
        let levels = 0..self.schema.features()[feature].levels.len();
        let known: Option<f64> =
            levels.map(|level| Some(self.of(self.schema.with(Cell::default(), feature, Some(level)))?.value)).sum();
        Some((1.0 - known?).max(0.0))
    }
}

fn sum_down(margin: &Margin, mask: u64) -> HashMap<Cell, f64> {
    let mut sums = HashMap::default();
    for (cell, row) in &margin.rows {
        *sums.entry(Cell(cell.0 & mask)).or_default() += row.weight;
    }
    sums
}
