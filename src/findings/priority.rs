//! How large and how serious a finding is, and the orders in which findings are listed.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assessment, Finding, ScreenAssessment};
use crate::engine::Flagged;
use crate::screen::{Against, Question};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FindingOrder {
    /// What a regulator must see first: by class of priority, and within each by excess reports.
    #[default]
    Priority,
    /// The monitor's groups and then the screen's findings, each furthest past its threshold first.
    Evidence,
    /// The most recently raised first.
    Newest,
    /// The most excess reports first.
    Excess,
}

/// Why a finding is serious.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seriousness {
    /// Its harm is in `serious_harms` or `urgent_harms`.
    ByHarm,
    /// At least half of its reports say that they are serious.
    ByReports,
}

/// The classes of `sort=priority`, the most urgent first. Their numbers are the API's `priority`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PriorityClass {
    /// One of the monitor's own flagged groups.
    Group = 1,
    /// About a product or against a population, and serious.
    Serious = 2,
    /// About a product or against a population.
    Other = 3,
    /// About a group against other reports, which says only who reports what.
    WhoReports = 4,
    /// Its ratio over the whole log is no longer above beta.
    Faded = 5,
}

/// The figures by which a finding, or a question that is not in one, is ordered.
#[derive(Debug, Clone, Copy)]
pub struct Rank {
    pub class: PriorityClass,
    pub seriousness: Option<Seriousness>,
    /// For a product, the reports that name it and the harm, among everyone. Otherwise those of the leading member.
    pub reports: u64,
    /// How many of those say that they are serious.
    pub serious_reports: u64,
    /// An estimate of how many of the leading member's reports are beyond those expected.
    pub excess_reports: f64,
    /// The report that raised the finding's first alarm, or at which a held question crossed.
    pub raised_at_report: u64,
}

impl Rank {
    /// `reports`·(1 − 1/`ratio`), and no less than 0. With no ratio the reports are too one-sided for one, and all are excess.
    fn excess(reports: u64, ratio: Option<f64>) -> f64 {
        reports as f64 * ratio.map_or(1.0, |ratio| (1.0 - 1.0 / ratio).max(0.0))
    }

    /// `Less` if this comes first. By evidence all are equal, since that is the order in which they are made.
    pub fn compare(&self, other: &Self, order: FindingOrder) -> Ordering {
        let by_excess = other.excess_reports.total_cmp(&self.excess_reports);
        let class = |rank: &Self| (rank.class, rank.class == PriorityClass::WhoReports && rank.seriousness.is_none());
        match order {
            FindingOrder::Priority => class(self).cmp(&class(other)).then(by_excess),
            FindingOrder::Evidence => Ordering::Equal,
            FindingOrder::Newest => other.raised_at_report.cmp(&self.raised_at_report),
            FindingOrder::Excess => by_excess,
        }
    }

    /// Why the finding is in its class, in a few words.
    pub fn reason(&self) -> String {
        let class = match self.class {
            PriorityClass::Group => "a group that this monitor watches",
            PriorityClass::Serious | PriorityClass::Other => "",
            PriorityClass::WhoReports => "only about who reports this harm",
            PriorityClass::Faded => "no longer seen over all reports",
        };
        let seriousness = match (self.seriousness, self.class) {
            (Some(Seriousness::ByHarm), _) => "a harm that is listed as serious",
            (Some(Seriousness::ByReports), _) => "at least half of its reports are serious",
            (None, PriorityClass::Other) => "under half of its reports are known to be serious",
            (None, _) => "",
        };
        Vec::from_iter([class, seriousness].into_iter().filter(|part| !part.is_empty())).join("; ")
    }
}

fn by_reports(serious_reports: u64, reports: u64) -> Option<Seriousness> {
    (serious_reports > 0 && 2 * serious_reports >= reports).then_some(Seriousness::ByReports)
}

