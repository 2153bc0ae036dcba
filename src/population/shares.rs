//! A group's share, from whatever rows a population file gives.
//!
//! In order of trust: a row for the group itself; a sum over finer rows that cover everyone; the
//! product of the parts that are given; and last, for one feature, a sum over finer rows that may
//! be incomplete.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::table::{Margin, ROUNDING};
use super::{Cell, Group, Population, Schema, UnknownAnswers};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Share {
    pub value: f64,
    pub imputed: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Known {
    pub share: Share,
    /// However the features' unknowns fall together.
    pub at_least: f64,
}

impl Known {
    const EVERYONE: Self = Self { share: Share { value: 1.0, imputed: false }, at_least: 1.0 };
}

pub struct Shares<'a> {
    schema: &'a Schema,
    population: &'a Population,
    /// The total from which a margin is taken to list everyone, so that what it omits is nobody.
    complete_from: f64,
    /// A margin summed down to fewer features, by the masks of both.
    sums: HashMap<(u64, u64), HashMap<Cell, f64>>,
    /// What [`Self::tested_among`] has worked out.
    known: HashMap<u64, Known>,
}

impl<'a> Shares<'a> {
    pub fn new(schema: &'a Schema, population: &'a Population) -> Self {
        // Where all rows are of one kind, whatever they leave short of 1 is people with unknown values.
        let mut kinds = population.margins.iter().filter(|&(&mask, _)| mask != 0);
        let complete_from = match (kinds.next(), kinds.next()) {
            (Some((&mask, _)), None) if schema.depth(mask) > 1 => 0.0,
            _ => population.whole * (1.0 - ROUNDING),
        };
        Self { schema, population, complete_from, sums: HashMap::default(), known: HashMap::default() }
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

    /// The fullest margin that specifies the features in `mask` and reaches `min_total`, with its own mask.
    fn fullest(&self, mask: u64, min_total: f64) -> Option<(u64, &'a Margin)> {
        let margins = self.population.margins.iter().map(|(&finer, margin)| (finer, margin));
        let covering = margins.filter(|(finer, margin)| finer & mask == mask && margin.total >= min_total);
        covering.max_by(|a, b| a.1.total.total_cmp(&b.1.total))
    }

    /// The sum within `cell` of that margin.
    fn summed(&mut self, cell: Cell, mask: u64, min_total: f64) -> Option<f64> {
        let (finer, margin) = self.fullest(mask, min_total)?;
        let sums = self.sums.entry((finer, mask)).or_insert_with(|| sum_down(margin, mask));
        Some((sums.get(&cell).unwrap_or(&0.0) / self.population.whole).min(1.0))
    }

    /// The smallest given share of any people among whom the group lies, however the features depend on each other.
    pub fn ceiling(&mut self, group: &Group) -> f64 {
        let margins = self.population.margins.keys().chain(self.schema.masks());
        let parts: BTreeSet<_> = margins.map(|margin| margin & group.mask).filter(|&part| part != 0).collect();
        let around = |part: u64| {
            let cells: BTreeSet<_> = group.cells.iter().map(|cell| Cell(cell.0 & part)).collect();
            cells.into_iter().map(|cell| self.given(cell, part)).sum::<Option<f64>>()
        };
        parts.into_iter().filter_map(around).fold(1.0, f64::min)
    }

    /// The people among whom a group that depends on the features in `mask` has its share taken.
    pub fn tested_among(&mut self, mask: u64, unknown_answers: UnknownAnswers) -> Known {
        if unknown_answers == UnknownAnswers::Counted {
            return Known::EVERYONE;
        }
        let known = self.known.get(&mask).copied().unwrap_or_else(|| self.known(mask));
        *self.known.entry(mask).or_insert(known)
    }

    /// The share of people for whom all the features in `mask` are known.
    fn known(&mut self, mask: u64) -> Known {
        let (schema, population) = (self.schema, self.population);
        let features = || (0..schema.masks().len()).filter(|&feature| schema.masks()[feature] & mask != 0);
        let combinations: f64 = features().map(|feature| schema.features()[feature].levels.len() as f64).product();
        let answered = |margin: &'a Margin| {
            margin.rows.iter().filter(move |(cell, _)| schema.mask_of(**cell) & mask == mask).map(|(_, row)| row.weight)
        };
        let whole_table = population.margins.get(&mask).filter(|own| answered(own).count() as f64 == combinations);
        if let Some(margin) = whole_table.or(self.fullest(mask, self.complete_from).map(|(_, margin)| margin)) {
            let share = (answered(margin).sum::<f64>() / population.whole).min(1.0);
            return Known { share: Share { value: share, imputed: false }, at_least: share };
        }
        let blank = |feature: usize| {
            let row = population.margins.get(&schema.masks()[feature])?.rows.get(&Cell::default())?;
            Some(row.weight / population.whole)
        };
        let unknown: Vec<_> =
            features().map(|feature| self.unknown(feature).or(blank(feature)).unwrap_or(0.0)).collect();
        let at_least = (1.0 - unknown.iter().sum::<f64>()).max(0.0);
        // Unless two features have unknowns, it does not matter whether the same people leave them so.
        let imputed = unknown.iter().filter(|&&share| share > ROUNDING).count() > 1;
        let value = if imputed { unknown.iter().map(|share| 1.0 - share).product() } else { at_least };
        Known { share: Share { value, imputed }, at_least }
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
