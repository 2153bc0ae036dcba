//! One group's statistic over the log, thinned as it goes so that memory stays constant.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::placement::Placements;
use super::{Engine, Model, Placement};
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell};
use crate::stats::{Basis, Detector, Settings};

/// Between half this many points and this many are kept.
const MAX_POINTS: u64 = 400;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Point {
    /// The position in the log, counting reports from 1.
    pub report: u64,
    /// The group's reports so far.
    pub reports: u64,
    /// The reports that its test has seen: all of them, unless unknown answers are left out.
    pub out_of: u64,
    pub statistic: Option<f64>,
    pub threshold: Option<f64>,
    /// The group's share of the population, averaged over the reports so far.
    pub base_share: f64,
    /// The same average of the share that it is tested at.
    pub tested_share: f64,
    pub ratio: Option<f64>,
    pub ratio_lower_bound: f64,
}

impl Point {
    fn of(detector: &Detector, group: u32) -> Self {
        let out_of = detector.reports_seen(group);
        let average =
            |basis, current| if out_of > 0 { detector.expected(basis, group) / out_of as f64 } else { current };
        Self {
            report: detector.reports(),
            reports: detector.hits(group),
            out_of,
            statistic: detector.statistic(group),
            threshold: detector.threshold(group),
            base_share: average(Basis::Estimated, detector.share(group)),
            tested_share: average(Basis::Tested, detector.tested_share(group)),
            ratio: detector.ratio(group),
            ratio_lower_bound: detector.ratio_lower_bound(group),
        }
    }
}

/// A group's evidence at evenly spaced reports, at its alarm and now.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct History {
    pub id: String,
    pub flagged_at_report: Option<u64>,
    pub onset_report: Option<u64>,
    pub points: Vec<Point>,
}

impl History {
    /// How many reports lie between the points of a log of this many.
    pub fn stride(reports: u64) -> u64 {
        reports.div_ceil(MAX_POINTS).next_power_of_two()
    }

    /// The number of reports at its last point.
    pub fn reports(&self) -> u64 {
        self.points.last().map_or(0, |point| point.report)
    }

    /// For an alarm so early that few points lead up to it: how many of the first reports a closer look needs.
    pub fn close_up_length(alarm: Option<u64>, reports: u64) -> Option<u64> {
        let length = 2 * alarm? + 10;
        (Self::stride(length) * 8 <= Self::stride(reports)).then_some(length)
    }

    /// A [latest](Engine::latest_history) history with its earlier points, if all are among these ascending ones.
    pub fn filled_in(&self, points: &[Point]) -> Option<Self> {
        let (last, stride) = (self.reports(), Self::stride(self.reports()));
        let mut wanted: Vec<_> = (1..=last / stride).map(|n| n * stride).chain(self.flagged_at_report).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let find = |report| points.binary_search_by_key(&report, |point| point.report).ok().map(|at| &points[at]);
        let earlier = wanted.into_iter().filter(|&report| report < last).map(find);
        let points = earlier.chain([self.points.last()]).map(Option::<&Point>::cloned).collect::<Option<_>>()?;
        Some(Self { points, ..self.clone() })
    }
}

impl Engine {
    pub fn point(&self, group: u32) -> Point {
        Point::of(self.detector(), group)
    }

    /// The group's history with only its last point.
    pub fn latest_history(&self, group: u32) -> History {
        History {
            id: self.model().group(group).id.clone(),
            flagged_at_report: self.detector().flag(group).map(|flag| flag.at_report),
            onset_report: self.state.placements.onset(self.detector(), group),
            points: vec![self.point(group)],
        }
    }
}

/// Runs the test for one group alone, at the level that it has among all of them.
pub struct Recorder {
    model: Arc<Model>,
    index: u32,
    detector: Detector,
    placements: Placements,
    stride: u64,
    points: Vec<Point>,
    /// It takes no more reports than this.
    length: u64,
}

impl Recorder {
    pub fn new(model: &Arc<Model>, settings: Settings, index: u32) -> Result<Self, Invalid> {
        let (detector, placements) = (model.detector(settings, index..index + 1)?, Placements::default());
        Ok(Self { model: model.clone(), index, detector, placements, stride: 1, points: Vec::new(), length: u64::MAX })
    }

    /// The same for only the first reports.
    pub fn up_to(self, length: u64) -> Self {
        Self { length, ..self }
    }

    /// How many more reports it takes.
    pub fn room(&self) -> u64 {
        self.length - self.detector.reports()
    }

    /// As [`super::Engine::place_next`].
    pub fn place_next(&mut self, placement: Placement) {
        self.placements.place_next(&self.detector, placement);
    }

    pub fn observe(&mut self, cell: Cell) {
        if self.room() == 0 {
            return;
        }
        let members: &[u32] = if self.model.group(self.index).contains(cell) { &[0] } else { &[] };
        let crossed = !self.detector.observe_answering(|| self.model.schema.mask_of(cell), members).is_empty();
        if crossed {
            self.placements.note_alarms(&self.detector);
        }
        // The stride is a power of two.
        if crossed || self.detector.reports() & (self.stride - 1) == 0 {
            self.record();
        }
        if self.detector.reports() > MAX_POINTS * self.stride {
            self.stride *= 2;
            let alarm = self.detector.flag(0).map(|flag| flag.at_report);
            self.points.retain(|point| point.report % self.stride == 0 || Some(point.report) == alarm);
        }
    }

    pub fn rebase(&mut self, baseline: &Baseline) -> Result<(), Invalid> {
        self.model.rebase(&mut self.detector, self.index..self.index + 1, baseline)
    }

    pub fn finish(mut self) -> History {
        if self.points.last().is_some_and(|last| last.report < self.detector.reports()) {
            self.record();
        }
        History {
            id: self.model.group(self.index).id.clone(),
            flagged_at_report: self.detector.flag(0).map(|flag| flag.at_report),
            onset_report: self.placements.onset(&self.detector, 0),
            points: self.points,
        }
    }

    fn record(&mut self) {
        self.points.push(Point::of(&self.detector, 0));
    }
}
