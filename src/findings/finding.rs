//! A finding: the flagged groups, or the signals, that say the same thing.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Assessment;
use crate::engine::{Flagged, Model};
use crate::screen::Question;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FindingKind {
    /// Nested flagged groups.
    Group,
    /// The screen's signals of one harm, with one product or with none.
    Screen,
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

impl Assessment<'_> {
    /// Every finding: those about groups and then the screen's, and of each kind the strongest first.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = self.nest(self.detector.flagged().collect());
        findings.extend(self.screen().map(|screen| screen.findings()).unwrap_or_default());
        findings
    }

    /// The finding with this id, or else the one that the group or signal with this id is part of.
    pub fn finding(&self, id: &str) -> Option<Finding> {
        let has_id = |finding: &Finding| {
            finding.id(self.model) == id || finding.member_ids(self.model).iter().any(|member| member == id)
        };
        self.findings().into_iter().find(has_id)
    }
}
