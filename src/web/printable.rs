//! An analysis as one self-contained file.

use askama::Template;

use super::STYLE;
use super::figures::{self, GroupView, Notices};
use super::pictures::{self, Along, Course, Trace};
use super::signals::SignalEvidence;
use crate::chart::{Bars, Figure, HeatMap, Ranges};
use crate::engine::{Calendar, Engine, History, SignalHistory};
use crate::findings::{Assessment, Evidence, Selection, Signal, Wording, select_groups};
use crate::text::thousands;

/// Findings of each kind that get charts.
const MAX_CHARTED: usize = 20;
const MAX_LISTED: usize = 1_000;
const MAX_HEAT_MAPS: usize = 10;

pub struct Analyzed<'a> {
    pub engine: &'a Engine,
    pub evidence: &'a Evidence,
    /// Of [`Printable::charted_groups`].
    pub groups: &'a [Trace<History>],
    /// Of [`Printable::charted_signals`].
    pub signals: &'a [(Signal, Trace<SignalHistory>)],
    pub calendar: &'a Calendar,
}

#[derive(Template)]
#[template(path = "printable.html")]
pub struct Printable<'a> {
    title: &'a str,
    style: &'static str,
    evidence: &'a Evidence,
    notices: Notices,
    reports: String,
    /// As in "tested in file order".
    order: &'a str,
    definition: Vec<(&'static str, String)>,
    findings: Vec<Wording>,
    /// Those of the rest that there is room to name.
    others: Vec<Wording>,
    all_findings: u64,
    leading: Option<Ranges>,
    heat_maps: Vec<HeatMap>,
    weeks: Option<Figure>,
    featured: Vec<(GroupView, Vec<Figure>)>,
    screened: Vec<(String, SignalEvidence, Vec<Figure>)>,
    rows: Vec<GroupView>,
}

impl<'a> Printable<'a> {
    /// Those that lead the first findings. With none flagged, the strongest three.
    pub fn charted_groups(engine: &Engine) -> Vec<u32> {
        let findings = Assessment::of(engine).findings();
        let leads: Vec<_> = findings.iter().filter_map(|finding| finding.lead().group()).take(MAX_CHARTED).collect();
        if leads.is_empty() && engine.model().has_population() {
            select_groups(engine, &Selection { limit: Some(3), ..Selection::default() }).0
        } else {
            leads
        }
    }

    /// Those that lead the screen's first findings.
    pub fn charted_signals(engine: &Engine) -> Vec<Signal> {
        let assessment = Assessment::of(engine);
        let leading = assessment
            .findings()
            .into_iter()
            .filter_map(|finding| assessment.screen()?.signal(finding.lead().signal()?));
        leading.take(MAX_CHARTED).collect()
    }

    /// `definition` says what was tested, on what.
    pub fn new(
        title: &'a str,
        order: &'a str,
        analyzed: Analyzed<'a>,
        definition: Vec<(&'static str, String)>,
    ) -> Self {
        let Analyzed { engine, evidence, groups, signals, calendar } = analyzed;
        let model = engine.model();
        let course = Course::new(calendar, Along::Date);
        let assessment = Assessment::of(engine);
        let findings = assessment.findings();
        let view = |group| GroupView::new(model, group, String::new());
        let featured = groups.iter().filter_map(|trace| {
            let group = evidence.groups.iter().find(|group| group.id == trace.whole.id)?;
            Some((view(group), pictures::group_charts(&course, trace, evidence.beta)))
        });
        let screened = signals.iter().filter_map(|(signal, trace)| {
            let title = assessment.title(findings.iter().find(|finding| finding.id(model) == signal.finding)?);
            Some((title, SignalEvidence::new(engine, &signal.finding)?, pictures::signal_charts(&course, trace)))
        });
        let listed = evidence.groups.iter().enumerate().filter(|&(rank, group)| rank < MAX_LISTED || group.flagged);
        let pairs = (0..model.schema.features().len()).flat_map(|across| (0..across).map(move |down| [down, across]));
        let kinds = || findings.chunk_by(|a, b| a.kind() == b.kind());
        Self {
            title,
            style: &STYLE,
            evidence,
            notices: Notices::of_evidence(evidence),
            order,
            reports: thousands(evidence.reports),
            definition,
            findings: kinds()
                .flat_map(|kind| kind.iter().take(MAX_CHARTED))
                .map(|finding| assessment.wording(finding))
                .collect(),
            others: kinds()
                .flat_map(|kind| kind.iter().skip(MAX_CHARTED).take(MAX_LISTED))
                .map(|finding| assessment.wording(finding))
                .collect(),
            all_findings: findings.len() as u64,
            leading: pictures::leading_groups(engine, |_| String::new()),
            heat_maps: pairs
                .filter_map(|pair| pictures::heat_map(engine, pair, |_| String::new()))
                .take(MAX_HEAT_MAPS)
                .collect(),
            weeks: pictures::reports_a_week(calendar),
            featured: featured.collect(),
            screened: screened.collect(),
            rows: listed.map(|(_, group)| view(group)).collect(),
        }
    }
}
