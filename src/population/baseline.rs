//! What a population says about a monitor's groups.

use serde::{Deserialize, Serialize};

use super::shares::Shares;
use super::{Groups, Population, Provenance, Sampling, Schema, UnknownAnswers};
use crate::text::quoted;

/// The log stores this as JSON, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    /// Each formed group's share. Where unknown answers are left out, it is among those whose answers are known.
    pub shares: Vec<f64>,
    /// The groups whose share is a product of wider ones, ascending.
    pub imputed: Vec<u32>,
    /// For each feature, the share of people with an unknown value, where the population tells.
    pub unknown: Vec<Option<f64>>,
    /// The ids of groups that were empty at first, so were never formed, and now hold people; ascending.
    pub filled: Vec<String>,
    /// The most that each imputed group's share can be. Release 0.1.0 stored none.
    #[serde(default)]
    pub ceilings: Vec<f64>,
    /// Where unknown answers are left out: for each group, the least share of people whose answers are known.
    #[serde(default)]
    pub known: Vec<f64>,
    #[serde(default)]
    pub provenance: Provenance,
}

impl Baseline {
    pub fn new(schema: &Schema, groups: &Groups, population: &Population) -> Result<Self, String> {
        Self::sampled(schema, groups, population, groups.rules.sampling)
    }

    /// For groups that have no population.
    pub fn none(schema: &Schema, groups: &Groups) -> Self {
        Self { shares: vec![0.0; groups.formed.len()], unknown: vec![None; schema.features().len()], ..Self::default() }
    }

    /// [`Self::new`] for a sample of another size than the monitor's first.
    pub fn sampled(
        schema: &Schema,
        groups: &Groups,
        population: &Population,
        sampling: Option<Sampling>,
    ) -> Result<Self, String> {
        let (mut table, unknown_answers) = (Shares::new(schema, population), groups.rules.unknown_answers);
        let (mut shares, mut imputed, mut ceilings, mut known) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let part = |share: f64, whole: f64| if share > 0.0 { (share / whole).min(1.0) } else { 0.0 };
        for (index, group) in (0..).zip(&groups.formed) {
            let share = table
                .of_group(group)
                .ok_or_else(|| format!("it gives no share for the group {}; add its row", quoted(&group.id)))?;
            let among = table.tested_among(group.mask, unknown_answers);
            shares.push(part(share.value, among.share.value));
            known.extend((unknown_answers == UnknownAnswers::LeftOut).then_some(among.at_least));
            if share.imputed || among.share.imputed {
                imputed.push(index);
                ceilings.push(part(table.ceiling(group).max(share.value), among.at_least));
            }
        }
        let filled = groups.empty.iter().filter(|group| table.of_group(group).is_some_and(|share| share.value > 0.0));
        let mut filled: Vec<_> = filled.map(|group| group.id.clone()).collect();
        filled.sort_unstable();
        let unknown = (0..schema.features().len()).map(|feature| table.unknown(feature)).collect();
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

    /// Whether a baseline from elsewhere can be used for these groups, under their rules.
    pub fn fits(&self, schema: &Schema, groups: &Groups) -> bool {
        let (count, rules, sample) = (groups.formed.len(), groups.rules, self.provenance.sample);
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
