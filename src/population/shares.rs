//! Computes shares from whatever rows a population file gives.
//!
//! A share comes from the first of these that exists. The last two count as imputed.
//!
//! 1. A row for exactly those answers.
//! 2. A sum over a finer margin that covers everyone.
//! 3. For several features, the product of the shares of wider groups, as if they were independent.
//! 4. For one feature, a sum over a finer margin that may leave people out.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::table::{Margin, ROUNDING};
use super::{Cell, Group, Population, Schema, UnknownAnswers};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Share {
    pub value: f64,
    pub imputed: bool,
}

/// The people among whom a group's share is taken, as a share of the whole population.
#[derive(Debug, Clone, Copy)]
pub struct Denominator {
    pub share: Share,
    /// A lower bound on `share` that holds however the features' unknown values overlap.
    pub at_least: f64,
}

impl Denominator {
    const EVERYONE: Self = Self { share: Share { value: 1.0, imputed: false }, at_least: 1.0 };
}

/// Looks up shares in one population, and caches the sums that it computes.
pub struct ShareLookup<'a> {
    schema: &'a Schema,
    population: &'a Population,
    /// A margin with at least this total is taken to list everyone, so a cell that it omits holds nobody.
    complete_from: f64,
    /// The cached results of [`marginalize`], by the margin's mask and the mask that it was summed to.
    sums: HashMap<(u64, u64), HashMap<Cell, f64>>,
    /// The cached results of [`Self::denominator`], by mask.
    denominators: HashMap<u64, Denominator>,
}

impl<'a> ShareLookup<'a> {
    pub fn new(schema: &'a Schema, population: &'a Population) -> Self {
        // If the only margin crosses several features, it is taken as complete. Whatever it leaves short of the whole
        // is people with unknown values.
        let mut margins = population.margins.iter().filter(|&(&mask, _)| mask != 0);
        let complete_from = match (margins.next(), margins.next()) {
            (Some((&mask, _)), None) if schema.depth(mask) > 1 => 0.0,
            _ => population.whole * (1.0 - ROUNDING),
        };
        Self { schema, population, complete_from, sums: HashMap::default(), denominators: HashMap::default() }
    }

    /// The sum of the shares of the group's cells, or `None` if the file does not give one of them.
    pub fn of_group(&mut self, group: &Group) -> Option<Share> {
        group.cells.iter().try_fold(Share { value: 0.0, imputed: false }, |sum, &cell| {
            let part = self.of(cell)?;
            Some(Share { value: (sum.value + part.value).min(1.0), imputed: sum.imputed || part.imputed })
        })
    }

    /// The share of people who give the answers in `cell`, or `None` if the file does not tell.
    pub fn of(&mut self, cell: Cell) -> Option<Share> {
        let mask = self.schema.mask_of(cell);
        if let Some(value) = self.given(cell, mask) {
            return Some(Share { value, imputed: false });
        }
        if self.schema.depth(mask) == 1 {
            let value = self.summed(cell, mask, 0.0).filter(|&value| value > 0.0)?;
            return Some(Share { value, imputed: true });
        }
        // Impute the share as a product. The factor with the most features that the file gives goes first, since it
        // keeps the most of the dependence between features.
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

    /// The share of `cell` without imputation: from its own row, or summed from a complete margin.
    fn given(&mut self, cell: Cell, mask: u64) -> Option<f64> {
        match self.population.margins.get(&mask).and_then(|margin| margin.rows.get(&cell)) {
            Some(row) => Some((row.weight / self.population.whole).min(1.0)),
            None => self.summed(cell, mask, self.complete_from),
        }
    }

    /// The margin with the largest total, and its mask, among those that specify all the features in `mask` and have
    /// a total of at least `min_total`.
    fn largest_margin(&self, mask: u64, min_total: f64) -> Option<(u64, &'a Margin)> {
        let margins = self.population.margins.iter().map(|(&finer, margin)| (finer, margin));
        let covering = margins.filter(|(finer, margin)| finer & mask == mask && margin.total >= min_total);
        covering.max_by(|a, b| a.1.total.total_cmp(&b.1.total))
    }

    /// The share of `cell`, summed from the rows of [`Self::largest_margin`].
    fn summed(&mut self, cell: Cell, mask: u64, min_total: f64) -> Option<f64> {
        let (finer, margin) = self.largest_margin(mask, min_total)?;
        let sums = self.sums.entry((finer, mask)).or_insert_with(|| marginalize(margin, mask));
        Some((sums.get(&cell).unwrap_or(&0.0) / self.population.whole).min(1.0))
    }

    /// An upper bound on the group's share, however the features depend on each other: the smallest given share of a
    /// set of people that contains the group.
    pub fn upper_bound(&mut self, group: &Group) -> f64 {
        let margins = self.population.margins.keys().chain(self.schema.masks());
        let parts: BTreeSet<_> = margins.map(|margin| margin & group.mask).filter(|&part| part != 0).collect();
        let containing_share = |part: u64| {
            let cells: BTreeSet<_> = group.cells.iter().map(|cell| Cell(cell.0 & part)).collect();
            cells.into_iter().map(|cell| self.given(cell, part)).sum::<Option<f64>>()
        };
        parts.into_iter().filter_map(containing_share).fold(1.0, f64::min)
    }

    /// The denominator of a group with this `mask`: everyone, or if unknown answers are left out, the people for whom
    /// all of its features are known.
    pub fn denominator(&mut self, mask: u64, unknown_answers: UnknownAnswers) -> Denominator {
        if unknown_answers == UnknownAnswers::Counted {
            return Denominator::EVERYONE;
        }
        let known = self.denominators.get(&mask).copied().unwrap_or_else(|| self.known_share(mask));
        *self.denominators.entry(mask).or_insert(known)
    }

    /// The share of people for whom all the features in `mask` are known.
    fn known_share(&mut self, mask: u64) -> Denominator {
        let schema = self.schema;
        let population = self.population;
        let features = || (0..schema.masks().len()).filter(|&feature| schema.masks()[feature] & mask != 0);
        let combinations: f64 = features().map(|feature| schema.features()[feature].levels.len() as f64).product();
        let answered = |margin: &'a Margin| {
            margin.rows.iter().filter(move |(cell, _)| schema.mask_of(**cell) & mask == mask).map(|(_, row)| row.weight)
        };
        let whole_table = population.margins.get(&mask).filter(|own| answered(own).count() as f64 == combinations);
        if let Some(margin) = whole_table.or(self.largest_margin(mask, self.complete_from).map(|(_, margin)| margin)) {
            let share = (answered(margin).sum::<f64>() / population.whole).min(1.0);
            return Denominator { share: Share { value: share, imputed: false }, at_least: share };
        }
        let blank = |feature: usize| {
            let row = population.margins.get(&schema.masks()[feature])?.rows.get(&Cell::default())?;
            Some(row.weight / population.whole)
        };
        let unknown: Vec<_> =
            features().map(|feature| self.unknown(feature).or(blank(feature)).unwrap_or(0.0)).collect();
        let at_least = (1.0 - unknown.iter().sum::<f64>()).max(0.0);
        // The overlap of unknown values matters only if at least two features have some.
        let imputed = unknown.iter().filter(|&&share| share > ROUNDING).count() > 1;
        let value = if imputed { unknown.iter().map(|share| 1.0 - share).product() } else { at_least };
        Denominator { share: Share { value, imputed }, at_least }
    }

