//! One question's statistic over the log, thinned as it goes so that memory stays constant.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::Signal;
use crate::engine::{History, Model};
use crate::population::{Baseline, Cell};
use crate::screen::{Names, Plan, Screen, Standing};

/// A question's evidence after one report.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct SignalPoint {
    /// The position in the log, counting reports from 1.
    pub report: u64,
    /// The question's reports so far.
    pub reports: u64,
    pub statistic: f64,
    pub odds_ratio: Option<f64>,
    /// Against the population.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<f64>,
}

/// A question's evidence when it was opened, at evenly spaced reports since, when it was flagged and now.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct SignalHistory {
    pub id: String,
    pub threshold: f64,
    pub flagged_at_report: Option<u64>,
    pub points: Vec<SignalPoint>,
}

/// Runs the test for one question, whose level and crossing are known already.
pub struct SignalRecorder {
    model: Arc<Model>,
    plan: Plan,
    signal: Signal,
    screen: Screen,
    reports: u64,
    scratch: Vec<u32>,
    points: Vec<SignalPoint>,
}

impl SignalRecorder {
    pub fn new(model: &Arc<Model>, plan: &Plan, signal: Signal) -> Self {
        let (plan, screen) = (plan.focused_on(signal.question), Screen::default());
        let mut recorder =
            Self { model: model.clone(), plan, signal, screen, reports: 0, scratch: Vec::new(), points: Vec::new() };
        recorder.rebase(&model.baseline);
        recorder
    }

    pub fn observe(&mut self, cell: Cell, names: &Names) {
        self.reports += 1;
        self.screen.observe(&self.plan, self.reports, cell, self.model.index.members(cell, &mut self.scratch), names);
        let opened = self.points.first().map(|point| point.report);
        let is_kept = |report: u64| {
            let stride = History::stride(self.reports - opened.unwrap_or(0));
            report.is_multiple_of(stride) || [opened, self.signal.flagged_at_report].contains(&Some(report))
        };
        if opened.is_none() || is_kept(self.reports) {
            self.points.retain(|point| is_kept(point.report));
            self.record();
        }
    }

    pub fn rebase(&mut self, baseline: &Baseline) {
        self.screen.set_shares(self.model.screen_shares(&self.plan, baseline));
    }

    pub fn finish(mut self) -> SignalHistory {
        if self.points.last().is_some_and(|last| last.report < self.reports) {
            self.record();
        }
        let Signal { id, threshold, flagged_at_report, .. } = self.signal;
        SignalHistory { id, threshold, flagged_at_report, points: self.points }
    }

    fn record(&mut self) {
        let Some(standing) = self.screen.standing(&self.plan, self.signal.question) else { return };
        let (Standing { reports, statistic, .. }, (odds_ratio, ratio)) =
            (standing, standing.estimates(self.signal.against));
        self.points.push(SignalPoint { report: self.reports, reports, statistic, odds_ratio, ratio });
    }
}
