//! Charts over the course of a log, by date or by report.

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::day;
use crate::chart::{Axis, Figure, Plot, Stroke};
use crate::engine::{Calendar, Timeline, Turn};
use crate::text::{counted, thousands};

/// About how many rows a chart's table has.
const ROWS: usize = 20;
/// A report within this many days of the rest is always drawn.
const STRAY_DAYS: f64 = 180.0;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Along {
    /// Where the log follows any dates.
    #[default]
    Date,
    Report,
}

/// One line: its value after each of some reports, ascending.
pub struct Series {
    pub stroke: Stroke,
    pub label: String,
    pub values: Vec<(u64, f64)>,
}

/// What one chart shows.
pub struct View<'a> {
    pub title: &'a str,
    pub description: String,
    pub reports: RangeInclusive<u64>,
    pub y: Axis,
    /// How its table writes a value.
    pub figure: fn(f64) -> String,
    /// The first has the reports that the table lists.
    pub series: Vec<Series>,
    pub marks: &'a [(Stroke, &'a str, Option<u64>)],
}

/// The first and last report to draw. A few whose dates would take over half of the chart are left out, unless marked.
fn without_strays(timeline: &Timeline, [first, last]: [u64; 2], marked: impl Iterator<Item = u64>) -> [u64; 2] {
    let few = (last - first) / 50;
    let (from, to) = marked.fold((first + few, last - few), |(from, to), mark| (from.min(mark), to.max(mark)));
    let day = |report| timeline.day_of(report);
    let span = (day(to) - day(from)).max(STRAY_DAYS);
    let is_near = |report: &u64| (day(from) - span..=day(to) + span).contains(&day(*report));
    [(first..from).find(is_near).unwrap_or(from), (to..=last).rfind(is_near).unwrap_or(to)]
}

pub struct Course<'a> {
    calendar: &'a Calendar,
    timeline: Option<Timeline>,
    pub has_dates: bool,
}

impl<'a> Course<'a> {
    pub fn new(calendar: &'a Calendar, along: Along) -> Self {
        let timeline = calendar.timeline();
        Self { calendar, has_dates: timeline.is_some(), timeline: timeline.filter(|_| along == Along::Date) }
    }

    pub fn is_by_date(&self) -> bool {
        self.timeline.is_some()
    }

    pub(super) fn draw(&self, view: View) -> Figure {
        let View { title, mut description, reports, y, figure, series, marks } = view;
        let all = [*reports.start(), *reports.end()];
        let marked = marks.iter().filter_map(|mark| mark.2).filter(|report| reports.contains(report));
        let ends = self.timeline.as_ref().map_or(all, |timeline| without_strays(timeline, all, marked));
        if ends != all {
            let strays = counted(ends[0] - all[0] + all[1] - ends[1], "report");
            description += &format!(" Not drawn: {strays} dated far from the rest.");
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
                line.values.iter().find(|(at, _)| *at == report).map_or("–".into(), |&(_, value)| figure(value))
            };
            [thousands(report)]
                .into_iter()
                .chain(timeline.map(|_| day(x(report))))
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

    /// Evidence and its threshold: close up around the `alarm` if there is one, and over the whole log.
    ///
    /// `near` and `whole` hold the two lines for each. `near` may cover only the first reports.
    pub(super) fn evidence(
        &self,
        near: [Vec<(u64, f64)>; 2],
        whole: [Vec<(u64, f64)>; 2],
        onset: Option<u64>,
        alarm: Option<u64>,
    ) -> Vec<Figure> {
        let (Some(&(end, statistic)), Some(&(_, threshold))) = (whole[0].last(), whole[1].last()) else {
            return Vec::new();
        };
        let marks = [("onset", "Estimated onset", onset), ("alarm", "Alarm", alarm)];
        let draw = |title,
                    description,
                    reports: RangeInclusive<u64>,
                    [evidence, threshold]: [Vec<(u64, f64)>; 2],
                    reach: f64| {
            let shown = |values: &[(u64, f64)]| {
                Vec::from_iter(values.iter().filter(|(at, _)| reports.contains(at)).map(|&(_, value)| value))
            };
            let limit = shown(&threshold).into_iter().fold(1e-6, f64::max);
            let (low, high) =
                shown(&evidence).into_iter().fold((0.0, limit), |(low, high), value| (value.min(low), value.max(high)));
            let y = Axis::linear("", low.max(-reach * limit), 1.08 * high.min(reach * limit), "");
            let series = vec![
                Series { stroke: "main", label: "Evidence".into(), values: evidence },
                Series { stroke: "limit", label: "Threshold".into(), values: threshold },
            ];
            self.draw(View {
                title,
                description,
                reports,
                y,
                figure: |value| format!("{value:.2}"),
                series,
                marks: &marks,
            })
        };
        let crossing = alarm.map(|alarm| {
            let before = near[0].partition_point(|&(report, _)| report < alarm);
            // The climb starts where the evidence was last near nothing.
            let foot = near[0][..before]
                .iter()
                .rposition(|&(_, value)| value <= 0.0)
                .unwrap_or(0)
                .min(before.saturating_sub(8));
            let report = |index: usize| near[0].get(index).or(near[0].last()).map_or(alarm, |&(report, _)| report);
            let margin = (before - foot) / 2 + 2;
            let reports = report(foot.saturating_sub(margin / 2))..=report(before + margin);
            let description = format!("It first did at report {}, which raised the alarm.", thousands(alarm));
            draw("How the evidence reached the threshold", description, reports, near, 2.0)
        });
        let description = format!("The evidence stands at {statistic:.1}, against a threshold of {threshold:.1}.");
        crossing
            .into_iter()
            .chain([draw("Evidence so far", description, whole[0][0].0..=end, whole, f64::INFINITY)])
            .collect()
    }
}
