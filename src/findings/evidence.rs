//! The evidence document: the figures of a monitor's groups, as the API and `analyze` give them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nesting::Part;
use super::wording::group_summary;
use super::{Assessment, Caveat, FindingOrder, Guarantee, ScreenEvidence, Selection, Signal, select_groups};
use crate::engine::Flagged;
use crate::population::{ImputedShares, UnknownAnswers};
use crate::stats::{Correction, Test};

/// The state of a monitor's tests.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Evidence {
    pub monitor: String,
    pub test: Test,
    pub alpha: f64,
    pub beta: f64,
    pub correction: Correction,
    pub imputed_shares: ImputedShares,
    pub unknown_answers: UnknownAnswers,
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
    /// The reports that count.
    pub reports: u64,
    /// How many of them say that they are serious.
    pub serious_reports: u64,
    /// Reasons why an excess could be missed or a figure could mislead. Some caveats are among them.
    pub warnings: Vec<String>,
    /// How the monitor's rules shape the figures, and what they assume.
    pub notes: Vec<String>,
    /// How many groups there are on all pages together.
    pub total_groups: usize,
    pub groups: Vec<GroupEvidence>,
    /// Pass as `cursor` for the next page; null on the last.
    pub next_cursor: Option<String>,
    /// Set only by [`Assessment::whole_evidence`]. The API gives the screen at `/signals`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(ignore)]
    pub screen: Option<ScreenEvidence>,
    /// Without a population, the groups have only their numbers of reports.
    #[serde(skip)]
    pub has_population: bool,
}

/// The evidence about one group. An alarm that release 0.1.0 stored lacks the fields that are not required.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct GroupEvidence {
    #[schema(example = "age=18-29,sex=M")]
    pub id: String,
    /// The group's index in its model. It is not stored, so it means nothing in evidence that was read back.
    #[serde(skip)]
    pub index: u32,
    pub reports: u64,
    /// How many of them say that they are serious.
    #[serde(default)]
    pub serious_reports: u64,
    /// The reports that its test has seen: all of them, unless unknown answers are left out.
    #[serde(default)]
    pub out_of: u64,
    /// The group's estimated share of the current population; null for a monitor that has none.
    #[schema(nullable)]
    pub base_share: f64,
    /// The upper bound on that share which the test and the lower bound use; equal to it if it is taken as exact.
    #[serde(default)]
    #[schema(nullable)]
    pub tested_share: f64,
    /// Whether the share is a product of wider shares and not a given figure.
    pub imputed: bool,
    /// False when beta times the tested share is 1 or more, so that no excess is possible.
    pub testable: bool,
    /// Reports over the number that the population share predicts; null before the first report.
    pub ratio: Option<f64>,
    /// Holds for all groups and times at once.
    pub ratio_lower_bound: f64,
    pub statistic: Option<f64>,
    pub threshold: Option<f64>,
    /// True only when nothing known breaks the guarantee for this group.
    #[serde(default)]
    pub alpha_guaranteed: bool,
    /// Why not. A list of groups gives them only for the flagged ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caveats: Option<Vec<Caveat>>,
    pub flagged: bool,
    /// The position of the report that crossed, counted from 1.
    pub flagged_at_report: Option<u64>,
    /// That report's `occurred_at`, or else the time it was received.
    pub flagged_at: Option<DateTime<Utc>>,
    /// For a flagged group: whether its lower bound is at least beta. If not, the alarm is about a stretch of the log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_overall: Option<bool>,
    /// For a flagged group: its lower bound over beta. The share could be understated by this factor, and the finding stand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_margin: Option<f64>,
    /// For a flagged group that is tested at a product of shares: `holds_overall`, were its share the most that it can be.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_at_upper_bound: Option<bool>,
    /// An estimate of where the excess began; absent if that is among shuffled rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub onset_report: Option<u64>,
    /// An estimate of the ratio from the onset on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio_since_onset: Option<f64>,
    /// Present when `report_bias` is assumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_risk_lower_bound: Option<f64>,
    /// Present when reporting rates are assumed. 0 says nothing; above 1 the assumptions are wrong.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub incidence_lower_bound: Option<f64>,
    /// A flagged group's finding in one sentence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<String>,
    /// Flagged groups that contain this flagged group.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub within: Vec<String>,
    /// Flagged groups inside this flagged group.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub contains: Vec<Part>,
    /// The start of the summary, without the clauses for its caveats.
    #[serde(skip)]
    claim: Option<String>,
}

impl GroupEvidence {
    fn set_caveats(&mut self, caveats: Vec<Caveat>) {
        self.summary = self.claim.as_ref().map(|claim| group_summary(claim, &caveats));
        self.alpha_guaranteed = caveats.is_empty();
        self.caveats = Some(caveats);
    }
}

/// The evidence that an alarm is stored with.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub enum AlarmEvidence {
    Group(Box<GroupEvidence>),
    Signal(Box<Signal>),
}

impl AlarmEvidence {
    pub fn id(&self) -> &str {
        match self {
            Self::Group(group) => &group.id,
            Self::Signal(signal) => &signal.id,
        }
    }

