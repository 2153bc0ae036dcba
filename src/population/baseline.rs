//! What a population says about a monitor's groups.

use serde::{Deserialize, Serialize};

use super::shares::Shares;
use super::{Groups, Population, Schema};
use crate::text::quoted;

/// The log stores this as JSON, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    /// Each formed group's share.
    pub shares: Vec<f64>,
    /// The groups whose share is a product of wider ones, ascending.
    pub imputed: Vec<u32>,
    /// For each feature, the share of people with an unknown value, where the population tells.
    pub unknown: Vec<Option<f64>>,
    /// The ids of groups that were empty at first, so were never formed, and now hold people; ascending.
    pub filled: Vec<String>,
}

impl Baseline {
    pub fn new(schema: &Schema, groups: &Groups, population: &Population) -> Result<Self, String> {
        let mut table = Shares::new(schema, population);
        let (mut shares, mut imputed) = (Vec::new(), Vec::new());
        for (index, group) in (0..).zip(&groups.formed) {
            let share = table
                .of_group(group)
                .ok_or_else(|| format!("it gives no share for the group {}; add its row", quoted(&group.id)))?;
            shares.push(share.value);
            if share.imputed {
                imputed.push(index);
            }
        }
        let filled = groups.empty.iter().filter(|group| table.of_group(group).is_some_and(|share| share.value > 0.0));
        let mut filled: Vec<_> = filled.map(|group| group.id.clone()).collect();
        filled.sort_unstable();
        let unknown = (0..schema.features().len()).map(|feature| table.unknown(feature)).collect();
        Ok(Self { shares, imputed, unknown, filled })
    }

    /// Whether a baseline from elsewhere can be used for these groups.
    pub fn fits(&self, schema: &Schema, groups: &Groups) -> bool {
        self.shares.len() == groups.formed.len()
            && self.unknown.len() == schema.features().len()
            && self.shares.iter().all(|share| (0.0..=1.0).contains(share))
    }
}
