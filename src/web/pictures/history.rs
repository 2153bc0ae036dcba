//! One group over the course of the log.

use super::Trace;
use super::course::{Course, Series, View};
use crate::chart::{Axis, Figure};
use crate::engine::{History, Point};
use crate::text::percent;

fn values(history: &History, value: impl Fn(&Point) -> Option<f64>) -> Vec<(u64, f64)> {
    history.points.iter().filter_map(|point| Some((point.report, value(point)?))).collect()
}

/// Share of reports against share of population, and evidence against threshold.
pub fn group_charts(course: &Course, Trace { whole, close_up }: &Trace<History>, beta: f64) -> Vec<Figure> {
    let Some(last) = whole.points.last() else { return Vec::new() };
    let share = |point: &Point| point.reports as f64 / point.out_of.max(1) as f64;
    let line = |stroke, label: &str, value: &dyn Fn(&Point) -> f64| Series {
        stroke,
        label: label.into(),
        values: values(whole, |point| Some(100.0 * value(point))),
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
    let shares = course.draw(View {
        title: "Their share of the reports so far",
        description: format!(
            "They have {} of the reports, and are {} of the population.",
            percent(share(last)),
            percent(last.base_share)
        ),
        reports: 0..=last.report,
        y: Axis::linear("", 0.0, (1.15 * settled.map(|&(_, value)| value).fold(1e-6, f64::max)).min(100.0), "%"),
        figure: |value| percent(value / 100.0),
        series,
        marks: &[("onset", "Estimated onset", whole.onset_report), ("alarm", "Alarm", whole.flagged_at_report)],
    });
    let lines = |history| [values(history, |point| point.statistic), values(history, |point| point.threshold)];
    let near = lines(close_up.as_ref().unwrap_or(whole));
    [shares]
        .into_iter()
        .chain(course.evidence(near, lines(whole), whole.onset_report, whole.flagged_at_report))
        .collect()
}
