//! The signals of one finding as the pages word them.

use askama::Template;

use super::figures;
use super::pictures::signal_ranges;
use crate::chart::Ranges;
use crate::engine::Engine;
use crate::findings::{ScreenAssessment, Signal, group_title};
use crate::screen::{Against, Question};
use crate::text::thousands;

/// The most signals of a finding that are listed.
const MAX_ROWS: usize = 50;

pub struct SignalView {
    pub who: String,
    pub against: &'static str,
    pub reports: String,
    pub estimate: Option<f64>,
    statistic: String,
    threshold: String,
    flagged: String,
}

#[derive(Template)]
#[template(path = "signal_evidence.html")]
pub struct SignalEvidence {
    pub leading: Signal,
    summary: String,
    rows: Vec<SignalView>,
    signals: usize,
    ranges: Option<Ranges>,
}

impl SignalEvidence {
    /// Of the finding with this id, if it stands.
    pub fn new(engine: &Engine, id: &str) -> Option<Self> {
        let screen = ScreenAssessment::of(engine)?;
        let (harm, product) = Question::parse_finding(id)?;
        let finding = screen.finding(harm, product)?;
        let document = screen.document(&finding)?;
        let signals =
            finding.signals().take(MAX_ROWS).filter_map(|question| Some((question, screen.signal(question)?)));
        let mut signals = Vec::from_iter(signals);
        let view = |(question, signal): &(Question, Signal)| SignalView {
            who: question.group().map_or("Everyone".into(), |group| group_title(engine.model(), group)),
            against: if signal.against == Against::Population { "the population" } else { "other harms" },
            reports: thousands(signal.reports),
            estimate: signal.odds_ratio.or(signal.ratio),
            statistic: format!("{:.2}", signal.statistic),
            threshold: format!("{:.2}", signal.threshold),
            flagged: signal.flagged_at.map_or_else(
                || format!("report {}", thousands(signal.flagged_at_report.unwrap_or(0))),
                |at| figures::date(&at),
            ),
        };
        let rows: Vec<_> = signals.iter().map(view).collect();
        Some(Self {
            ranges: signal_ranges(&rows, screen.plan.rules.beta),
            leading: signals.drain(..).next()?.1,
            summary: document.summary,
            signals: document.signals.len(),
            rows,
        })
    }
}
