//! What a population's shares rest on: how many people, and whether they are a sample.

use serde::{Deserialize, Serialize};

use super::table::WeightSummary;
use super::{Population, Sampling, Weights};
use crate::text::thousands;

/// The size and reliability of the population behind a baseline.
///
/// It is stored with the baseline, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    /// The number of people in the population file, or `None` if the file gives only shares.
    pub people: Option<f64>,
    pub sample: Option<Sample>,
    /// Warnings that the population file may not say what the user means.
    pub doubts: Vec<String>,
}

/// A population that is a random sample.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub size: f64,
    /// Whether the rows have survey weights, so that `size` is Kish's effective size, (Σw)²/Σw².
    pub weighted: bool,
}

impl Population {
    /// Works out the number of people and the sample's size from the margin with the largest total.
    pub(super) fn provenance(&self, sampling: Option<Sampling>) -> Result<Provenance, String> {
        let margins = self.margins.iter().filter(|&(&mask, _)| mask != 0).map(|(_, margin)| margin);
        let largest = margins.max_by(|a, b| a.total.total_cmp(&b.total)).filter(|_| self.weights == Weights::Counts);
        let Some(margin) = largest else {
            let sample = sampling.map(|sampling| match sampling {
                Sampling::Of(size) => Ok(Sample { size: size as f64, weighted: false }),
                Sampling::FromFile => Err("it gives shares, so population_is_sample cannot take the sample's size \
                     from it; give counts, or set population_sample_size in its place"),
            });
            return Ok(Provenance { people: None, sample: sample.transpose()?, doubts: self.doubts.clone() });
        };
        // A table of counts has one whole number for each cell. Other numbers are taken for survey
        // weights, which errs towards a smaller sample.
        let WeightSummary { rows, sum_of_squares, any_fraction, any_not_one } = margin.weights;
        let repeats_cells = rows > margin.rows.len() as f64;
        let weighted = any_fraction || (repeats_cells && any_not_one);
        let effective = Sample { size: margin.total * margin.total / sum_of_squares, weighted: true };
        let max_people = self.whole.max(rows).round();
        let sample = match sampling {
            None => None,
            Some(Sampling::FromFile) if weighted => Some(effective),
            Some(Sampling::FromFile) => Some(Sample { size: self.whole, weighted: false }),
            Some(Sampling::Of(size)) if size as f64 > max_people => {
                return Err(format!(
                    "it holds {} people, which contradicts population_sample_size = {size}; correct one of them",
                    thousands(max_people as u64)
                ));
            }
            // The declared size fits a file with one weighted row for each person, so the effective size applies.
            Some(Sampling::Of(size)) if weighted && (effective.size..=rows).contains(&(size as f64)) => Some(effective),
            Some(Sampling::Of(size)) => Some(Sample { size: size as f64, weighted: false }),
        };
        let people = if any_fraction && repeats_cells { rows } else { max_people };
        Ok(Provenance { people: Some(people), sample, doubts: self.doubts.clone() })
    }
}
