//! One question's statistic over the log.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::thinning::Thinned;
use super::{Entry, Model, Observation};
use crate::population::Baseline;
use crate::screen::{ADJUSTED_TARGET, AdjustedFigures, FirstSignal, Plan, Question, Screen};

/// A question's second test, which compares a report only with those that give the same answers to `adjust_for`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
pub struct Adjusted {
    /// The Mantel-Haenszel estimate over the matched sets. Null while no report without the product had a matched control with it.
    pub odds_ratio: Option<f64>,
    /// The logarithm of the e-value. It goes back to 0 if it is above that when another product gets its first signal for the harm.
    pub statistic: f64,
    /// The logarithm of 100.
    pub threshold: f64,
}

impl From<AdjustedFigures> for Adjusted {
    fn from(AdjustedFigures { odds_ratio, statistic }: AdjustedFigures) -> Self {
        Self { odds_ratio, statistic, threshold: libm::log(ADJUSTED_TARGET) }
    }
}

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
    /// Null without `adjust_for`, and for a question about a group alone.
    pub adjusted: Option<Adjusted>,
}

/// A question's evidence when it was opened, at evenly spaced reports since, when it crossed, when it was flagged and now.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct SignalHistory {
    pub id: String,
    pub threshold: f64,
    /// Where the first test crossed.
    pub crossed_at_report: Option<u64>,
    /// Where the question became a signal.
    pub flagged_at_report: Option<u64>,
    pub points: Vec<SignalPoint>,
}

impl SignalHistory {
    /// The number of reports at the history's last point.
    pub fn reports(&self) -> u64 {
        self.points.last().map_or(0, |point| point.report)
    }
}

/// Runs the test for one question, whose threshold and crossing are known already.
pub struct SignalRecorder {
    model: Arc<Model>,
    plan: Plan,
    question: Question,
    history: SignalHistory,
    screen: Screen,
    reports: u64,
    scratch: Vec<u32>,
    /// `None` until the question is opened.
    points: Option<Thinned<SignalPoint>>,
}

impl SignalRecorder {
    /// A recorder that will add the points to `history`. `first_signals` are those for the question's harm.
    pub fn new(
        model: &Arc<Model>,
        plan: &Plan,
        question: Question,
        first_signals: &[FirstSignal],
        history: SignalHistory,
    ) -> Self {
        let mut recorder = Self {
            model: model.clone(),
            plan: plan.focused_on(question, first_signals),
            question,
            history,
            screen: Screen::default(),
            reports: 0,
            scratch: Vec::new(),
            points: None,
        };
        recorder.rebase(&model.baseline);
        recorder
    }

    pub fn take(&mut self, entry: &Entry<Observation>) {
        match entry {
            Entry::Report(report) => self.observe(report),
            Entry::Baseline(baseline) => self.rebase(baseline),
        }
    }

    fn observe(&mut self, &Observation { cell, names, serious, .. }: &Observation) {
        self.reports += 1;
        let report = self.reports;
        self.screen.observe(
            &self.plan,
            report,
            cell,
            self.model.index.members(cell, &mut self.scratch),
            names,
            serious,
        );
        let opens = self.points.is_none() && self.screen.figures(&self.plan, self.question).is_some();
        if opens {
            self.points = Some(Thinned::after(report));
        }
        if let Some(points) = &mut self.points {
            let is_pinned =
                opens || [self.history.crossed_at_report, self.history.flagged_at_report].contains(&Some(report));
            points.offer(report, is_pinned, || point(&self.screen, &self.plan, self.question, report));
        }
    }

    fn rebase(&mut self, baseline: &Baseline) {
        self.screen.set_shares(self.model.screen_shares(&self.plan, baseline));
    }

    pub fn finish(self) -> SignalHistory {
        let last = || point(&self.screen, &self.plan, self.question, self.reports);
        let points = self.points.map(|points| points.finish(self.reports, last)).unwrap_or_default();
        SignalHistory { points, ..self.history }
    }
}

fn point(screen: &Screen, plan: &Plan, question: Question, report: u64) -> SignalPoint {
    let figures = screen.figures(plan, question).expect("a question stays open");
    let (odds_ratio, ratio) = figures.estimates(question.against());
    let adjusted = figures.adjusted.map(Adjusted::from);
    SignalPoint { report, reports: figures.reports, statistic: figures.statistic, odds_ratio, ratio, adjusted }
}
