//! The evidence document.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::nesting::Part;
use super::{Engine, Selection};
use crate::stats::{Correction, Test};

/// The state of a monitor's tests.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Evidence {
    pub monitor: String,
    pub test: Test,
    pub alpha: f64,
    pub beta: f64,
    pub correction: Correction,
    /// False under `z-asymptotic` and without the correction.
    pub alpha_guaranteed: bool,
    /// The reports that count.
    pub reports: u64,
    pub warnings: Vec<String>,
    /// How many groups there are on all pages together.
    pub total_groups: usize,
    pub groups: Vec<GroupEvidence>,
    /// Pass as `cursor` for the next page; null on the last.
    pub next_cursor: Option<String>,
}

/// The evidence about one group.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct GroupEvidence {
    #[schema(example = "age=18-29,sex=M")]
    pub id: String,
    pub reports: u64,
    /// The group's share of the current population.
    pub base_share: f64,
    /// Whether the share is a product of wider shares and not a given figure.
    pub imputed: bool,
    /// False when beta times the share is 1 or more, so that no excess is possible.
    pub testable: bool,
    /// Reports over the number that the population share predicts; null before the first report.
    pub ratio: Option<f64>,
    /// Holds for all groups and times at once.
    pub ratio_lower_bound: f64,
    pub statistic: Option<f64>,
    pub threshold: Option<f64>,
    pub flagged: bool,
    /// The position of the report that crossed, counted from 1.
    pub flagged_at_report: Option<u64>,
    /// That report's `occurred_at`, or else the time it was received.
    pub flagged_at: Option<DateTime<Utc>>,
    /// An estimate of where the excess began.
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub within: Vec<String>,
    /// Flagged groups inside this flagged group.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub contains: Vec<Part>,
}

impl Engine {
    pub fn evidence(&self, selection: &Selection) -> Evidence {
        let (page, total_groups) = self.select(selection);
        let settings = self.detector().settings();
        let end = selection.offset.saturating_add(page.len());
        Evidence {
            monitor: self.model().name.clone(),
            test: settings.test,
            alpha: settings.alpha,
            beta: settings.beta,
            correction: settings.correction,
            alpha_guaranteed: settings.guarantees_alpha(),
            reports: self.detector().reports(),
            warnings: self.warnings(),
            total_groups,
            groups: page.into_iter().map(|group| self.group_evidence(group)).collect(),
            next_cursor: (end < total_groups).then(|| end.to_string()),
        }
    }

    pub fn group_evidence(&self, group: u32) -> GroupEvidence {
        let (model, detector) = (self.model(), self.detector());
        let (flag, bound) = (detector.flag(group), detector.ratio_lower_bound(group));
        let mut evidence = GroupEvidence {
            id: model.group(group).id.clone(),
            reports: detector.hits(group),
            base_share: detector.share(group),
            imputed: self.state.baseline.imputed.binary_search(&group).is_ok(),
            testable: detector.testable(group),
            ratio: detector.ratio(group),
            ratio_lower_bound: bound,
            statistic: detector.statistic(group),
            threshold: detector.threshold(group),
            flagged: flag.is_some(),
            flagged_at_report: flag.map(|flag| flag.at_report),
            flagged_at: self.state.flag_dates.get(&group).copied(),
            onset_report: flag.map(|flag| flag.onset_report),
            ratio_since_onset: detector.ratio_since_onset(group),
            relative_risk_lower_bound: model.assumptions.relative_risk(bound),
            incidence_lower_bound: model.assumptions.incidence(bound).map(|incidence| incidence.max(0.0)),
            summary: None,
            within: Vec::new(),
            contains: Vec::new(),
        };
        if evidence.flagged {
            evidence.within = model.groups_around(group, detector.flagged());
            evidence.contains = self.flagged_parts(group);
            evidence.summary = Some(self.sentence(group, &evidence));
        }
        evidence
    }
}
