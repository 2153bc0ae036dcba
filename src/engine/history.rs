//! One group's statistic over the log, thinned as it goes so that memory stays constant.

use serde::Serialize;
use utoipa::ToSchema;

use super::Model;
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell, Group};
use crate::stats::{Detector, Settings};

/// Between half this many points and this many are kept.
const MAX_POINTS: usize = 400;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Point {
    /// The position in the log, counting reports from 1.
    pub report: u64,
    /// The group's reports so far.
    pub reports: u64,
    pub statistic: Option<f64>,
    pub threshold: Option<f64>,
    /// The group's share of the population, averaged over the reports so far.
    pub base_share: f64,
    pub ratio: Option<f64>,
    pub ratio_lower_bound: f64,
}

/// A group's evidence at evenly spaced reports, at its alarm and now.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct History {
    pub id: String,
    pub flagged_at_report: Option<u64>,
    pub onset_report: Option<u64>,
    pub points: Vec<Point>,
}

/// Runs the test for one group alone, at the level that it has among all of them.
pub struct Recorder {
    index: u32,
    group: Group,
    detector: Detector,
    stride: u64,
    points: Vec<Point>,
}

impl Recorder {
    pub fn new(model: &Model, settings: Settings, index: u32) -> Result<Self, Invalid> {
        let detector = Detector::among(settings, &[model.baseline.shares[index as usize]], model.groups.formed.len())?;
        Ok(Self { index, group: model.group(index).clone(), detector, stride: 1, points: Vec::new() })
    }

    pub fn observe(&mut self, cell: Cell) {
        let crossed = !self.detector.observe(if self.group.contains(cell) { &[0] } else { &[] }).is_empty();
        // The stride is a power of two.
        if crossed || self.detector.reports() & (self.stride - 1) == 0 {
            self.record();
        }
        if self.points.len() > MAX_POINTS {
            self.stride *= 2;
            let alarm = self.detector.flag(0).map(|flag| flag.at_report);
            self.points.retain(|point| point.report % self.stride == 0 || Some(point.report) == alarm);
        }
    }

    pub fn rebase(&mut self, baseline: &Baseline) -> Result<(), Invalid> {
        self.detector.set_shares(&[baseline.shares[self.index as usize]])
    }

    pub fn finish(mut self) -> History {
        if self.points.last().is_some_and(|last| last.report < self.detector.reports()) {
            self.record();
        }
        let flag = self.detector.flag(0);
        History {
            id: self.group.id,
            flagged_at_report: flag.map(|flag| flag.at_report),
            onset_report: flag.map(|flag| flag.onset_report),
            points: self.points,
        }
    }

    fn record(&mut self) {
        let detector = &self.detector;
        self.points.push(Point {
            report: detector.reports(),
            reports: detector.hits(0),
            statistic: detector.statistic(0),
            threshold: detector.threshold(0),
            base_share: detector.expected(0) / detector.reports() as f64,
            ratio: detector.ratio(0),
            ratio_lower_bound: detector.ratio_lower_bound(0),
        });
    }
}
