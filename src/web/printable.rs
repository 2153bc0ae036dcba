//! The self-contained page that `analyze --html` writes.

use askama::Template;

use super::STYLE;
use super::charts::{self, AxisUnit, ChartHistory, TimeAxis};
use super::display::{self, GroupView, Notices};
use super::signals::SignalEvidence;
use crate::chart::{Bars, Figure, HeatMap, Ranges};
use crate::engine::{Calendar, Engine, History, SignalHistory};
use crate::findings::profile::HeldPair;
use crate::findings::{Assessment, Evidence, Finding, FindingOrder, Selection, Signal, Wording, select_groups};
use crate::text::thousands;

/// The most findings of each kind that get a card and charts.
const MAX_CHARTED: usize = 20;
/// The most further findings of each kind, and held pairs, that are listed, and the length of the table of groups but for flagged ones.
const MAX_LISTED: usize = 1_000;
const MAX_HEAT_MAPS: usize = 10;

/// The results that the page shows.
pub struct PrintableData<'a> {
    pub engine: &'a Engine,
    pub evidence: &'a Evidence,
    /// The history of each of [`Printable::charted_groups`].
    pub groups: &'a [ChartHistory<History>],
    /// The history of each of [`Printable::charted_signals`].
    pub signals: &'a [(Signal, ChartHistory<SignalHistory>)],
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
    /// The order in which the rows were taken, as a phrase such as `in file order`.
    order: &'a str,
    definition: Vec<(&'static str, String)>,
    findings: Vec<Wording>,
    /// The findings that get one line each and no card.
    others: Vec<Wording>,
    all_findings: u64,
    held: Vec<HeldPair>,
    /// The number of held pairs, including those that are not listed.
    all_held: u64,
    leading: Option<Ranges>,
    heat_maps: Vec<HeatMap>,
    weeks: Option<Figure>,
    featured: Vec<(GroupView, Vec<Figure>)>,
    screened: Vec<(String, SignalEvidence, Vec<Figure>)>,
    rows: Vec<GroupView>,
}

/// The findings about groups and then the screen's, each kind by priority.
fn findings_by_kind(assessment: &Assessment) -> Vec<Finding> {
    let ranked = assessment.ranked_findings(FindingOrder::Priority);
    let mut findings = Vec::from_iter(ranked.into_iter().map(|(finding, _)| finding));
    findings.sort_by_key(|finding| finding.lead().signal().is_some());
    findings
}

impl<'a> Printable<'a> {
    /// The groups that get charts: those that lead the first findings, or the strongest three if none is flagged.
    pub fn charted_groups(engine: &Engine) -> Vec<u32> {
        let findings = findings_by_kind(&Assessment::of(engine));
        let leads: Vec<_> = findings.iter().filter_map(|finding| finding.lead().group()).take(MAX_CHARTED).collect();
        if leads.is_empty() && engine.model().has_population() {
            select_groups(engine, &Selection { limit: Some(3), ..Selection::default() }).0
        } else {
            leads
        }
    }

    /// The signals that get charts: those that lead the screen's first findings.
    pub fn charted_signals(engine: &Engine) -> Vec<Signal> {
        let assessment = Assessment::of(engine);
        let leading = findings_by_kind(&assessment)
            .into_iter()
            .filter_map(|finding| assessment.screen()?.signal(finding.lead().signal()?));
        leading.take(MAX_CHARTED).collect()
    }

    /// `definition` has the rows of “What was tested”: the input files, and the monitor's definition.
    pub fn new(
        title: &'a str,
        order: &'a str,
        data: PrintableData<'a>,
        definition: Vec<(&'static str, String)>,
    ) -> Self {
        let PrintableData { engine, evidence, groups, signals, calendar } = data;
        let model = engine.model();
        let axis = TimeAxis::new(calendar, AxisUnit::Date);
        let assessment = Assessment::of(engine);
        let findings = findings_by_kind(&assessment);
        let screen = assessment.screen();
        let held = screen.as_ref().map(|screen| screen.held_pairs(|_| true)).unwrap_or_default();
        let view = |group| GroupView::new(model, group, String::new());
        let featured = groups.iter().filter_map(|history| {
            let group = evidence.groups.iter().find(|group| group.id == history.whole.id)?;
            Some((view(group), charts::group_charts(&axis, history, evidence.beta)))
        });
        let screened = signals.iter().filter_map(|(signal, history)| {
            let title = assessment.title(findings.iter().find(|finding| finding.id(model) == signal.finding)?);
            Some((
                title,
                SignalEvidence::new(engine, &signal.finding, |_| String::new())?,
                charts::signal_charts(&axis, history),
            ))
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
            held: held.iter().take(MAX_LISTED).filter_map(|questions| screen.as_ref()?.held_pair(questions)).collect(),
            all_held: held.len() as u64,
            leading: charts::leading_groups(engine, |_| String::new()),
            heat_maps: pairs
                .filter_map(|pair| charts::heat_map(engine, pair, |_| String::new()))
                .take(MAX_HEAT_MAPS)
                .collect(),
            weeks: charts::reports_a_week(calendar),
            featured: featured.collect(),
            screened: screened.collect(),
            rows: listed.map(|(_, group)| view(group)).collect(),
        }
    }
}
