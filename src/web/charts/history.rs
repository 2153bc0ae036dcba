//! Charts of one group's or one signal's history.

use super::time_axis::{LineChart, Series, TimeAxis};
use crate::chart::{Axis, Figure};
use crate::engine::{History, Point, SignalHistory, SignalPoint};
use crate::text::{counted, percent};

/// The history of a group or a signal, at the two scales that its charts need.
pub struct ChartHistory<H> {
    pub whole: H,
    /// A finer history of the first reports, if the alarm came so early that `whole` has few points before it.
    pub close_up: Option<H>,
}

impl<H> ChartHistory<H> {
    pub fn map<T>(self, convert: impl Fn(H) -> T) -> ChartHistory<T> {
        ChartHistory { whole: convert(self.whole), close_up: self.close_up.map(convert) }
    }
}

fn group_values(history: &History, value: impl Fn(&Point) -> Option<f64>) -> Vec<(u64, f64)> {
    history.points.iter().filter_map(|point| Some((point.report, value(point)?))).collect()
}

/// A group's charts: its share of the reports against its share of the population, and its evidence against the
/// threshold.
pub fn group_charts(
    axis: &TimeAxis,
    ChartHistory { whole, close_up }: &ChartHistory<History>,
    beta: f64,
) -> Vec<Figure> {
    let Some(last) = whole.points.last() else { return Vec::new() };
    let share = |point: &Point| point.reports as f64 / point.out_of.max(1) as f64;
    let line = |stroke, label: &str, value: &dyn Fn(&Point) -> f64| Series {
        stroke,
        label: label.into(),
        values: group_values(whole, |point| Some(100.0 * value(point))),
    };
    let limit = if last.tested_share > last.base_share { "the tested share" } else { "their share" };
    let series = vec![
        line("main", "Share of reports", &share),
        line("bound", "At least, allowing for chance", &|point| point.ratio_lower_bound * point.tested_share),
        line("base", "Share of population", &|point| point.base_share),
        line("limit", &format!("{beta} times {limit}"), &|point| (beta * point.tested_share).min(1.0)),
    ];
    // A share swings wildly over the first reports, which must not set the scale.
    let settled = series.iter().flat_map(|line| &line.values[whole.points.len() / 20..]);
    let shares = axis.draw(LineChart {
        title: "Their share of the reports so far",
        description: format!(
            "They have {} of the reports, and are {} of the population.",
            percent(share(last)),
            percent(last.base_share)
        ),
        reports: 0..=last.report,
        y: Axis::linear("", 0.0, (1.15 * settled.map(|&(_, value)| value).fold(1e-6, f64::max)).min(100.0), "%"),
        format_value: |value| percent(value / 100.0),
        series,
        marks: &[("onset", "Estimated onset", whole.onset_report), ("alarm", "Alarm", whole.flagged_at_report)],
    });
    let lines =
        |history| [group_values(history, |point| point.statistic), group_values(history, |point| point.threshold)];
    let near = lines(close_up.as_ref().unwrap_or(whole));
    [shares]
        .into_iter()
        .chain(axis.draw_evidence(near, lines(whole), whole.onset_report, whole.flagged_at_report))
        .collect()
}

fn signal_values(history: &SignalHistory, value: impl Fn(&SignalPoint) -> f64) -> Vec<(u64, f64)> {
    history.points.iter().map(|point| (point.report, value(point))).collect()
}

/// A signal's charts: its number of reports, and its evidence against the threshold.
pub fn signal_charts(axis: &TimeAxis, ChartHistory { whole, close_up }: &ChartHistory<SignalHistory>) -> Vec<Figure> {
    let (Some(first), Some(last)) = (whole.points.first(), whole.points.last()) else { return Vec::new() };
    let reports = axis.draw(LineChart {
        title: "Its reports so far",
        description: format!("It rests on {}.", counted(last.reports, "report")),
        reports: first.report..=last.report,
        y: Axis::counting("", 0.0, 1.05 * last.reports as f64),
        format_value: |count| format!("{count:.0}"),
        series: vec![Series {
            stroke: "main",
            label: "Its reports".into(),
            values: signal_values(whole, |point| point.reports as f64),
        }],
        marks: &[("alarm", "Alarm", whole.flagged_at_report)],
    });
    let lines =
        |history| [signal_values(history, |point| point.statistic), signal_values(history, |_| whole.threshold)];
    let near = lines(close_up.as_ref().unwrap_or(whole));
    [reports].into_iter().chain(axis.draw_evidence(near, lines(whole), None, whole.flagged_at_report)).collect()
}
