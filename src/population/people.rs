//! A population as a chance for each cell, to draw people from.

use super::shares::Shares;
use super::table::ROUNDING;
use super::{Cell, Population, Schema};

const MAX_CELLS: usize = 2_000_000;

impl Population {
    /// The table of full cells where there is one. Otherwise the features are taken as independent.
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
        let (mut shares, mut people) = (Shares::new(schema, self), vec![(Cell::default(), 1.0)]);
        for (index, feature) in schema.features().iter().enumerate() {
            let answers = (0..feature.levels.len()).map(|level| schema.with(Cell::default(), index, Some(level)));
            let mut answers: Vec<_> =
                answers.map(|cell| (cell, shares.of(cell).map_or(0.0, |share| share.value))).collect();
            answers.push((Cell::default(), 1.0 - answers.iter().map(|(_, share)| share).sum::<f64>()));
            answers.retain(|&(_, share)| share > 1e-12);
            if people.len() * answers.len() > MAX_CELLS {
                return Err(format!(
                    "its features make more than {MAX_CELLS} combinations to draw from; give it as a table of full cells"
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
