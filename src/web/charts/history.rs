//! Charts of one group's or one signal's history.

use super::time_axis::{LineChart, Mark, Series, TestLines, TimeAxis};
use crate::chart::{Axis, Figure};
use crate::engine::{History, Point, SignalHistory, SignalPoint};
use crate::text::{counted, percent, thousands};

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
    let marks = [("onset", "Estimated onset", whole.onset_report), ("alarm", "Alarm", whole.flagged_at_report)];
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
        marks: &marks,
    });
    let lines = |history| TestLines {
        evidence: group_values(history, |point| point.statistic),
        threshold: group_values(history, |point| point.threshold),
    };
    let near = lines(close_up.as_ref().unwrap_or(whole));
    [shares].into_iter().chain(only_test_charts(axis, near, lines(whole), whole.flagged_at_report, &marks)).collect()
}

/// The charts of a test that raises an alarm by itself: a close-up around the `alarm` if there is one, and the whole log.
fn only_test_charts(
    axis: &TimeAxis,
    near: TestLines,
    whole: TestLines,
    alarm: Option<u64>,
    marks: &[Mark],
) -> Vec<Figure> {
    let Some(whole) = axis.draw_evidence("Evidence so far", whole, marks) else { return Vec::new() };
    let crossing = alarm.map(|alarm| {
        let description = format!("It first did at report {}, which raised the alarm.", thousands(alarm));
        axis.draw_crossing("How the evidence reached the threshold", description, near, alarm, marks)
    });
    crossing.into_iter().chain([whole]).collect()
}

fn signal_values(history: &SignalHistory, value: impl Fn(&SignalPoint) -> Option<f64>) -> Vec<(u64, f64)> {
    history.points.iter().filter_map(|point| Some((point.report, value(point)?))).collect()
}

fn first_test(history: &SignalHistory) -> TestLines {
    TestLines {
        evidence: signal_values(history, |point| Some(point.statistic)),
        threshold: signal_values(history, |_| Some(history.threshold)),
    }
}

fn adjusted_test(history: &SignalHistory) -> TestLines {
    TestLines {
        evidence: signal_values(history, |point| Some(point.adjusted?.statistic)),
        threshold: signal_values(history, |point| Some(point.adjusted?.threshold)),
    }
}

/// A question's charts: its number of reports, and the evidence of each of its tests against that test's threshold.
pub fn signal_charts(axis: &TimeAxis, ChartHistory { whole, close_up }: &ChartHistory<SignalHistory>) -> Vec<Figure> {
    let (Some(first), Some(last)) = (whole.points.first(), whole.points.last()) else { return Vec::new() };
    let SignalHistory { crossed_at_report, flagged_at_report, .. } = *whole;
    let marks = match last.adjusted {
        None => vec![("alarm", "Alarm", flagged_at_report)],
        Some(_) if crossed_at_report == flagged_at_report => {
            vec![("alarm", "First test crossed, and it became a signal", flagged_at_report)]
        }
        Some(_) => {
            vec![("crossed", "First test crossed", crossed_at_report), ("alarm", "Became a signal", flagged_at_report)]
        }
    };
    let reports = axis.draw(LineChart {
        title: "Its reports so far",
        description: format!("It rests on {}.", counted(last.reports, "report")),
        reports: first.report..=last.report,
        y: Axis::counting("", 0.0, 1.05 * last.reports as f64),
        format_value: |count| format!("{count:.0}"),
        series: vec![Series {
            stroke: "main",
            label: "Its reports".into(),
            values: signal_values(whole, |point| Some(point.reports as f64)),
        }],
        marks: &marks,
    });
    let near = close_up.as_ref().unwrap_or(whole);
    if last.adjusted.is_none() {
        let evidence = only_test_charts(axis, first_test(near), first_test(whole), flagged_at_report, &marks);
        return [reports].into_iter().chain(evidence).collect();
    }
    // The close-up is of whichever test reached its threshold last.
    let crossing = crossed_at_report.zip(flagged_at_report).map(|(crossed, flagged)| {
        let (test, description) = if crossed < flagged {
            let description = format!(
                "This is the adjusted test. It reached its threshold at report {}, which raised the alarm. The question had been held since the first test crossed, at report {}.",
                thousands(flagged),
                thousands(crossed)
            );
            (adjusted_test(near), description)
        } else {
            let description = format!(
                "This is the first test. It crossed at report {}, which raised the alarm, since the adjusted test had reached its own threshold by then.",
                thousands(flagged)
            );
            (first_test(near), description)
        };
        axis.draw_crossing("How it became a signal", description, test, flagged, &marks)
    });
    let tests = [
        axis.draw_evidence("The first test, unadjusted", first_test(whole), &marks),
        axis.draw_evidence("The adjusted test, among like people", adjusted_test(whole), &marks),
    ];
    tests.into_iter().flatten().chain(crossing).chain([reports]).collect()
}
