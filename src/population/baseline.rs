//! What a population says about a monitor's groups.

use serde::{Deserialize, Serialize};

use super::shares::ShareLookup;
use super::{Groups, Population, Provenance, Sampling, Schema, UnknownAnswers};
use crate::text::quoted;

/// The shares that one population gives a monitor's groups. Groups are referred to by their index in
/// [`Groups::formed`].
///
/// The log stores a baseline as JSON, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    /// Each group's share. If unknown answers are left out, this is its share of the people for whom its features are
    /// known.
    pub shares: Vec<f64>,
    /// The groups whose share is imputed, ascending.
    pub imputed: Vec<u32>,
    /// For each feature, the share of people with an unknown value, where the population tells.
    pub unknown: Vec<Option<f64>>,
    /// The ids of the groups in [`Groups::empty`] that have people in this population, ascending.
    pub filled: Vec<String>,
    /// An upper bound on the share of each group in `imputed`. Empty in baselines that release 0.1.0 stored.
    #[serde(default)]
    pub ceilings: Vec<f64>,
    /// For each group, a lower bound on the share of people for whom its features are known. Empty unless unknown
    /// answers are left out.
    #[serde(default)]
    pub known: Vec<f64>,
    #[serde(default)]
    pub provenance: Provenance,
}

impl Baseline {
    pub fn new(schema: &Schema, groups: &Groups, population: &Population) -> Result<Self, String> {
        Self::sampled(schema, groups, population, groups.rules.sampling)
    }

    /// The baseline of a monitor with no population, in which every share is 0.
    pub fn none(schema: &Schema, groups: &Groups) -> Self {
        Self { shares: vec![0.0; groups.formed.len()], unknown: vec![None; schema.features().len()], ..Self::default() }
    }

    /// Like [`Self::new`], for a sample whose size may differ from the one in the monitor's rules.
    pub fn sampled(
        schema: &Schema,
        groups: &Groups,
        population: &Population,
        sampling: Option<Sampling>,
    ) -> Result<Self, String> {
        let mut lookup = ShareLookup::new(schema, population);
        let unknown_answers = groups.rules.unknown_answers;
        let mut shares = Vec::new();
        let mut imputed = Vec::new();
        let mut ceilings = Vec::new();
        let mut known = Vec::new();
        let fraction = |share: f64, whole: f64| if share > 0.0 { (share / whole).min(1.0) } else { 0.0 };
        for (index, group) in (0..).zip(&groups.formed) {
            let share = lookup
                .of_group(group)
                .ok_or_else(|| format!("it gives no share for the group {}; add its row", quoted(&group.id)))?;
            let denominator = lookup.denominator(group.mask, unknown_answers);
            shares.push(fraction(share.value, denominator.share.value));
            known.extend((unknown_answers == UnknownAnswers::LeftOut).then_some(denominator.at_least));
            if share.imputed || denominator.share.imputed {
                imputed.push(index);
                ceilings.push(fraction(lookup.upper_bound(group).max(share.value), denominator.at_least));
            }
        }
        let filled = groups.empty.iter().filter(|group| lookup.of_group(group).is_some_and(|share| share.value > 0.0));
        let mut filled: Vec<_> = filled.map(|group| group.id.clone()).collect();
        filled.sort_unstable();
        let unknown = (0..schema.features().len()).map(|feature| lookup.unknown(feature)).collect();
        Ok(Self { shares, imputed, unknown, filled, ceilings, known, provenance: population.provenance(sampling)? })
    }

    /// The share of people for whom the feature is unknown, where the population tells.
    pub fn unknown_share(&self, feature: usize) -> Option<f64> {
        // Shares that are meant to sum to 1 leave a remainder in their last digits.
        self.unknown[feature].map(|share| if share < 1e-7 { 0.0 } else { share })
    }

    pub fn is_imputed(&self, group: u32) -> bool {
        self.imputed.binary_search(&group).is_ok()
    }

    /// Whether a baseline that was read from elsewhere is well formed for these groups and their rules.
    pub fn fits(&self, schema: &Schema, groups: &Groups) -> bool {
        let count = groups.formed.len();
        let rules = groups.rules;
        let sample = self.provenance.sample;
        self.shares.len() == count
            && self.unknown.len() == schema.features().len()
            && self.known.len() == if rules.unknown_answers == UnknownAnswers::LeftOut { count } else { 0 }
            && self.imputed.is_sorted()
            && self.imputed.last().is_none_or(|&last| (last as usize) < count)
            && [0, self.imputed.len()].contains(&self.ceilings.len())
            && sample.is_some() == rules.sampling.is_some()
            && sample.is_none_or(|sample| sample.size > 0.0)
            && [&self.shares, &self.ceilings, &self.known]
                .into_iter()
                .flatten()
                .all(|share| (0.0..=1.0).contains(share))
    }
}
