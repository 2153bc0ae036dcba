//! A finding of any kind, in words for someone who knows no statistics: who, how much, and how sure.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::families::Family;
use super::{Caveat, Engine, Model};
use crate::language::Language;
use crate::population::UnknownAnswers;
use crate::screen::Question;
use crate::stats::Basis;
use crate::text::{at_least, capitalized, counted, percent, thousands};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FindingKind {
    /// Nested flagged groups.
    Group,
    /// The screen's signals of one harm, with one product or with none.
    Screen,
}

/// What a finding is about. It is cheap to list, and is put into words only when it is shown.
pub enum Topic {
    Groups(Family),
    /// The leading one first.
    Signals(Vec<Question>),
}

/// One or more alarms that say the same thing.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Brief {
    /// For groups, the id of the one that explains the rest.
    pub id: String,
    pub kind: FindingKind,
    /// Who or what it is about, in the config's labels.
    pub title: String,
    /// How large it is, in a few words.
    pub headline: String,
    /// The counts behind that.
    pub extent: String,
    /// What chance can and cannot explain.
    pub certainty: String,
    pub caveats: Vec<Caveat>,
    /// The date of the report that crossed.
    pub flagged_at: Option<DateTime<Utc>>,
    /// The ids of all that is flagged in it, the leading one first. It is empty once the finding has lapsed.
    pub members: Vec<String>,
    /// What was expected and what was seen: a label, a size, and the size in words.
    #[serde(skip)]
    pub bars: Vec<(String, f64, String)>,
}

impl Brief {
    /// For a finding that has been reviewed and no longer stands under this id.
    pub fn lapsed(id: String, kind: FindingKind, title: String) -> Self {
        Self {
            id,
            kind,
            title,
            headline: "no longer a finding".into(),
            extent: "Its alarm has been withdrawn, or is now part of another finding.".into(),
            certainty: String::new(),
            caveats: Vec::new(),
            flagged_at: None,
            members: Vec::new(),
            bars: Vec::new(),
        }
    }

    pub fn stands(&self) -> bool {
        !self.members.is_empty()
    }

    /// What its caveats mean, each once and without the details.
    pub fn doubts(&self) -> Vec<&'static str> {
        self.caveats.iter().map(|caveat| caveat.kind.clause()).fold(Vec::new(), |mut clauses, clause| {
            clauses.extend((!clauses.contains(&clause)).then_some(clause));
            clauses
        })
    }
}

impl Topic {
    /// The signal that leads it, if it is the screen's.
    pub fn question(&self) -> Option<Question> {
        if let Self::Signals(signals) = self { signals.first().copied() } else { None }
    }

    /// The group that explains it, if it is about groups.
    pub fn group(&self) -> Option<u32> {
        match self {
            Self::Groups(family) => Some(family.lead),
            Self::Signals(_) => None,
        }
    }

    pub fn kind(&self) -> FindingKind {
        match self {
            Self::Groups(_) => FindingKind::Group,
            Self::Signals(_) => FindingKind::Screen,
        }
    }

    pub fn id(&self, engine: &Engine) -> String {
        match self {
            Self::Groups(family) => engine.model().group(family.lead).id.clone(),
            Self::Signals(signals) => signals[0].finding_id(),
        }
    }

    pub fn title(&self, engine: &Engine) -> String {
        match self {
            Self::Groups(family) => engine.model().group_title(family.lead),
            Self::Signals(signals) => engine.signal_title(signals[0]),
        }
    }

    /// As [`Brief::members`].
    pub fn members(&self, engine: &Engine) -> Vec<String> {
        match self {
            Self::Groups(Family { lead, others }) => {
                [lead].into_iter().chain(others).map(|&group| engine.model().group(group).id.clone()).collect()
            }
            Self::Signals(signals) => signals.iter().map(|signal| signal.id(&engine.model().groups.formed)).collect(),
        }
    }

    pub fn brief(&self, engine: &Engine) -> Brief {
        let named =
            Brief { members: self.members(engine), ..Brief::lapsed(self.id(engine), self.kind(), self.title(engine)) };
        match self {
            Self::Groups(family) => engine.word_group(family.lead, named),
            Self::Signals(signals) => engine.word_signals(signals, named),
        }
    }
}

