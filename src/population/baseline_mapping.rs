//! A baseline that was made for other groups, read for these.
//!
//! Groups are matched by the people in them, never by position or by id, since a level may have moved or absorbed another.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Baseline, Cell, CellMapping, FeatureOutline, Group, Groups, Provenance, Rules, Schema, UnknownAnswers};

/// What the positions in a baseline mean. It travels in exports, so a field is never renamed.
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
    /// For each group, the earlier ones that together are the same people. Empty if there are none such.
    groups: Vec<Vec<u32>>,
    /// For each feature, the earlier one that has the same unknowns.
    features: Vec<Option<usize>>,
    earlier_groups: usize,
}

impl BaselineMapping {
    pub fn new(earlier: &Outline, carry: &CellMapping, schema: &Schema, groups: &Groups) -> Self {
        let by_cells: HashMap<&[Cell], u32> = earlier.groups.iter().map(Vec::as_slice).zip(0..).collect();
        let (was, is, lossy) = (earlier.rules, groups.rules, carry.lossy());
        let is_comparable =
            was.unknown_answers == is.unknown_answers && was.sampling.is_some() == is.sampling.is_some();
        let parts = |group: &Group| {
            // Such a share is among those whose answers are known, who are now other people.
            if !is_comparable || (is.unknown_answers == UnknownAnswers::LeftOut && group.mask & lossy != 0) {
                return None;
            }
            let each = group
                .cells
                .iter()
                .map(|&cell| Some(carry.earlier_cells(group.mask, cell)).filter(|cells| !cells.is_empty()));
            let mut cells = each.collect::<Option<Vec<_>>>()?.concat();
            cells.sort_unstable();
            let whole = by_cells.get(&cells[..]).map(|&index| vec![index]);
            whole.or_else(|| cells.chunks(1).map(|cell| by_cells.get(cell).copied()).collect())
        };
        let feature = |&mask: &u64| carry.origin_of(mask).filter(|_| is_comparable && mask & lossy == 0);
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

    /// The earlier baseline for the present groups, with what it does not say taken from `otherwise`.
    /// `None` if it is not one for the earlier groups.
    pub fn baseline(&self, earlier: &Baseline, otherwise: &Baseline) -> Option<Baseline> {
        (earlier.shares.len() == self.earlier_groups).then_some(())?;
        let unmatched = self.unmatched().count();
        if unmatched == self.groups.len() {
            return Some(otherwise.clone());
        }
        let unknown = self.features.iter().zip(&otherwise.unknown);
        let mut carried = Baseline {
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
                weaker(&earlier.provenance, &otherwise.provenance)
            },
        };
        let mut ceilings = Vec::new();
        for (group, parts) in (0..).zip(&self.groups) {
            let (source, parts) = if parts.is_empty() { (otherwise, &[group][..]) } else { (earlier, &parts[..]) };
            let share = |part: &u32| source.shares[*part as usize];
            carried.shares.push(parts.iter().map(share).sum::<f64>().min(1.0));
            carried
                .known
                .extend(parts.iter().filter_map(|&part| source.known.get(part as usize).copied()).reduce(f64::min));
            if parts.iter().any(|&part| source.is_imputed(part)) {
                let ceiling = |part| {
                    source.imputed.binary_search(part).map_or(Some(share(part)), |at| source.ceilings.get(at).copied())
                };
                carried.imputed.push(group);
                ceilings.push(parts.iter().map(ceiling).sum::<Option<f64>>().map(|sum| sum.min(1.0)));
            }
        }
        // A baseline has them for all its imputed groups or for none.
        carried.ceilings = ceilings.into_iter().collect::<Option<_>>().unwrap_or_default();
        Some(carried)
    }
}

/// For shares of which some come from each: the one that gives the wider bounds, with the doubts of both.
fn weaker(one: &Provenance, other: &Provenance) -> Provenance {
    let size = |provenance: &Provenance| provenance.sample.map(|sample| sample.size).or(provenance.people);
    let smaller = if size(one).unwrap_or(f64::INFINITY) <= size(other).unwrap_or(f64::INFINITY) { one } else { other };
    let further = other.doubts.iter().filter(|doubt| !one.doubts.contains(doubt));
    Provenance { doubts: one.doubts.iter().chain(further).cloned().collect(), ..*smaller }
}
