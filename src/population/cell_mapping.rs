//! Translates cells that were stored under an earlier definition's features and levels into the present ones.

use serde::{Deserialize, Serialize};

use super::{Cell, Schema};
use crate::text::folded;

/// A feature's name and levels, which are all that is needed to decode a stored cell. It is stored as JSON, so a
/// field is never renamed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FeatureOutline {
    pub name: String,
    pub levels: Vec<String>,
}

impl Schema {
    pub fn outline(&self) -> Vec<FeatureOutline> {
        let features = self.features().iter();
        features.map(|feature| FeatureOutline { name: feature.name.clone(), levels: feature.levels.clone() }).collect()
    }
}

/// A mapping from an earlier schema's cells to a new schema's, with one element for each earlier feature.
///
/// The mapping is stored as JSON and not computed again, since the aliases that decided it may change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CellMapping(Vec<FeatureMapping>);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct FeatureMapping {
    /// The feature's mask in the earlier cells.
    from: u64,
    /// The feature's mask in the new cells, or 0 if the feature was removed.
    to: u64,
    /// For each earlier level, the new cell with only that answer, or 0 if the level maps to no new level.
    levels: Vec<u64>,
}

impl FeatureMapping {
    /// The index of the level that an earlier cell gives for this feature.
    fn level(&self, cell: Cell) -> Option<usize> {
        (((cell.0 & self.from) >> self.from.trailing_zeros()) as usize).checked_sub(1)
    }

    /// The earlier cell that has only this answer.
    fn cell_of(&self, level: usize) -> Cell {
        Cell((level as u64 + 1) << self.from.trailing_zeros())
    }
}

impl CellMapping {
    /// Maps each earlier feature to the new one with its name, or else to one whose `column` is its name. Each
    /// earlier level maps to the level that its name would give as an answer. `None` if the earlier features do not
    /// fit in a cell.
    pub fn by_name(earlier: &[FeatureOutline], schema: &Schema) -> Option<Self> {
        let mut used = 0;
        let mut features = Vec::new();
        let is_kept = |name: &str| earlier.iter().any(|old| folded(&old.name) == folded(name));
        for old in earlier {
            let bits = old.levels.len().checked_ilog2()? + 1;
            let from = (used + bits <= 63).then(|| ((1 << bits) - 1) << used)?;
            used += bits;
            let renamed = || {
                schema.features().iter().position(|new| {
                    !is_kept(&new.name) && new.column.as_ref().is_some_and(|column| folded(column) == folded(&old.name))
                })
            };
            let target = schema.find(&old.name).ok().or_else(renamed);
            let new_cell = |level: &String| {
                let index = target?;
                Some(schema.with(Cell::default(), index, schema.features()[index].level(level).ok()?).0)
            };
            let levels = old.levels.iter().map(|level| new_cell(level).unwrap_or(0)).collect();
            features.push(FeatureMapping { from, to: target.map_or(0, |index| schema.masks()[index]), levels });
        }
        Some(Self(features))
    }

    /// Fills in the features and levels that this mapping leaves unmapped, by going through the previous definition,
    /// in which they may have been renamed. `to_previous` maps the earlier schema to the previous one, and
    /// `from_previous` maps that to the new one.
    pub fn fill_via(mut self, to_previous: &Self, from_previous: &Self) -> Self {
        let mut taken: u64 = self.0.iter().map(|feature| feature.to).sum();
        for (feature, first) in self.0.iter_mut().zip(&to_previous.0) {
            let Some(second) = from_previous.0.iter().find(|second| second.from == first.to) else { continue };
            if feature.to == 0 && second.to & taken == 0 {
                feature.to = second.to;
                taken |= second.to;
            }
            for (new_cell, &between) in feature.levels.iter_mut().zip(&first.levels) {
                if *new_cell == 0 && feature.to == second.to {
                    *new_cell = from_previous.cell(Cell(between)).0;
                }
            }
        }
        self
    }

    /// The new cell for an earlier one. An answer that maps to no level becomes unknown.
    #[inline]
    pub fn cell(&self, earlier: Cell) -> Cell {
        Cell(self.0.iter().filter_map(|feature| feature.levels.get(feature.level(earlier)?)).sum())
    }

    /// The answers in an earlier cell that map to no new level, each as the indices of its earlier feature and level.
    pub fn unplaced(&self, earlier: Cell) -> impl Iterator<Item = (usize, usize)> {
        let answers =
            self.0.iter().enumerate().filter_map(move |(index, feature)| Some((index, feature.level(earlier)?)));
        answers.filter(|&(feature, level)| self.0[feature].levels[level] == 0)
    }

