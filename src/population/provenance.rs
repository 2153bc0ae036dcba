//! What a population's shares rest on.

use serde::{Deserialize, Serialize};

use super::{Population, Sampling, Weights};
use crate::text::thousands;

/// Part of a stored baseline, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    /// How many people the file holds, unless it gives only shares.
    pub people: Option<f64>,
    pub sample: Option<Sample>,
    /// Reasons to doubt that its file says what the user means.
    pub doubts: Vec<String>,
}

/// A population that is a random sample.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub size: f64,
    /// Whether the size is Kish's effective size of rows with survey weights.
    pub weighted: bool,
}

/// The numbers in the rows of one margin.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Spread {
    rows: f64,
    squares: f64,
    any_fraction: bool,
    any_but_one: bool,
}

impl Spread {
    pub fn add(&mut self, weight: f64) {
        self.rows += f64::from(weight > 0.0);
        self.squares += weight * weight;
        self.any_fraction |= weight.fract() != 0.0;
        self.any_but_one |= weight > 0.0 && weight != 1.0;
    }
}

impl Population {
    pub(super) fn provenance(&self, sampling: Option<Sampling>) -> Result<Provenance, String> {
        let margins = self.margins.iter().filter(|&(&mask, _)| mask != 0).map(|(_, margin)| margin);
        let fullest = margins.max_by(|a, b| a.total.total_cmp(&b.total)).filter(|_| self.weights == Weights::Counts);
        let Some(margin) = fullest else {
            let sample = sampling.map(|sampling| match sampling {
                Sampling::Of(size) => Ok(Sample { size: size as f64, weighted: false }),
                Sampling::FromFile => Err("it gives shares, so population_is_sample cannot take the sample's size \
                     from it; give counts, or set population_sample_size in its place"),
            });
            return Ok(Provenance { people: None, sample: sample.transpose()?, doubts: self.doubts.clone() });
        };
        // A table of counts has one whole number for each cell. Other numbers are taken for survey
        // weights, which errs towards a smaller sample.
        let Spread { rows, squares, any_fraction, any_but_one } = margin.spread;
        let repeats = rows > margin.rows.len() as f64;
        let weighted = any_fraction || (repeats && any_but_one);
        let effective = Sample { size: margin.total * margin.total / squares, weighted: true };
        let most = self.whole.max(rows).round();
        let sample = match sampling {
            None => None,
            Some(Sampling::FromFile) if weighted => Some(effective),
            Some(Sampling::FromFile) => Some(Sample { size: self.whole, weighted: false }),
            Some(Sampling::Of(size)) if size as f64 > most => {
                return Err(format!(
                    "it holds {} people, which contradicts population_sample_size = {size}; correct one of them",
                    thousands(most as u64)
                ));
            }
            // A weighted row for each person of the sample.
            Some(Sampling::Of(size)) if weighted && (effective.size..=rows).contains(&(size as f64)) => Some(effective),
            Some(Sampling::Of(size)) => Some(Sample { size: size as f64, weighted: false }),
        };
        let people = if any_fraction && repeats { rows } else { most };
        Ok(Provenance { people: Some(people), sample, doubts: self.doubts.clone() })
    }
}
