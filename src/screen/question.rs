//! One thing that the screen asks, and the id that it goes by.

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

/// What may come with a harm too often. Groups sort first, then groups against the population, then products.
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

/// The reports that a question looks at: a group's, or everyone's.
pub(super) type Within = Option<u32>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Question {
    pub harm: Key,
    pub(super) within: Within,
    pub(super) subject: Subject,
}

/// Where a question stands.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    /// The reports that have its harm, and its product or group or both.
    pub reports: u64,
    /// The odds ratio against other reports, or the ratio against the population.
    pub estimate: Option<f64>,
    pub statistic: f64,
    pub threshold: f64,
    pub flagged: bool,
}

impl Standing {
    /// Whether the estimate over all reports no longer shows what the test looks for.
    pub fn has_faded(&self, beta: f64) -> bool {
        self.estimate.is_some_and(|estimate| estimate <= beta)
    }

    /// The estimate as an odds ratio and as a ratio, of which it is only one.
    pub fn estimates(&self, against: Against) -> (Option<f64>, Option<f64>) {
        if against == Against::OtherReports { (self.estimate, None) } else { (None, self.estimate) }
    }
}

impl Question {
    /// Whether the harm comes with the product, among everyone.
    pub fn of_product(harm: Key, product: Key) -> Self {
        Self { harm, within: None, subject: Subject::product(product) }
    }

    pub fn product(&self) -> Option<Key> {
        self.subject.as_product()
    }

    pub fn group(&self) -> Option<u32> {
        self.within.or(self.subject.as_group())
    }

    pub fn against(&self) -> Against {
        self.subject.against()
    }

    /// The id of its finding, which depends only on the names.
    pub fn finding_id(&self) -> String {
        let harm = self.harm.0;
        self.product().map_or_else(|| format!("{harm:016x}"), |Key(product)| format!("{harm:016x}-{product:016x}"))
    }

    /// Its finding's id, and then `all`, or the hash of its group's id after `g`, or after `p` against the population.
    pub fn id(&self, groups: &[Group]) -> String {
        let Some(group) = self.group() else { return format!("{}-all", self.finding_id()) };
        let letter = if self.against() == Against::Population { 'p' } else { 'g' };
        format!("{}-{letter}{:016x}", self.finding_id(), hash(&groups[group as usize].id))
    }

    /// The harm and product in a finding's id.
    pub fn parse_finding(id: &str) -> Option<(Key, Option<Key>)> {
        let key = |text, kind| number(text).map(Key).filter(|key| key.0 >> 63 == 1 && key.kind() == kind);
        Some(match id.split_once('-') {
            Some((harm, product)) => (key(harm, Kind::Harm)?, Some(key(product, Kind::Product)?)),
            None => (key(id, Kind::Harm)?, None),
        })
    }

    pub fn parse(id: &str, plan: &Plan) -> Option<Self> {
        let (finding, last) = id.rsplit_once('-')?;
        let (harm, product) = Self::parse_finding(finding)?;
        let group = |letter| plan.group_with_hash(number(last.strip_prefix(letter)?)?);
        let (within, subject) = match (product, group('g')) {
            (Some(product), None) if last == "all" => (None, Subject::product(product)),
            (Some(product), within) => (Some(within?), Subject::product(product)),
            (None, Some(group)) => (None, Subject::group(group, Against::OtherReports)),
            (None, None) => (None, Subject::group(group('p')?, Against::Population)),
        };
        Some(Self { harm, within, subject })
    }
}

/// Only as it is written in an id, so that each thing has one id.
fn number(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().filter(|number| format!("{number:016x}") == text)
}
