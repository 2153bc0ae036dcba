//! A group's history as SVG line charts.

use askama::Template;

use crate::engine::{History, Point};
use crate::text::{percent, thousands};

/// The plot's edges within a view box of 560 by 300.
const LEFT: f64 = 64.0;
const RIGHT: f64 = 530.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = 244.0;

struct Tick {
    at: String,
    label: String,
}

struct Line {
    class: &'static str,
    label: String,
    points: String,
}

#[derive(Template)]
#[template(path = "chart.html")]
pub struct Chart {
    title: &'static str,
    description: String,
    x_ticks: Vec<Tick>,
    y_ticks: Vec<Tick>,
    lines: Vec<Line>,
}

type Series<'a> = (&'static str, String, &'a dyn Fn(&Point) -> Option<f64>);

/// Evidence against threshold, and share of reports against share of population.
pub fn charts(history: &History, beta: f64) -> Vec<Chart> {
    let Some(last) = history.points.last() else { return Vec::new() };
    let mut charts = Vec::new();
    if let (Some(statistic), Some(threshold)) = (last.statistic, last.threshold) {
        let series: [Series; 2] = [
            ("main", "Evidence".into(), &|point| point.statistic),
            ("limit", "Threshold".into(), &|point| point.threshold),
        ];
        let description =
            format!("The evidence for {} stands at {statistic:.2} against a threshold of {threshold:.2}.", history.id);
        charts.push(Chart::new("Evidence against threshold", description, history, 0, &series, ""));
    }
    let share = |point: &Point| point.reports as f64 / point.out_of.max(1) as f64;
    let limit = if last.tested_share > last.base_share { "the tested share" } else { "that" };
    let series: [Series; 4] = [
        ("main", "Share of reports".into(), &|point| Some(100.0 * share(point))),
        ("bound", "Its lower bound".into(), &|point| Some(100.0 * point.ratio_lower_bound * point.tested_share)),
        ("base", "Share of population".into(), &|point| Some(100.0 * point.base_share)),
        ("limit", format!("{beta} times {limit}"), &|point| Some(100.0 * (beta * point.tested_share).min(1.0))),
    ];
    let description = format!(
        "{} has {} of the reports and {} of the population.",
        history.id,
        percent(share(last)),
        percent(last.base_share)
    );
    // A share swings wildly over the first reports, which must not set the scale.
    charts.push(Chart::new(
        "Share of reports against share of population",
        description,
        history,
        history.points.len() / 20,
        &series,
        "%",
    ));
    charts
}

impl Chart {
    fn new(
        title: &'static str,
        description: String,
        history: &History,
        unscaled: usize,
        series: &[Series],
        unit: &str,
    ) -> Self {
        let values = || series.iter().flat_map(|(_, _, value)| history.points[unscaled..].iter().filter_map(value));
        let (least, most) = (values().fold(0.0, f64::min), values().fold(1e-6, f64::max));
        let step = round_step((most - least) / 4.0);
        let (low, high) = (least, (most / step).ceil() * step);
        let reports = history.points.last().map_or(1, |point| point.report) as f64;
        let x = |report: f64| LEFT + (RIGHT - LEFT) * report / reports;
        let y = |value: f64| BOTTOM - (BOTTOM - TOP) * (value.clamp(low, high) - low) / (high - low);

        let line = |(class, label, value): &Series| {
            let points = history
                .points
                .iter()
                .filter_map(|point| Some(format!("{:.1},{:.1} ", x(point.report as f64), y(value(point)?))));
            Line { class, label: label.clone(), points: points.collect() }
        };
        let marks = [("onset", "Estimated onset", history.onset_report), ("alarm", "Alarm", history.flagged_at_report)];
        let marks = marks.into_iter().filter_map(|(class, label, report)| {
            let at = x(report? as f64);
            Some(Line {
                class,
                label: format!("{label}: report {}", thousands(report?)),
                points: format!("{at:.1},{TOP} {at:.1},{BOTTOM}"),
            })
        });
        let (decimals, x_step) = ((-step.log10().floor()).max(0.0) as usize, round_step(reports / 4.0).max(1.0));
        let y_ticks = ((low / step).ceil() as i64..=(high / step).round() as i64).map(|index| index as f64 * step);
        let x_ticks = (0..=(reports / x_step) as u64).map(|index| index as f64 * x_step);
        Self {
            title,
            description,
            x_ticks: x_ticks.map(|report| Tick { at: format!("{:.1}", x(report)), label: short(report, 0) }).collect(),
            y_ticks: y_ticks
                .map(|value| Tick { at: format!("{:.1}", y(value)), label: short(value, decimals) + unit })
                .collect(),
            lines: series.iter().map(line).chain(marks).collect(),
        }
    }
}

/// The smallest of 1, 2, 5, 10, … times a power of ten that reaches `at_least`.
fn round_step(at_least: f64) -> f64 {
    let power = 10f64.powf(at_least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power).find(|&step| step >= at_least).unwrap_or(10.0 * power)
}

fn short(value: f64, decimals: usize) -> String {
    match value.abs() {
        1e6.. => format!("{}M", value / 1e6),
        1e4.. => format!("{}k", value / 1e3),
        _ => format!("{value:.decimals$}"),
    }
}