    pub fn is_flagged(&self) -> bool {
        match self {
            Self::Group(group) => group.flagged,
            Self::Signal(signal) => signal.flagged,
        }
    }

    pub fn flagged_at(&self) -> Option<DateTime<Utc>> {
        match self {
            Self::Group(group) => group.flagged_at,
            Self::Signal(signal) => signal.flagged_at,
        }
    }
}

/// Whether an engine has taken all the reports that came together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Whole,
    /// More rows of the same file are to come.
    Part,
}

impl Assessment<'_> {
    /// The evidence document with one page of groups.
    pub fn evidence(&self, selection: &Selection) -> Evidence {
        let (page, total_groups) = select_groups(self.engine, selection);
        let settings = self.detector.settings();
        let rules = self.model.groups.rules;
        let end = selection.offset.saturating_add(page.len());
        Evidence {
            monitor: self.model.name.clone(),
            test: settings.test,
            alpha: settings.alpha,
            beta: settings.beta,
            correction: settings.correction,
            imputed_shares: rules.imputed_shares,
            unknown_answers: rules.unknown_answers,
            guarantee: self.guarantee(),
            reports: self.detector.reports(),
            serious_reports: self.engine.serious_reports(),
            warnings: self.warnings(),
            notes: self.notes(),
            total_groups,
            groups: page.into_iter().map(|group| self.listed_evidence(group)).collect(),
            next_cursor: (end < total_groups).then(|| end.to_string()),
            screen: None,
            has_population: self.model.has_population(),
        }
    }

    /// The evidence document with every group, and the screen's findings in this order.
    pub fn whole_evidence(&self, order: FindingOrder) -> Evidence {
        let screen = self.screen().map(|screen| screen.whole_evidence(order));
        Evidence { screen, ..self.evidence(&Selection::default()) }
    }

    /// The evidence about a group or a question, flagged or not; `None` for a question that is not open.
    pub fn alarm_evidence(&self, subject: Flagged) -> Option<AlarmEvidence> {
        Some(match subject {
            Flagged::Group(group) => AlarmEvidence::Group(self.group_evidence(group).into()),
            Flagged::Signal(question) => AlarmEvidence::Signal(self.screen()?.signal(question)?.into()),
        })
    }

    /// The evidence about one group, with its caveats even if it is not flagged.
    pub fn group_evidence(&self, group: u32) -> GroupEvidence {
        let mut evidence = self.listed_evidence(group);
        evidence.caveats.get_or_insert_with(|| self.group_caveats(group));
        evidence
    }

    /// Gives evidence that was taken as a group crossed the caveats that are known now. The first
    /// rows of a file can look like an excess over the whole log, until the rest have come.
    pub fn reassess(&self, group: u32, evidence: &mut GroupEvidence, progress: Progress) {
        let mut caveats = self.group_guarantee(group).caveats;
        caveats.extend(self.unfinished_file_caveat(group).filter(|_| progress == Progress::Part));
        evidence.set_caveats(caveats);
    }

    fn listed_evidence(&self, group: u32) -> GroupEvidence {
        let Self { model, detector, .. } = self;
        let flag = detector.flag(group);
        let bound = detector.ratio_lower_bound(group);
        let beta = detector.settings().beta;
        let onset_report = self.engine.placements().onset(detector, group);
        // JSON writes NaN as null.
        let share = |share| if model.has_population() { share } else { f64::NAN };
        let mut evidence = GroupEvidence {
            id: model.group(group).id.clone(),
            index: group,
            reports: detector.hits(group),
            serious_reports: self.engine.serious_reports_of(group),
            out_of: detector.reports_seen(group),
            base_share: share(detector.share(group)),
            tested_share: share(detector.tested_share(group)),
            imputed: self.engine.baseline().is_imputed(group),
            testable: detector.testable(group),
            ratio: detector.ratio(group),
            ratio_lower_bound: bound,
            statistic: detector.statistic(group),
            threshold: detector.threshold(group),
            alpha_guaranteed: flag.is_none() && self.is_guaranteed(group),
            caveats: None,
            flagged: flag.is_some(),
            flagged_at_report: flag.map(|flag| flag.at_report),
            flagged_at: self.engine.flag_date(group),
            holds_overall: flag.map(|_| bound >= beta),
            share_margin: flag.map(|_| bound / beta),
            holds_at_upper_bound: self.engine.holds_at_upper_bound(group),
            onset_report,
            ratio_since_onset: onset_report.and(detector.ratio_since_onset(group)),
            relative_risk_lower_bound: model.assumptions.relative_risk(bound),
            incidence_lower_bound: model.assumptions.incidence(bound).map(|incidence| incidence.max(0.0)),
            summary: None,
            within: Vec::new(),
            contains: Vec::new(),
            claim: None,
        };
        if evidence.flagged {
            evidence.within = self.groups_around(group, detector.flagged());
            evidence.contains = self.flagged_parts(group);
            evidence.claim = Some(self.group_claim(group, &evidence));
            evidence.set_caveats(self.group_caveats(group));
        }
        evidence
    }
}