impl Assessment<'_> {
    /// Every finding in an order, with its rank. Ties keep the order of evidence.
    pub fn ranked_findings(&self, order: FindingOrder) -> Vec<(Finding, Rank)> {
        let screen = self.screen();
        let ranked = self.findings().into_iter().map(|finding| (self.rank_with(screen.as_ref(), &finding), finding));
        let mut ranked = Vec::from_iter(ranked.map(|(rank, finding)| (finding, rank)));
        ranked.sort_by(|a, b| a.1.compare(&b.1, order));
        ranked
    }

    pub fn rank(&self, finding: &Finding) -> Rank {
        self.rank_with(self.screen().as_ref(), finding)
    }

    fn rank_with(&self, screen: Option<&ScreenAssessment>, finding: &Finding) -> Rank {
        let group = match finding.lead() {
            Flagged::Group(group) => group,
            Flagged::Signal(_) => return screen.expect("a signal has a screen").rank(finding),
        };
        let reports = self.detector.hits(group);
        let serious_reports = self.engine.serious_reports_of(group);
        let ratio = self.detector.ratio(group);
        let has_faded = ratio.is_some_and(|ratio| ratio <= self.detector.settings().beta);
        let alarms = finding.groups().filter_map(|group| self.detector.flag(group));
        Rank {
            class: if has_faded { PriorityClass::Faded } else { PriorityClass::Group },
            seriousness: by_reports(serious_reports, reports),
            reports,
            serious_reports,
            excess_reports: Rank::excess(reports, ratio),
            raised_at_report: alarms.map(|flag| flag.at_report).min().unwrap_or(0),
        }
    }
}

impl ScreenAssessment<'_> {
    /// The rank of one of the screen's findings.
    pub(super) fn rank(&self, finding: &Finding) -> Rank {
        let lead = finding.lead().signal().expect("the screen's findings are made of signals");
        let flags = finding.signals().filter_map(|signal| self.screen.flag(signal));
        let rank = self.question_rank(lead).expect("a signal is an open question");
        Rank { raised_at_report: flags.map(|flag| flag.at_report).min().unwrap_or(0), ..rank }
    }

    /// The rank that a finding would have if this question led it; `None` unless the question is open.
    pub fn question_rank(&self, question: Question) -> Option<Rank> {
        let figures = self.figures(question)?;
        let among_everyone = question.product().filter(|_| question.group().is_some());
        let whole = among_everyone.and_then(|product| self.figures(Question::of_product(question.harm, product)));
        let whole = whole.unwrap_or(figures);
        let is_listed = self.monitor.model.serious_harms.contains(&question.harm);
        let seriousness = is_listed.then_some(Seriousness::ByHarm).or(by_reports(whole.serious_reports, whole.reports));
        let ratio = figures.leading_estimate().or(figures.estimate);
        let class = if ratio.is_some_and(|ratio| ratio <= self.plan.rules.beta) {
            PriorityClass::Faded
        } else if question.product().is_none() && question.against() == Against::OtherReports {
            PriorityClass::WhoReports
        } else if seriousness.is_some() {
            PriorityClass::Serious
        } else {
            PriorityClass::Other
        };
        Some(Rank {
            class,
            seriousness,
            reports: whole.reports,
            serious_reports: whole.serious_reports,
            excess_reports: Rank::excess(figures.reports, ratio),
            raised_at_report: figures.held_since.unwrap_or(0),
        })
    }
}

/// What every form of a finding says about its rank.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Priority {
    /// The finding's class under `sort=priority`: 1, a flagged group of the monitor; 2, about a product or against a
    /// population, and serious; 3, the rest of those; 4, about a group against other reports; 5, no longer above beta
    /// over the whole log. It is 0 for a finding that no longer stands.
    pub priority: u8,
    /// Why the finding is in that class.
    pub priority_reason: String,
    /// Whether its harm is listed as serious, or at least half of its reports are serious.
    pub serious: bool,
    /// How many of its reports say that they are serious.
    pub serious_reports: u64,
    /// An estimate: the leading member's reports times 1 − 1/R, where R is its adjusted odds ratio, or else its odds
    /// ratio or ratio. It is all those reports where they are too one-sided for a ratio.
    pub excess_reports: f64,
}

impl From<Rank> for Priority {
    fn from(rank: Rank) -> Self {
        Self {
            priority: rank.class as u8,
            priority_reason: rank.reason(),
            serious: rank.seriousness.is_some(),
            serious_reports: rank.serious_reports,
            excess_reports: rank.excess_reports,
        }
    }
}
