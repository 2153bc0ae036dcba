//! Facts that follow from an engine's state and that decide its caveats. The `findings` layer words them.

use super::{Engine, Placement};
use crate::population::UnknownAnswers;

/// The shares of the population and of the reports for which one feature is unknown.
pub struct UnknownGap {
    pub in_population: f64,
    pub in_reports: f64,
}

impl UnknownGap {
    /// The factor by which the gap multiplies the ratio of every group that depends on the feature.
    pub fn factor(&self) -> f64 {
        (1.0 - self.in_reports) / (1.0 - self.in_population)
    }
}

impl Engine {
    /// Whether the group's lower bound, which no order of the reports changes, is at least beta.
    pub fn holds_overall(&self, group: u32) -> bool {
        self.detector().ratio_lower_bound(group) >= self.detector().settings().beta
    }

    /// Whether [`Self::holds_overall`] would be true at the upper bound on the group's share. `None` unless the group
    /// is flagged, and its share was imputed by multiplying those of wider groups.
    pub fn holds_at_upper_bound(&self, group: u32) -> Option<bool> {
        let detector = self.detector();
        detector.flag(group)?;
        Some(self.product_over_bound(group)? * detector.ratio_lower_bound(group) >= detector.settings().beta)
    }

    /// Whether the order of a file's rows could explain the group's alarm: rows of an undated file came between its
    /// onset and its crossing, and its lower bound over all reports is below beta.
    pub fn may_come_from_order(&self, group: u32) -> bool {
        self.state.placements.is_behind_alarm(group, Placement::Undated) && !self.holds_overall(group)
    }

    /// How many reports leave a feature unknown.
    pub fn unknown_answers(&self, feature: usize) -> u64 {
        self.state.unknown[feature]
    }

    /// A feature's gap, if unknown answers are counted and it is more than three standard errors.
    pub fn unknown_gap(&self, feature: usize) -> Option<UnknownGap> {
        let reports = self.detector().reports() as f64;
        let baseline = &self.state.baseline;
        let in_population = baseline.unknown_share(feature).unwrap_or(0.0);
        let in_reports = self.state.unknown[feature] as f64 / reports;
        let larger = in_population.max(in_reports);
        let sampled = baseline.provenance.sample.map_or(0.0, |sample| 1.0 / sample.size);
        let error = (larger * (1.0 - larger) * (1.0 / reports + sampled)).sqrt();
        let is_counted = self.model().groups.rules.unknown_answers == UnknownAnswers::Counted;
        (is_counted && in_population < 1.0 && (in_population - in_reports).abs() > 3.0 * error)
            .then_some(UnknownGap { in_population, in_reports })
    }
}
