//! The summary, table and chart of the signals in one of the screen's findings.

use askama::Template;

use super::display;
use crate::chart::{Range, Ranges};
use crate::engine::Engine;
use crate::findings::{ScreenAssessment, Signal, group_title};
use crate::screen::{Against, Question};
use crate::text::{listed, thousands};

/// The most signals of a finding that are listed.
const MAX_ROWS: usize = 50;
/// The most signals of a finding that its chart shows.
const MAX_RANGES: usize = 12;

/// One signal's evidence, formatted for a table row.
struct SignalView {
    who: String,
    against: &'static str,
    reports: String,
    estimate: Option<f64>,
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
    total_signals: usize,
    ranges: Option<Ranges>,
}

impl SignalEvidence {
    /// The evidence of the finding with this id. `None` if the screen has no such finding now.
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
                |at| display::date(&at),
            ),
        };
        let rows: Vec<_> = signals.iter().map(view).collect();
        Some(Self {
            ranges: signal_ranges(&rows, screen.plan.rules.beta),
            leading: signals.drain(..).next()?.1,
            summary: document.summary,
            total_signals: document.signals.len(),
            rows,
        })
    }
}

/// A chart of the signals' estimates side by side. `None` unless at least two signals have an estimate.
fn signal_ranges(signals: &[SignalView], beta: f64) -> Option<Ranges> {
    let range = |signal: &SignalView| {
        let estimate = signal.estimate?;
        let text = format!("{estimate:.1} times, against {}; {} reports", signal.against, signal.reports);
        Some(Range { label: signal.who.clone(), href: String::new(), text, estimate, lower_bound: None, flagged: true })
    };
    let rows: Vec<_> = signals.iter().filter_map(range).take(MAX_RANGES).collect();
    let mut description = format!(
        "Each dot is an estimate, and a rough one where reports are few. The grey line is no difference, and the dashed one the {beta} times that is tested for."
    );
    let undrawn = Vec::from_iter(signals.iter().filter(|signal| signal.estimate.is_none()).map(|signal| &signal.who));
    if !undrawn.is_empty() {
        description += &format!(" Also flagged, but too one-sided for an estimate: {}.", listed(undrawn));
    }
    (rows.len() > 1).then(|| Ranges::new("Among whom it shows", description, beta, rows))
}
