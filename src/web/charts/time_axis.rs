//! Drawing line charts whose x axis is the log, by date or by the number of reports.

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::format_day;
use crate::chart::{Axis, Figure, Plot, Stroke};
use crate::engine::{Calendar, Timeline, Turn};
use crate::text::{counted, thousands};

/// About how many rows a chart's table has.
const ROWS: usize = 20;
/// A report dated within this many days of the rest is never left out as an outlier.
const MIN_OUTLIER_DAYS: f64 = 180.0;

/// What the x axis measures, as `?by=` chooses it.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AxisUnit {
    /// Dates, if the log is in the order of its dates, and otherwise the same as `Report`.
    #[default]
    Date,
    Report,
}

/// One line of a chart.
pub struct Series {
    pub stroke: Stroke,
    pub label: String,
    /// Each point's report number and value, in ascending order of report.
    pub values: Vec<(u64, f64)>,
}

/// A vertical marker: a stroke, a label and a report number. A marker without a report is not drawn.
pub type Mark<'a> = (Stroke, &'a str, Option<u64>);

/// The content of one chart, which [`TimeAxis::draw`] turns into a figure.
pub struct LineChart<'a> {
    pub title: &'a str,
    pub description: String,
    /// The range of report numbers to draw.
    pub reports: RangeInclusive<u64>,
    pub y: Axis,
    /// Formats a value for the table under the chart.
    pub format_value: fn(f64) -> String,
    /// The lines. The table's rows are a sample of the first line's points.
    pub series: Vec<Series>,
    pub marks: &'a [Mark<'a>],
}

/// The first and last report to draw. Up to 2% of the reports at each end are left out, if their dates are so far from
/// the rest that they would take over half of the chart. A marked report is always drawn.
fn without_outliers(timeline: &Timeline, [first, last]: [u64; 2], marked: impl Iterator<Item = u64>) -> [u64; 2] {
    let few = (last - first) / 50;
    let (from, to) = marked.fold((first + few, last - few), |(from, to), mark| (from.min(mark), to.max(mark)));
    let day = |report| timeline.day_of(report);
    let span = (day(to) - day(from)).max(MIN_OUTLIER_DAYS);
    let is_near = |report: &u64| (day(from) - span..=day(to) + span).contains(&day(*report));
    [(first..from).find(is_near).unwrap_or(from), (to..=last).rfind(is_near).unwrap_or(to)]
}

/// The x axis that the charts of one log share.
pub struct TimeAxis<'a> {
    calendar: &'a Calendar,
    /// The date that each report number corresponds to. `None` if the axis counts reports.
    timeline: Option<Timeline>,
    /// Whether the axis could show dates, even if it now counts reports.
    pub has_dates: bool,
}

impl<'a> TimeAxis<'a> {
    pub fn new(calendar: &'a Calendar, unit: AxisUnit) -> Self {
        let timeline = calendar.timeline();
        Self { calendar, has_dates: timeline.is_some(), timeline: timeline.filter(|_| unit == AxisUnit::Date) }
    }

    pub fn is_by_date(&self) -> bool {
        self.timeline.is_some()
    }

