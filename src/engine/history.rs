//! One group's statistic over the log.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::placement::Placements;
use super::thinning::{Thinned, stride};
use super::{Engine, Entry, Model, Observation};
use crate::invalid::Invalid;
use crate::stats::{Basis, Detector, Settings};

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
    /// The number of reports at the history's last point.
    pub fn reports(&self) -> u64 {
        self.points.last().map_or(0, |point| point.report)
    }

    /// Completes a history that has [only its last point](Engine::latest_history) from these ascending points; `None` if
    /// one that it needs is missing.
    pub fn filled_in(&self, points: &[Point]) -> Option<Self> {
        let last = self.reports();
        let stride = stride(last);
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
    points: Thinned<Point>,
    /// Reports after this many are ignored.
    length: u64,
}

impl Recorder {
    pub fn new(model: &Arc<Model>, settings: Settings, index: u32) -> Result<Self, Invalid> {
        Ok(Self {
            model: model.clone(),
            index,
            detector: model.detector(settings, index..index + 1)?,
            placements: Placements::default(),
            points: Thinned::after(0),
            length: u64::MAX,
        })
    }

    /// Limits the recorder to the first `length` reports.
    pub fn up_to(self, length: u64) -> Self {
        Self { length, ..self }
    }

    /// How many more reports the recorder takes.
    pub fn room(&self) -> u64 {
        self.length - self.detector.reports()
    }

    #[inline]
    pub fn take(&mut self, entry: &Entry<Observation>) -> Result<(), Invalid> {
        match entry {
            Entry::Report(report) => self.observe(report),
            Entry::Baseline(baseline) => self.model.rebase(&mut self.detector, self.index..self.index + 1, baseline)?,
        }
        Ok(())
    }

    fn observe(&mut self, &Observation { cell, placement, .. }: &Observation) {
        if self.room() == 0 {
            return;
        }
        if let Some(placement) = placement {
            self.placements.place_next(&self.detector, placement);
        }
        let members: &[u32] = if self.model.group(self.index).contains(cell) { &[0] } else { &[] };
        let crossed = !self.detector.observe_answering(|| self.model.schema.mask_of(cell), members).is_empty();
        if crossed {
            self.placements.note_alarms(&self.detector);
        }
        self.points.offer(self.detector.reports(), crossed, || Point::of(&self.detector, 0));
    }

    pub fn finish(self) -> History {
        History {
            id: self.model.group(self.index).id.clone(),
            flagged_at_report: self.detector.flag(0).map(|flag| flag.at_report),
            onset_report: self.placements.onset(&self.detector, 0),
            points: self.points.finish(self.detector.reports(), || Point::of(&self.detector, 0)),
        }
    }
}
