//! The screen's signals: one over the course of the log, and those of a finding side by side.

use super::Trace;
use super::course::{Course, Series, View};
use crate::chart::{Axis, Figure, Range, Ranges};
use crate::engine::{SignalHistory, SignalPoint};
use crate::text::{counted, listed};
use crate::web::signals::SignalView;

const MAX_RANGES: usize = 12;

fn values(history: &SignalHistory, value: impl Fn(&SignalPoint) -> f64) -> Vec<(u64, f64)> {
    history.points.iter().map(|point| (point.report, value(point))).collect()
}

/// Its reports so far, and its evidence against the threshold.
pub fn signal_charts(course: &Course, Trace { whole, close_up }: &Trace<SignalHistory>) -> Vec<Figure> {
    let (Some(first), Some(last)) = (whole.points.first(), whole.points.last()) else { return Vec::new() };
    let reports = course.draw(View {
        title: "Its reports so far",
        description: format!("It rests on {}.", counted(last.reports, "report")),
        reports: first.report..=last.report,
        y: Axis::counting("", 0.0, 1.05 * last.reports as f64),
        figure: |count| format!("{count:.0}"),
        series: vec![Series {
            stroke: "main",
            label: "Its reports".into(),
            values: values(whole, |point| point.reports as f64),
        }],
        marks: &[("alarm", "Alarm", whole.flagged_at_report)],
    });
    let lines = |history| [values(history, |point| point.statistic), values(history, |_| whole.threshold)];
    let near = lines(close_up.as_ref().unwrap_or(whole));
    [reports].into_iter().chain(course.evidence(near, lines(whole), None, whole.flagged_at_report)).collect()
}

/// `None` unless several of them have an estimate.
pub fn signal_ranges(signals: &[SignalView], beta: f64) -> Option<Ranges> {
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
