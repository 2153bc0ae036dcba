//! What one test of the screen asks, and the id by which readers know it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::names::hash;
use super::{Key, Kind, Plan};
use crate::population::Group;

/// What the reports of a harm are compared with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Against {
    OtherReports,
    Population,
}

impl std::fmt::Display for Against {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// What may come with a harm too often: a group's index, the same with the bit `POPULATION` set, or a product's
/// [`Key`]. They sort in that order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Subject(u64);

impl Subject {
    const POPULATION: u64 = 1 << 32;

    pub fn group(group: u32, against: Against) -> Self {
        Self(u64::from(group) | if against == Against::Population { Self::POPULATION } else { 0 })
    }

    pub fn product(key: Key) -> Self {
        Self(key.0)
    }

    #[inline(always)]
    pub fn as_group(self) -> Option<u32> {
        (self.0 < 2 * Self::POPULATION).then_some(self.0 as u32)
    }

    pub fn as_product(self) -> Option<Key> {
        self.as_group().is_none().then_some(Key(self.0))
    }

    pub fn against(self) -> Against {
        if self.0 >> 32 == 1 { Against::Population } else { Against::OtherReports }
    }
}

/// The reports that a question looks at: those of the group with this index, or everyone's.
pub(super) type ScopeId = Option<u32>;

/// Whether a subject comes with a harm too often within a scope.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Question {
    pub harm: Key,
    pub(super) scope: ScopeId,
    pub(super) subject: Subject,
}

impl Question {
    /// The question about a harm and a product among everyone.
    pub fn of_product(harm: Key, product: Key) -> Self {
        Self { harm, scope: None, subject: Subject::product(product) }
    }

    pub fn product(&self) -> Option<Key> {
        self.subject.as_product()
    }

    /// The group that is the question's scope or its subject. It is never both.
    pub fn group(&self) -> Option<u32> {
        self.scope.or(self.subject.as_group())
    }

    pub fn against(&self) -> Against {
        self.subject.against()
    }

    /// The id of the question's finding, which depends only on the names.
    pub fn finding_id(&self) -> String {
        let harm = self.harm.0;
        self.product().map_or_else(|| format!("{harm:016x}"), |Key(product)| format!("{harm:016x}-{product:016x}"))
    }

    /// The question's id: its finding's id, a dash, and then `all` or a letter with the hash of its group's id. The
    /// letter is `p` against the population, and otherwise `g`.
    pub fn id(&self, groups: &[Group]) -> String {
        let Some(group) = self.group() else { return format!("{}-all", self.finding_id()) };
        let letter = if self.against() == Against::Population { 'p' } else { 'g' };
        format!("{}-{letter}{:016x}", self.finding_id(), hash(&groups[group as usize].id))
    }

    /// The harm and product in a finding's id.
    pub fn parse_finding(id: &str) -> Option<(Key, Option<Key>)> {
        let key = |text, kind| parse_hex(text).map(Key).filter(|key| key.0 >> 63 == 1 && key.kind() == kind);
        Some(match id.split_once('-') {
            Some((harm, product)) => (key(harm, Kind::Harm)?, Some(key(product, Kind::Product)?)),
            None => (key(id, Kind::Harm)?, None),
        })
    }

    /// The question with this id, which need not be open.
    pub fn parse(id: &str, plan: &Plan) -> Option<Self> {
        let (finding, last) = id.rsplit_once('-')?;
        let (harm, product) = Self::parse_finding(finding)?;
        let group = |letter| plan.group_with_hash(parse_hex(last.strip_prefix(letter)?)?);
        let (scope, subject) = match (product, group('g')) {
            (Some(product), None) if last == "all" => (None, Subject::product(product)),
            (Some(product), scope) => (Some(scope?), Subject::product(product)),
            (None, Some(group)) => (None, Subject::group(group, Against::OtherReports)),
            (None, None) => (None, Subject::group(group('p')?, Against::Population)),
        };
        Some(Self { harm, scope, subject })
    }
}

/// Parses exactly 16 lower-case hexadecimal digits, so that no question has two ids.
fn parse_hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().filter(|number| format!("{number:016x}") == text)
}