    /// The share of people for whom the feature is unknown, or `None` if the file does not tell.
    pub fn unknown(&mut self, feature: usize) -> Option<f64> {
        let levels = 0..self.schema.features()[feature].levels.len();
        let known: Option<f64> =
            levels.map(|level| Some(self.of(self.schema.with(Cell::default(), feature, Some(level)))?.value)).sum();
        Some((1.0 - known?).max(0.0))
    }
}

/// Sums a margin's weights over all features outside `mask`.
fn marginalize(margin: &Margin, mask: u64) -> HashMap<Cell, f64> {
    let mut sums = HashMap::default();
    for (cell, row) in &margin.rows {
        *sums.entry(Cell(cell.0 & mask)).or_default() += row.weight;
    }
    sums
}

/// The most cells that [`Population::people`] builds from independent features.
const MAX_DRAWN_CELLS: usize = 2_000_000;

impl Population {
    /// Each cell with its share of the population, as a distribution to draw simulated people from.
    ///
    /// The shares come from the margin that crosses all features, if that is the only margin or covers everyone.
    /// Otherwise the features are taken as independent.
    pub fn people(&self, schema: &Schema) -> Result<Vec<(Cell, f64)>, String> {
        let full = self.margins.get(&schema.masks().iter().sum());
        if let Some(full) = full.filter(|full| self.margins.len() == 1 || full.total >= self.whole * (1.0 - ROUNDING)) {
            let unlisted = (Cell::default(), (1.0 - full.total / self.whole).max(0.0));
            return Ok(full
                .rows
                .iter()
                .map(|(&cell, row)| (cell, row.weight / self.whole))
                .chain([unlisted])
                .collect());
        }
        let mut shares = ShareLookup::new(schema, self);
        let mut people = vec![(Cell::default(), 1.0)];
        for (index, feature) in schema.features().iter().enumerate() {
            let answers = (0..feature.levels.len()).map(|level| schema.with(Cell::default(), index, Some(level)));
            let mut answers: Vec<_> =
                answers.map(|cell| (cell, shares.of(cell).map_or(0.0, |share| share.value))).collect();
            answers.push((Cell::default(), 1.0 - answers.iter().map(|(_, share)| share).sum::<f64>()));
            answers.retain(|&(_, share)| share > 1e-12);
            if people.len() * answers.len() > MAX_DRAWN_CELLS {
                return Err(format!(
                    "its features make more than {MAX_DRAWN_CELLS} combinations to draw from; give it as a table of full cells"
                ));
            }
            people = people
                .iter()
                .flat_map(|&(cell, chance)| {
                    answers.iter().map(move |&(answer, share)| (Cell(cell.0 | answer.0), chance * share))
                })
                .collect();
        }
        Ok(people)
    }
}
