//! Translates a baseline that was made for an earlier definition's groups into one for the present groups.
//!
//! Groups are matched by the cells in them, never by index or by id, since a level may have moved or absorbed
//! another.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Baseline, Cell, CellMapping, FeatureOutline, Group, Groups, Provenance, Rules, Schema, UnknownAnswers};

/// The features and groups that a baseline's indices refer to. Exports hold it as JSON, so a field is never renamed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outline {
    pub features: Vec<FeatureOutline>,
    /// The cells of each group.
    pub groups: Vec<Vec<Cell>>,
    pub rules: Rules,
}

impl Outline {
    pub fn of(schema: &Schema, groups: &Groups) -> Self {
        let cells = groups.formed.iter().map(|group| group.cells.clone()).collect();
        Self { features: schema.outline(), groups: cells, rules: groups.rules }
    }
}

/// Which of an earlier baseline's figures give those of the present groups.
pub struct BaselineMapping {
    /// For each present group, the earlier groups that together hold the same people. Empty if no earlier groups do.
    groups: Vec<Vec<u32>>,
    /// For each present feature, the earlier feature that is unknown for the same people, if there is one.
    features: Vec<Option<usize>>,
    earlier_groups: usize,
}

impl BaselineMapping {
    pub fn new(earlier: &Outline, cell_mapping: &CellMapping, schema: &Schema, groups: &Groups) -> Self {
        let by_cells: HashMap<&[Cell], u32> = earlier.groups.iter().map(Vec::as_slice).zip(0..).collect();
        let earlier_rules = earlier.rules;
        let rules = groups.rules;
        let lossy = cell_mapping.lossy_mask();
        let is_comparable = earlier_rules.unknown_answers == rules.unknown_answers
            && earlier_rules.sampling.is_some() == rules.sampling.is_some();
        let parts = |group: &Group| {
            // With unknown answers left out, a share is taken among the people whose answers are known. If a level
            // was lost, they are no longer the same people.
            if !is_comparable || (rules.unknown_answers == UnknownAnswers::LeftOut && group.mask & lossy != 0) {
                return None;
            }
            let each = group
                .cells
                .iter()
                .map(|&cell| Some(cell_mapping.earlier_cells(group.mask, cell)).filter(|cells| !cells.is_empty()));
            let mut cells = each.collect::<Option<Vec<_>>>()?.concat();
            cells.sort_unstable();
            let whole = by_cells.get(&cells[..]).map(|&index| vec![index]);
            whole.or_else(|| cells.chunks(1).map(|cell| by_cells.get(cell).copied()).collect())
        };
        let feature = |&mask: &u64| cell_mapping.origin_of(mask).filter(|_| is_comparable && mask & lossy == 0);
        Self {
            groups: groups.formed.iter().map(|group| parts(group).unwrap_or_default()).collect(),
            features: schema.masks().iter().map(feature).collect(),
            earlier_groups: earlier.groups.len(),
        }
    }

    /// The groups for which an earlier baseline gives no share.
    pub fn unmatched(&self) -> impl Iterator<Item = u32> + Clone {
        (0..).zip(&self.groups).filter(|(_, parts)| parts.is_empty()).map(|(group, _)| group)
    }

    /// Translates `earlier` for the present groups, and takes from `fallback` the figures that it does not give.
    /// `None` if `earlier` does not fit the earlier groups and features.
    pub fn baseline(&self, earlier: &Baseline, fallback: &Baseline) -> Option<Baseline> {
        (earlier.shares.len() == self.earlier_groups).then_some(())?;
        let unmatched = self.unmatched().count();
        if unmatched == self.groups.len() {
            return Some(fallback.clone());
        }
        let unknown = self.features.iter().zip(&fallback.unknown);
        let mut mapped = Baseline {
            shares: Vec::new(),
            imputed: Vec::new(),
            ceilings: Vec::new(),
            known: Vec::new(),
            unknown: unknown
                .map(|(old, &share)| old.map_or(Some(share), |old| earlier.unknown.get(old).copied()))
                .collect::<Option<_>>()?,
            filled: earlier.filled.clone(),
            provenance: if unmatched == 0 {
                earlier.provenance.clone()
            } else {
                weaker_provenance(&earlier.provenance, &fallback.provenance)
            },
        };
        let mut ceilings = Vec::new();
        for (group, parts) in (0..).zip(&self.groups) {
            let (source, parts) = if parts.is_empty() { (fallback, &[group][..]) } else { (earlier, &parts[..]) };
            let share = |part: &u32| source.shares[*part as usize];
            mapped.shares.push(parts.iter().map(share).sum::<f64>().min(1.0));
            mapped
                .known
                .extend(parts.iter().filter_map(|&part| source.known.get(part as usize).copied()).reduce(f64::min));
            if parts.iter().any(|&part| source.is_imputed(part)) {
                let ceiling = |part| {
                    source.imputed.binary_search(part).map_or(Some(share(part)), |at| source.ceilings.get(at).copied())
                };
                mapped.imputed.push(group);
                ceilings.push(parts.iter().map(ceiling).sum::<Option<f64>>().map(|sum| sum.min(1.0)));
            }
        }
        // A baseline has upper bounds for all its imputed groups or for none.
        mapped.ceilings = ceilings.into_iter().collect::<Option<_>>().unwrap_or_default();
        Some(mapped)
    }
}

/// The provenance of a baseline that mixes shares from two sources: that of the smaller source, which gives the wider
/// bounds, with the warnings of both.
fn weaker_provenance(one: &Provenance, other: &Provenance) -> Provenance {
    let size = |provenance: &Provenance| provenance.sample.map(|sample| sample.size).or(provenance.people);
    let smaller = if size(one).unwrap_or(f64::INFINITY) <= size(other).unwrap_or(f64::INFINITY) { one } else { other };
    let further = other.doubts.iter().filter(|doubt| !one.doubts.contains(doubt));
    Provenance { doubts: one.doubts.iter().chain(further).cloned().collect(), ..*smaller }
}
