//! A finding: the flagged groups, or the signals, that say the same thing.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assessment, ScreenAssessment};
use crate::engine::{Flagged, Model};
use crate::screen::{Against, Key, Kind, Question};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FindingKind {
    /// Nested flagged groups.
    Group,
    /// The screen's signals of one harm, with one product or with none.
    Screen,
}

/// The parts of the list of findings, which readers should not weigh against each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum About {
    /// A harm that comes with a product.
    Products,
    /// A group that reports more than its share of the population, of all harms or of one.
    Population,
    /// A harm that comes from one group more than other harms do.
    Reporters,
    /// A finding that was reviewed, and whose alarms have been withdrawn.
    Lapsed,
}

impl About {
    pub const ALL: [Self; 4] = [Self::Products, Self::Population, Self::Reporters, Self::Lapsed];
    pub const STANDING: [Self; 3] = [Self::Products, Self::Population, Self::Reporters];

    pub fn label(self) -> &'static str {
        ["About products", "Groups above their share", "Who reports what", "No longer standing"][self as usize]
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Products => {
                "Harms whose reports name a product more often than other reports do. That does not show what caused them."
            }
            Self::Population => {
                "Groups that report more than their share of the population predicts. That does not by itself prove harm or its cause."
            }
            Self::Reporters => {
                "Harms that come from one group more often than other harms do, as the harms of infancy come from infants. These say nothing about any product."
            }
            Self::Lapsed => "Findings that someone reviewed, and whose alarms have since been withdrawn.",
        }
    }
}

impl std::fmt::Display for About {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// Either nested flagged groups, led by the one that explains the rest, or the signals of one harm and one product (or
/// no product), led by the one among everyone or else the strongest.
#[derive(Debug, Clone)]
pub struct Finding {
    /// Never empty. The leading one comes first, and all are of its kind.
    members: Vec<Flagged>,
}

impl Finding {
    pub(super) fn new(members: impl IntoIterator<Item = Flagged>) -> Self {
        Self { members: members.into_iter().collect() }
    }

    pub fn lead(&self) -> Flagged {
        self.members[0]
    }

    /// The finding's groups, the leading one first; none if it is the screen's.
    pub fn groups(&self) -> impl Iterator<Item = u32> {
        self.members.iter().filter_map(|member| member.group())
    }

    /// The finding's signals, the leading one first; none if it is about groups.
    pub fn signals(&self) -> impl Iterator<Item = Question> {
        self.members.iter().filter_map(|member| member.signal())
    }

    /// The group that each member is about, the leading one's first. A product among everyone has none.
    pub fn groups_named(&self) -> impl Iterator<Item = u32> {
        self.members.iter().filter_map(|&member| group_named(member))
    }

    /// The group that the leading member is about; `None` for a product among everyone.
    pub fn leading_group(&self) -> Option<u32> {
        group_named(self.lead())
    }

    /// Each member as a finding of its own.
    pub fn each_alone(&self) -> impl Iterator<Item = Self> {
        self.members.iter().map(|&member| Self::new([member]))
    }

    pub fn about(&self) -> About {
        match self.lead() {
            Flagged::Signal(question) if question.product().is_some() => About::Products,
            Flagged::Signal(question) if question.against() == Against::OtherReports => About::Reporters,
            Flagged::Group(_) | Flagged::Signal(_) => About::Population,
        }
    }

    pub fn kind(&self) -> FindingKind {
        match self.lead() {
            Flagged::Group(_) => FindingKind::Group,
            Flagged::Signal(_) => FindingKind::Screen,
        }
    }

    /// The id that reviews are stored under: the leading group's, or one made of the harm and the product.
    pub fn id(&self, model: &Model) -> String {
        match self.lead() {
            Flagged::Group(group) => model.group(group).id.clone(),
            Flagged::Signal(question) => question.finding_id(),
        }
    }

    /// The ids of the finding's groups or signals, the leading one first.
    pub fn member_ids(&self, model: &Model) -> Vec<String> {
        self.members.iter().map(|&member| model.id_of(member)).collect()
    }
}

fn group_named(member: Flagged) -> Option<u32> {
    member.group().or_else(|| member.signal()?.group())
}

impl Assessment<'_> {
    /// Every finding: those about groups and then the screen's, and of each kind the strongest first.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = self.nest(self.detector.flagged().collect());
        findings.extend(self.screen().map(|screen| screen.findings()).unwrap_or_default());
        findings
    }

    /// The date of the report that flagged a finding's leading group, or its earliest signal.
    pub fn flagged_at(&self, finding: &Finding) -> Option<DateTime<Utc>> {
        let members = if finding.kind() == FindingKind::Group { &finding.members[..1] } else { &finding.members };
        members.iter().filter_map(|&member| self.engine.crossing(member)).min_by_key(|&(report, _)| report)?.1
    }
}

impl ScreenAssessment<'_> {
    /// A finding's harm and then its product, where it has them, each with its name and its label.
    pub fn names(&self, finding: &Finding) -> Vec<(Kind, &str, &str)> {
        let keys = finding.lead().signal().into_iter().flat_map(|lead| [Some(lead.harm), lead.product()]).flatten();
        keys.map(|key| (key.kind(), self.screen.spelling(key), self.label(key))).collect()
    }

    /// A short sentence about another product that may explain a finding, for a list with no room for its extent.
    pub fn companion_remark(&self, finding: &Finding) -> Option<String> {
        let document = self.document(finding)?;
        let label = |product: String| self.label(Key::of(Kind::Product, &product));
        let stronger = document.given_with.map(|other| {
            format!("Most of its reports also name {}, for which the evidence is stronger.", label(other.product))
        });
        let inseparable = document.inseparable_from;
        stronger.or(inseparable.map(|other| format!("The reports cannot tell it from {}.", label(other.product))))
    }
}
