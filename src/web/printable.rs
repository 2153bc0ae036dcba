//! An analysis as one self-contained file.

use askama::Template;

use super::STYLE;
use super::figures::{self, GroupView, Notices};
use super::pictures::{self, Along, Course, Trace};
use super::signals::SignalEvidence;
use crate::chart::{Bars, Figure, Heat, Ranges};
use crate::engine::{Brief, Calendar, Engine, Evidence, History, Selection, Signal, SignalHistory, Topic};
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
    findings: Vec<Brief>,
    /// Those of the rest that there is room to name.
    others: Vec<Brief>,
    all_findings: u64,
    leading: Option<Ranges>,
    heat_maps: Vec<Heat>,
    weeks: Option<Figure>,
    featured: Vec<(GroupView, Vec<Figure>)>,
    screened: Vec<(String, SignalEvidence, Vec<Figure>)>,
    rows: Vec<GroupView>,
}

impl<'a> Printable<'a> {
    /// Those that lead the first findings. With none flagged, the strongest three.
    pub fn charted_groups(engine: &Engine) -> Vec<u32> {
        let leads: Vec<_> = engine.topics().iter().filter_map(Topic::group).take(MAX_CHARTED).collect();
        if leads.is_empty() && engine.model().has_population() {
            engine.select(&Selection { limit: Some(3), ..Selection::default() }).0
        } else {
            leads
        }
    }

    /// Those that lead the screen's first findings.
    pub fn charted_signals(engine: &Engine) -> Vec<Signal> {
        let leading = engine.topics().into_iter().filter_map(|topic| engine.screen()?.signal(topic.question()?));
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
        let (model, course, topics) = (engine.model(), Course::new(calendar, Along::Date), engine.topics());
        let view = |group| GroupView::new(model, group, String::new());
        let featured = groups.iter().filter_map(|trace| {
            let group = evidence.groups.iter().find(|group| group.id == trace.whole.id)?;
            Some((view(group), pictures::group_charts(&course, trace, evidence.beta)))
        });
        let screened = signals.iter().filter_map(|(signal, trace)| {
            let title = topics.iter().find(|topic| topic.question() == Some(signal.question))?.title(engine);
            Some((title, SignalEvidence::new(engine, &signal.finding)?, pictures::signal_charts(&course, trace)))
        });
        let listed = evidence.groups.iter().enumerate().filter(|&(rank, group)| rank < MAX_LISTED || group.flagged);
        let pairs = (0..model.schema.features().len()).flat_map(|across| (0..across).map(move |down| [down, across]));
        let kinds = || topics.chunk_by(|a, b| a.kind() == b.kind());
        Self {
            title,
            style: &STYLE,
            evidence,
            notices: Notices::of_evidence(evidence),
            order,
            reports: thousands(evidence.reports),
            definition,
            findings: kinds().flat_map(|kind| kind.iter().take(MAX_CHARTED)).map(|topic| topic.brief(engine)).collect(),
            others: kinds()
                .flat_map(|kind| kind.iter().skip(MAX_CHARTED).take(MAX_LISTED))
                .map(|topic| topic.brief(engine))
                .collect(),
            all_findings: topics.len() as u64,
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