    /// The mask of the new features for which some earlier level maps to no new level.
    pub(super) fn lossy_mask(&self) -> u64 {
        self.0.iter().filter(|feature| feature.levels.contains(&0)).map(|feature| feature.to).sum()
    }

    /// The index of the earlier feature that maps to the new feature with this mask.
    pub(super) fn origin_of(&self, mask: u64) -> Option<usize> {
        self.0.iter().position(|feature| feature.to == mask)
    }

    /// The mask of the earlier features that map to the new features in `mask`.
    pub fn earlier_mask(&self, mask: u64) -> u64 {
        self.0.iter().filter(|feature| feature.to & mask != 0).map(|feature| feature.from).sum()
    }

    /// The earlier cells, restricted to [`Self::earlier_mask`], that map to `cell` on the new features in `mask`.
    pub fn earlier_cells(&self, mask: u64, cell: Cell) -> Vec<Cell> {
        let features = || self.0.iter().filter(|feature| feature.to & mask != 0);
        if cell.0 & !features().map(|feature| feature.to).sum::<u64>() != 0 {
            return Vec::new();
        }
        features().fold(vec![Cell::default()], |cells, feature| {
            let wanted = cell.0 & feature.to;
            let levels = (0..feature.levels.len()).filter(|&level| feature.levels[level] == wanted);
            let answers = levels.map(|level| feature.cell_of(level).0).chain((wanted == 0).then_some(0));
            answers.flat_map(|answer| cells.iter().map(move |cell| Cell(cell.0 | answer))).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::population::{Feature, FeatureSpec};

    fn schema(features: &[&str]) -> Schema {
        let feature =
            |text: &&str| Feature::new(toml::from_str::<FeatureSpec>(&text.replace(';', "\n")).unwrap()).unwrap();
        Schema::new(features.iter().map(feature).collect()).unwrap()
    }

    fn mapped(mapping: &CellMapping, from: &Schema, to: &Schema, answers: [(&str, &str); 2]) -> String {
        to.id(mapping.cell(from.cell(answers).unwrap()))
    }

    #[test]
    fn answers_go_by_name_alias_or_band_and_survive_a_definition_that_cannot_place_them() {
        let first = schema(&["name='age';bins=[0,18,30,65]", "name='sex';levels=['F','M','X']"]);
        let second = schema(&[
            "name='gender';column='sex';levels=['male','female'];aliases={male=['M'],female=['F']}",
            "name='age';bins=[0,30,65,80]",
        ]);
        let third = schema(&["name='gender';levels=['X','female','male']", "name='age';bins=[0,18,65]"]);
        let by_name = |from: &Schema, to| CellMapping::by_name(&from.outline(), to).unwrap();
        let one_two = by_name(&first, &second);
        let two_three = by_name(&second, &third);
        assert_eq!(mapped(&one_two, &first, &second, [("age", "20"), ("sex", "M")]), "gender=male,age=0-29");
        assert_eq!(mapped(&one_two, &first, &second, [("age", "70"), ("sex", "X")]), "");
        assert_eq!(one_two.unplaced(first.cell([("age", "70"), ("sex", "F")]).unwrap()).collect::<Vec<_>>(), [(0, 3)]);

        let one_three = by_name(&first, &third).fill_via(&one_two, &two_three);
        assert_eq!(mapped(&one_three, &first, &third, [("age", "70"), ("sex", "M")]), "gender=male,age=65+");
    }

    #[test]
    fn the_earlier_cells_of_a_cell_are_exactly_those_that_become_it() {
        let old = schema(&["name='a';levels=[1,2,3]", "name='b';levels=[1,2]", "name='gone';levels=[1]"]);
        let new = schema(&["name='new';levels=[1]", "name='b';levels=[2,4]", "name='a';levels=[1,3];aliases={1=[2]}"]);
        let mapping = CellMapping::by_name(&old.outline(), &new).unwrap();
        for mask in [1, 6, 24, 30, 31] {
            for (wanted, earlier) in
                (0..32).flat_map(|wanted| (0..32).map(move |earlier| (wanted & mask, Cell(earlier))))
            {
                if old.level(earlier, 1) != Some(2) {
                    let listed = mapping
                        .earlier_cells(mask, Cell(wanted))
                        .contains(&Cell(earlier.0 & mapping.earlier_mask(mask)));
                    assert_eq!(listed, mapping.cell(earlier).0 & mask == wanted);
                }
            }
        }
    }
}