    /// Draws a chart on this axis, with markers at baselines and redefinitions, and a table of its values.
    pub(super) fn draw(&self, chart: LineChart) -> Figure {
        let LineChart { title, mut description, reports, y, format_value, series, marks } = chart;
        let all = [*reports.start(), *reports.end()];
        let marked = marks.iter().filter_map(|mark| mark.2).filter(|report| reports.contains(report));
        let ends = self.timeline.as_ref().map_or(all, |timeline| without_outliers(timeline, all, marked));
        if ends != all {
            let outliers = counted(ends[0] - all[0] + all[1] - ends[1], "report");
            description += &format!(" Not drawn: {outliers} dated far from the rest.");
        }
        // Within a day or two, dates tell the reports apart no better than their numbers.
        let timeline =
            self.timeline.as_ref().filter(|timeline| timeline.day_of(ends[1]) - timeline.day_of(ends[0]) >= 2.0);
        let x = |report: u64| timeline.map_or(report as f64, |timeline| timeline.day_of(report));
        let axis = match timeline {
            Some(timeline) => Axis::days(timeline.title, x(ends[0]), x(ends[1])),
            None => Axis::counting("Reports from everyone", x(ends[0]), x(ends[1])),
        };
        let mut plot = Plot::new(axis, y);
        for Series { stroke, label, values } in &series {
            let shown = values.iter().filter(|(report, _)| (ends[0]..=ends[1]).contains(report));
            plot.line(stroke, label, shown.map(|&(report, value)| (x(report), value)));
        }
        for (turn, stroke, label) in
            [(Turn::Baseline, "baseline", "New population"), (Turn::Redefinition, "redefined", "Redefined")]
        {
            let turns = self.calendar.turns.iter().filter(|&&(_, kind)| kind == turn);
            turns.for_each(|&(report, _)| plot.mark(stroke, label, x(report)));
        }
        for (stroke, label, report) in
            marks.iter().filter_map(|&(stroke, label, report)| Some((stroke, label, report?)))
        {
            plot.mark(stroke, &format!("{label}: report {}", thousands(report)), x(report));
        }

        let listed: Vec<_> =
            series[0].values.iter().map(|&(report, _)| report).filter(|report| reports.contains(report)).collect();
        let is_listed = |&(index, &report): &(usize, &u64)| {
            (listed.len() - 1 - index) % listed.len().div_ceil(ROWS) == 0
                || marks.iter().any(|mark| mark.2 == Some(report))
        };
        let row = |(_, &report): (usize, &u64)| {
            let value = |line: &Series| {
                line.values.iter().find(|(at, _)| *at == report).map_or("–".into(), |&(_, value)| format_value(value))
            };
            [thousands(report)]
                .into_iter()
                .chain(timeline.map(|_| format_day(x(report))))
                .chain(series.iter().map(value))
                .collect()
        };
        let header = ["Report"]
            .into_iter()
            .chain(timeline.map(|_| "Reached about"))
            .chain(series.iter().map(|line| &*line.label));
        Figure {
            title: title.into(),
            description,
            plot,
            header: header.map(String::from).collect(),
            rows: listed.iter().enumerate().filter(is_listed).map(row).collect(),
        }
    }

    /// Draws a test's evidence against its threshold over the whole log. `None` if the test has no points.
    pub(super) fn draw_evidence(&self, title: &str, test: TestLines, marks: &[Mark]) -> Option<Figure> {
        let &(end, statistic) = test.evidence.last()?;
        let &(_, threshold) = test.threshold.last()?;
        let description = format!("The evidence stands at {statistic:.1}, against a threshold of {threshold:.1}.");
        Some(self.draw(test.chart(title, description, test.evidence[0].0..=end, f64::INFINITY, marks)))
    }

    /// Draws a test's evidence around the report at which it `crossed`. `test` may cover only the log's first reports.
    pub(super) fn draw_crossing(
        &self,
        title: &str,
        description: String,
        test: TestLines,
        crossed: u64,
        marks: &[Mark],
    ) -> Figure {
        let points = &test.evidence;
        let before = points.partition_point(|&(report, _)| report < crossed);
        // The close-up covers the rise from the last point at or below zero, and at least eight points.
        let rise_start =
            points[..before].iter().rposition(|&(_, value)| value <= 0.0).unwrap_or(0).min(before.saturating_sub(8));
        let report = |index: usize| points.get(index).or(points.last()).map_or(crossed, |&(report, _)| report);
        let margin = (before - rise_start) / 2 + 2;
        let reports = report(rise_start.saturating_sub(margin / 2))..=report(before + margin);
        self.draw(test.chart(title, description, reports, 2.0, marks))
    }
}

/// One test's statistic and threshold, each as [`Series::values`].
pub(super) struct TestLines {
    pub evidence: Vec<(u64, f64)>,
    pub threshold: Vec<(u64, f64)>,
}

impl TestLines {
    /// A chart of these `reports`, whose y axis goes no further from zero than `reach` times the threshold.
    fn chart<'a>(
        &self,
        title: &'a str,
        description: String,
        reports: RangeInclusive<u64>,
        reach: f64,
        marks: &'a [Mark<'a>],
    ) -> LineChart<'a> {
        let shown = |values: &[(u64, f64)]| {
            Vec::from_iter(values.iter().filter(|(at, _)| reports.contains(at)).map(|&(_, value)| value))
        };
        let limit = shown(&self.threshold).into_iter().fold(1e-6, f64::max);
        let (low, high) = shown(&self.evidence)
            .into_iter()
            .fold((0.0, limit), |(low, high), value| (value.min(low), value.max(high)));
        let y = Axis::linear("", low.max(-reach * limit), 1.08 * high.min(reach * limit), "");
        let series = vec![
            Series { stroke: "main", label: "Evidence".into(), values: self.evidence.clone() },
            Series { stroke: "limit", label: "Threshold".into(), values: self.threshold.clone() },
        ];
        LineChart { title, description, reports, y, format_value: |value| format!("{value:.2}"), series, marks }
    }
}