impl Model {
    /// A group's name for admins, in the config's labels.
    pub fn group_title(&self, index: u32) -> String {
        let group = self.group(index);
        let title = group.title(&self.schema, Language::english());
        if group.id == self.schema.id(group.cells[0]) { capitalized(&title) } else { format!("{} ({title})", group.id) }
    }
}

impl Engine {
    /// Every standing finding, the strongest of each kind first.
    pub fn topics(&self) -> Vec<Topic> {
        let signals = self.screen().map(|screen| screen.signals_by_finding()).unwrap_or_default();
        self.families().into_iter().map(Topic::Groups).chain(signals.into_iter().map(Topic::Signals)).collect()
    }

    /// The finding with this id, or else the one that this group or signal is part of.
    pub fn topic(&self, id: &str) -> Option<Topic> {
        self.topics()
            .into_iter()
            .find(|topic| topic.id(self) == id || topic.members(self).iter().any(|member| member == id))
    }

    fn word_group(&self, group: u32, named: Brief) -> Brief {
        let (detector, caveats) = (self.detector(), self.group_guarantee(group).caveats);
        let (alpha, beta, total) = (detector.settings().alpha, detector.settings().beta, detector.reports_seen(group));
        let [share, tested] =
            [Basis::Estimated, Basis::Tested].map(|basis| detector.expected(basis, group) / total as f64);
        let (seen, bound) = (detector.hits(group) as f64 / total as f64, at_least(detector.ratio_lower_bound(group)));
        let left_out = self.model().groups.rules.unknown_answers == UnknownAnswers::LeftOut;
        let (headline, mut certainty) = match (detector.ratio(group), self.holds_overall(group)) {
            (Some(ratio), true) => (
                format!("{ratio:.1} times their share of the reports"),
                match self.holds_at_upper_bound(group).filter(|_| self.rests_on_product(group)) {
                    None => format!("Allowing for chance, it is at least {bound} times."),
                    Some(holds) => format!(
                        "Allowing for chance, it is at least {bound} times, if their share is estimated right. {}",
                        match holds {
                            true =>
                                format!("It is over {beta} times even if that estimate is as far off as it can be."),
                            false => format!(
                                "The finding needs them to be under about {} of the population.",
                                percent(tested * detector.ratio_lower_bound(group) / beta)
                            ),
                        }
                    ),
                },
            ),
            (None, true) => (
                format!("at least {bound} times their share of the reports"),
                "That allows for chance, and for a share that is not known exactly.".into(),
            ),
            (ratio, false) => (
                format!("over {beta} times their share of the reports, in one period"),
                format!(
                    "Over all reports it is {}at least {bound} times after allowing for chance, so an excess this large is shown only for that period.",
                    ratio.map(|ratio| format!("{ratio:.1} times, and ")).unwrap_or_default()
                ),
            ),
        };
        if caveats.is_empty() {
            certainty += &format!(
                " If no group were above {beta} times, the chance of any alarm would be at most {}.",
                chance(alpha)
            );
        }
        Brief {
            headline,
            extent: format!(
                "They are {}{} of the population, and made {} of {}{}.",
                if self.baseline().is_imputed(group) || tested > share { "an estimated " } else { "" },
                percent(share),
                thousands(detector.hits(group)),
                counted(total, "report"),
                if left_out { " with known answers" } else { "" },
            ),
            certainty,
            caveats,
            flagged_at: self.state.flag_dates.get(&group).copied(),
            bars: [("Of the population", share), ("Of the reports", seen)]
                .map(|(label, share)| (label.into(), share, percent(share)))
                .into(),
            ..named
        }
    }
}

/// `0.05` as `1 in 20`, rounded so that it stays a limit.
pub(super) fn chance(alpha: f64) -> String {
    match (1.0 / alpha + 1e-9) as u64 {
        times @ 5.. => format!("1 in {}", thousands(times)),
        _ => format!("{}%", (100.0 * alpha - 1e-9).ceil()),
    }
}
