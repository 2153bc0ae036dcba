//! The sentences about findings, for groups in `groups.rs` and for the screen in `signals.rs`.
//!
//! A finding is worded for two readers. Its *summary* is one sentence that can be quoted alone, with names as they are
//! stored; it goes into the evidence, events and the terminal. Its [`Wording`] is several short parts with the config's
//! labels, for pages, digests and reviews.

mod groups;
mod signals;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

pub(super) use groups::group_summary;
pub use groups::group_title;

use super::{Assessment, Caveat, Finding, FindingKind, Priority};
use crate::engine::Flagged;
use crate::text::thousands;

/// A finding in words for someone who knows no statistics: who, how much, and how sure.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Wording {
    /// For groups, the id of the one that explains the rest.
    pub id: String,
    pub kind: FindingKind,
    /// Who or what the finding is about, in the config's labels.
    pub title: String,
    /// The finding's size, in a few words.
    pub headline: String,
    /// The counts behind the headline.
    pub extent: String,
    /// What chance can and cannot explain.
    pub certainty: String,
    /// The sentences of `certainty` that other findings have too, so that a list can say them once.
    #[serde(skip)]
    pub common_cautions: Vec<String>,
    /// The rest of `certainty`, which is about this finding alone.
    #[serde(skip)]
    pub own_certainty: String,
    /// The number of reports that the finding rests on.
    pub reports: u64,
    #[serde(flatten)]
    #[schema(inline)]
    pub priority: Priority,
    pub caveats: Vec<Caveat>,
    /// The date of the report that crossed.
    pub flagged_at: Option<DateTime<Utc>>,
    /// The ids of the finding's groups or signals, the leading one first. Empty once the finding has lapsed.
    pub members: Vec<String>,
    /// What was expected and what was seen: a label, a size, and the size in words.
    #[serde(skip)]
    pub bars: Vec<(String, f64, String)>,
}

impl Wording {
    /// The wording of a finding that has been reviewed and no longer stands under this id.
    pub fn lapsed(id: String, kind: FindingKind, title: String) -> Self {
        Self {
            id,
            kind,
            title,
            headline: "no longer a finding".into(),
            extent: "Its alarm has been withdrawn, or is now part of another finding.".into(),
            certainty: String::new(),
            common_cautions: Vec::new(),
            own_certainty: String::new(),
            reports: 0,
            priority: Priority::default(),
            caveats: Vec::new(),
            flagged_at: None,
            members: Vec::new(),
            bars: Vec::new(),
        }
    }

    pub fn stands(&self) -> bool {
        !self.members.is_empty()
    }

    /// What the finding's caveats mean, in general words.
    pub fn doubts(&self) -> Vec<&'static str> {
        caveat_clauses(&self.caveats)
    }
}

impl Assessment<'_> {
    /// Who or what a finding is about, in the config's labels.
    pub fn title(&self, finding: &Finding) -> String {
        match finding.lead() {
            Flagged::Group(group) => group_title(self.model, group),
            Flagged::Signal(question) => self.screen().map(|screen| screen.title(question)).unwrap_or_default(),
        }
    }

    pub fn wording(&self, finding: &Finding) -> Wording {
        let blank = Wording::lapsed(finding.id(self.model), finding.kind(), self.title(finding));
        let rank = self.rank(finding);
        let named =
            Wording { members: finding.member_ids(self.model), reports: rank.reports, priority: rank.into(), ..blank };
        let wording = match (finding.lead(), self.screen()) {
            (Flagged::Group(group), _) => self.word_group(group, named),
            (Flagged::Signal(_), Some(screen)) => screen.word_signals(finding, named),
            (Flagged::Signal(_), None) => named,
        };
        let sentences = [&wording.own_certainty].into_iter().chain(&wording.common_cautions);
        Wording { certainty: Vec::from_iter(sentences.map(String::as_str)).join(" ").trim_start().into(), ..wording }
    }
}

/// A clause for each kind of caveat among these, with none repeated.
fn caveat_clauses(caveats: &[Caveat]) -> Vec<&'static str> {
    let mut clauses = Vec::new();
    for clause in caveats.iter().map(|caveat| caveat.kind.clause()) {
        if !clauses.contains(&clause) {
            clauses.push(clause);
        }
    }
    clauses
}

/// One sentence: the claim, what its caveats mean, and what it does not show.
fn summary(claim: &str, caveats: &[Caveat], limit: &str) -> String {
    format!("{}; {limit}.", [vec![claim], caveat_clauses(caveats)].concat().join("; "))
}

/// A limit on a chance in words, such as `1 in 20` for 0.05. It is rounded up, so that it stays a limit.
fn chance(alpha: f64) -> String {
    match (1.0 / alpha + 1e-9) as u64 {
        times @ 5.. => format!("1 in {}", thousands(times)),
        _ => format!("{}%", (100.0 * alpha - 1e-9).ceil()),
    }
}
