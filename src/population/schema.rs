//! A monitor's features together, and a report's answers packed into one number.

use serde::{Deserialize, Serialize};

use super::Feature;
use crate::invalid::{Invalid, require};
use crate::text::{folded, listed, quoted};

/// One answer, or none, for each feature of a monitor.
///
/// Features take bits from the lowest up, in declared order, each as many as its number of levels
/// needs. A field holds 0 for no answer, or its level's index plus one. The log stores this number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell(pub u64);

/// A monitor's features in declared order, and the bits that each takes in a [`Cell`].
#[derive(Debug, Clone)]
pub struct Schema {
    features: Vec<Feature>,
    masks: Vec<u64>,
}

impl Schema {
    pub fn new(features: Vec<Feature>) -> Result<Self, Invalid> {
        let mut masks = Vec::new();
        let mut used = 0;
        for (index, feature) in features.iter().enumerate() {
            let repeated = features[..index].iter().any(|earlier| folded(&earlier.name) == folded(&feature.name));
            require!(
                !repeated,
                "feature",
                "{} is declared twice; give each feature its own name",
                quoted(&feature.name)
            );
            let bits = feature.levels.len().ilog2() + 1;
            require!(
                used + bits <= 63,
                "feature",
                "the features up to {} have too many levels to fit a report in 63 bits; drop a feature or merge levels",
                quoted(&feature.name)
            );
            masks.push(((1 << bits) - 1) << used);
            used += bits;
        }
        Ok(Self { features, masks })
    }

    pub fn features(&self) -> &[Feature] {
        &self.features
    }

    /// Each feature's mask: the bits that it takes in a cell.
    pub fn masks(&self) -> &[u64] {
        &self.masks
    }

    /// The mask of the features that `cell` answers.
    pub fn mask_of(&self, cell: Cell) -> u64 {
        self.masks.iter().filter(|&mask| cell.0 & mask != 0).sum()
    }

    /// How many features `mask` covers.
    pub fn depth(&self, mask: u64) -> usize {
        self.masks.iter().filter(|&feature| mask & feature != 0).count()
    }

    /// `cell` with its answer to `feature` replaced by `level`, where `None` is unknown.
    pub fn with(&self, cell: Cell, feature: usize, level: Option<usize>) -> Cell {
        let mask = self.masks[feature];
        Cell(cell.0 & !mask | level.map_or(0, |level| level as u64 + 1) << mask.trailing_zeros())
    }

    /// The index of the level that `cell` gives for `feature`, or `None` if the answer is unknown.
    pub fn level(&self, cell: Cell, feature: usize) -> Option<usize> {
        let mask = self.masks[feature];
        (((cell.0 & mask) >> mask.trailing_zeros()) as usize).checked_sub(1)
    }

    /// Each feature with its answer in `cell`.
    pub fn answers(&self, cell: Cell) -> impl Iterator<Item = (&Feature, Option<usize>)> {
        self.features.iter().enumerate().map(move |(index, feature)| (feature, self.level(cell, index)))
    }

    /// The known answers in `cell`, written as a group's id, such as `age=18-29,sex=M`.
    pub fn id(&self, cell: Cell) -> String {
        let known = self
            .answers(cell)
            .filter_map(|(feature, level)| Some(format!("{}={}", feature.name, feature.levels[level?])));
        known.collect::<Vec<_>>().join(",")
    }

    /// The index of the feature with this name.
    pub fn find(&self, name: &str) -> Result<usize, Invalid> {
        let names = || self.features.iter().map(|feature| feature.name.as_str());
        let exact = names().position(|known| known == name);
        exact.or_else(|| names().position(|known| folded(known) == folded(name))).ok_or_else(|| {
            let shown: String = name.chars().take(60).collect();
            Invalid::new(shown, format!("{} is not a feature; the features are {}", quoted(name), listed(names())))
        })
    }

    /// The cell for pairs of feature name and value. A feature left out is unknown.
    pub fn cell<'a>(&self, answers: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Cell, Invalid> {
        let mut cell = Cell::default();
        let mut answered = 0;
        for (name, value) in answers {
            let index = self.find(name)?;
            let feature = &self.features[index];
            require!(answered & self.masks[index] == 0, &feature.name, "is given twice");
            answered |= self.masks[index];
            let level =
                feature.level(value).map_err(|why| Invalid::new(&feature.name, format!("{} {why}", quoted(value))))?;
            cell = self.with(cell, index, level);
        }
        Ok(cell)
    }
}
