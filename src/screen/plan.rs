//! What a screen needs of its rules and of the monitor's groups, worked out once.

use foldhash::HashMap;

use super::names::hash;
use super::{FirstSignal, Key, Kind, Names, Question, ScreenRules};
use crate::invalid::{Invalid, require};
use crate::population::{Cell, Group, Schema};
use crate::text::quoted;

/// The condition that a report must meet to be kept in a set of controls. For a question about a product it is
/// [`NAMES_A_PRODUCT`]. For one about a group it is n, from 1: answering all of `Plan::feature_sets[n - 1]`.
pub(super) type Eligibility = u32;
pub(super) const NAMES_A_PRODUCT: Eligibility = 0;

#[derive(Debug, Clone)]
pub struct Plan {
    pub rules: ScreenRules,
    /// The alpha that the questions share: the rules' own, less what a sampled population takes.
    pub(super) alpha: f64,
    /// For each of the monitor's groups, its eligibility, or 0 if it takes no part.
    pub(super) eligibility: Vec<Eligibility>,
    /// The sets of features that groups depend on, each feature as its bits in a cell.
    pub(super) feature_sets: Vec<Vec<u64>>,
    /// For each name that wider names cover, their keys and spellings.
    widening: HashMap<Key, Vec<(Key, String)>>,
    /// The groups that take part, by the hash of their ids.
    by_hash: HashMap<u64, u32>,
    /// Set by [`Self::focused_on`].
    pub(super) focus: Option<Focus>,
    /// The bits of a cell that hold the features in `adjust_for`.
    stratum_mask: u64,
}

/// The one question that a screen follows.
#[derive(Debug, Clone)]
pub(super) struct Focus {
    pub question: Question,
    /// The first signals for its harm, as the whole screen found them.
    pub first_signals: Vec<FirstSignal>,
}

impl Plan {
    /// The questions share `part` of the rules' alpha.
    pub fn new(mut rules: ScreenRules, part: f64, schema: &Schema, groups: &[Group]) -> Result<Self, Invalid> {
        rules.validate()?;
        let mut stratum_mask = 0;
        for name in &rules.adjust_for {
            let feature = schema.find(name).map_err(|error| Invalid::new("adjust_for", error.message()))?;
            require!(stratum_mask & schema.masks()[feature] == 0, "adjust_for", "{} is listed twice", quoted(name));
            stratum_mask |= schema.masks()[feature];
        }
        // In the order of the features, so that listing them in another is no change of the definition.
        let adjusted = schema.features().iter().zip(schema.masks()).filter(|&(_, mask)| mask & stratum_mask != 0);
        rules.adjust_for = adjusted.map(|(feature, _)| feature.name.clone()).collect();
        let mut by_mask = HashMap::default();
        let mut by_hash = HashMap::default();
        let mut feature_sets = Vec::new();
        let mut eligibility_of = |(index, group): (u32, &Group)| {
            if schema.depth(group.mask) > rules.max_depth {
                return 0;
            }
            by_hash.insert(hash(&group.id), index);
            *by_mask.entry(group.mask).or_insert_with(|| {
                feature_sets.push(schema.masks().iter().copied().filter(|feature| feature & group.mask != 0).collect());
                feature_sets.len() as Eligibility
            })
        };
        let eligibility = (0..).zip(groups).map(&mut eligibility_of).collect();
        let widening = rules.widening()?.into_iter().collect();
        Ok(Self {
            alpha: rules.alpha * part,
            rules,
            eligibility,
            feature_sets,
            widening,
            by_hash,
            focus: None,
            stratum_mask,
        })
    }

    /// A plan that follows only one question's harm and scope, which is enough for its history. The question's
    /// statistic is then right, but its threshold is not, since fewer questions share alpha.
    pub fn focused_on(&self, question: Question, first_signals: &[FirstSignal]) -> Self {
        Self { focus: Some(Focus { question, first_signals: first_signals.into() }), ..self.clone() }
    }

    /// Whether questions about products have an adjusted test.
    #[inline(always)]
    pub fn adjusts(&self) -> bool {
        self.stratum_mask != 0
    }

    /// A report's stratum: its answers to the features in `adjust_for`, where unknown is an answer of its own.
    #[inline(always)]
    pub fn stratum(&self, cell: Cell) -> u64 {
        cell.0 & self.stratum_mask
    }

    /// Whether `wider` is a wider name that covers `name`.
    #[inline]
    pub fn covers(&self, wider: Key, name: Key) -> bool {
        self.widening.get(&name).is_some_and(|all| all.iter().any(|&(key, _)| key == wider))
    }

    pub fn takes_part(&self, group: u32) -> bool {
        self.eligibility[group as usize] > 0
    }

    /// How many groups take part.
    pub fn groups(&self) -> usize {
        self.by_hash.len()
    }

    /// The most groups that one report is in, if none overlap within a set of features.
    pub fn groups_of_a_report(&self) -> usize {
        self.feature_sets.len()
    }

    pub(super) fn group_with_hash(&self, hash: u64) -> Option<u32> {
        self.by_hash.get(&hash).copied()
    }

    /// A name's key, and the keys of the names that it covers. A report that has any of them counts for that name.
    pub fn covered_by(&self, key: Key) -> Vec<Key> {
        let parts = self.widening.iter().filter(|(_, wider)| wider.iter().any(|&(wide, _)| wide == key));
        parts.map(|(&part, _)| part).chain([key]).collect()
    }

    /// Fills `keys` with a report's harms or products and the wider names that cover them, ascending.
    pub(super) fn widen(&self, names: &Names, kind: Kind, keys: &mut Vec<Key>) {
        keys.clear();
        for key in names.keys(kind) {
            keys.push(key);
            keys.extend(self.widening.get(&key).into_iter().flatten().map(|&(wide, _)| wide));
        }
        keys.sort_unstable();
        keys.dedup();
    }

    /// The spelling of each key that [`Self::widen`] gives. Wider names come first, so that the config's spelling wins.
    pub(super) fn spellings<'a>(&'a self, names: &'a Names) -> impl Iterator<Item = (Key, &'a str)> {
        let wider = names.iter().filter_map(|(key, _)| self.widening.get(&key)).flatten();
        wider.map(|(key, spelling)| (*key, spelling.as_str())).chain(names.iter())
    }
}
