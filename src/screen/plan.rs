//! What a screen needs of its rules and of the monitor's groups, worked out once.

use foldhash::HashMap;

use super::names::hash;
use super::{Key, Kind, Names, Question, ScreenRules};
use crate::invalid::Invalid;
use crate::population::{Group, Schema};

/// Who a group's reports are counted among: those that answer its features. Basis 0 is for products.
pub(super) type Basis = u32;

#[derive(Debug, Clone)]
pub struct Plan {
    pub rules: ScreenRules,
    /// The part of alpha that the questions share.
    pub(super) budget: f64,
    /// For each of the monitor's groups that takes part, and 0 for the others.
    pub(super) bases: Vec<Basis>,
    /// For each basis from 1: the bits of each of its features.
    pub(super) features: Vec<Vec<u64>>,
    widening: HashMap<Key, Vec<(Key, String)>>,
    /// The groups that take part, by the hash of their ids.
    by_hash: HashMap<u64, u32>,
    /// The only question whose harm and scope are followed, if not all are.
    pub(super) focus: Option<Question>,
}

impl Plan {
    /// The questions share `part` of the rules' alpha.
    pub fn new(rules: ScreenRules, part: f64, schema: &Schema, groups: &[Group]) -> Result<Self, Invalid> {
        rules.validate()?;
        let (mut by_mask, mut features, mut by_hash) = (HashMap::default(), Vec::new(), HashMap::default());
        let mut basis = |(index, group): (u32, &Group)| {
            if schema.depth(group.mask) > rules.max_depth {
                return 0;
            }
            by_hash.insert(hash(&group.id), index);
            *by_mask.entry(group.mask).or_insert_with(|| {
                features.push(schema.masks().iter().copied().filter(|feature| feature & group.mask != 0).collect());
                features.len() as Basis
            })
        };
        let bases = (0..).zip(groups).map(&mut basis).collect();
        let widening = rules.widening()?.into_iter().collect();
        Ok(Self { budget: rules.alpha * part, rules, bases, features, widening, by_hash, focus: None })
    }

    /// A plan that gives this question its true statistic and skips most of the others. Levels are then not true.
    pub fn focused_on(&self, question: Question) -> Self {
        Self { focus: Some(question), ..self.clone() }
    }

    pub fn takes_part(&self, group: u32) -> bool {
        self.bases[group as usize] > 0
    }

    /// How many groups take part.
    pub fn groups(&self) -> usize {
        self.by_hash.len()
    }

    /// The most groups that one report is in, if none overlap within a set of features.
    pub fn groups_of_a_report(&self) -> usize {
        self.features.len()
    }

    pub(super) fn group_with_hash(&self, hash: u64) -> Option<u32> {
        self.by_hash.get(&hash).copied()
    }

    /// The key with those of the names that it covers. A report that has any of them counts for it.
    pub fn covered_by(&self, key: Key) -> Vec<Key> {
        let parts = self.widening.iter().filter(|(_, wider)| wider.iter().any(|&(wide, _)| wide == key));
        parts.map(|(&part, _)| part).chain([key]).collect()
    }

    /// Fills `keys` with what a report names and what covers that, ascending.
    pub(super) fn widen(&self, names: &Names, kind: Kind, keys: &mut Vec<Key>) {
        keys.clear();
        for key in names.keys(kind) {
            keys.push(key);
            keys.extend(self.widening.get(&key).into_iter().flatten().map(|&(wide, _)| wide));
        }
        keys.sort_unstable();
        keys.dedup();
    }

    /// The spellings of all that [`Self::widen`] gives, those of wider names first.
    pub(super) fn spellings<'a>(&'a self, names: &'a Names) -> impl Iterator<Item = (Key, &'a str)> {
        let wider = names.iter().filter_map(|(key, _)| self.widening.get(&key)).flatten();
        wider.map(|(key, spelling)| (*key, spelling.as_str())).chain(names.iter())
    }
}
