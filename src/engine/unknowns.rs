//! What it does to the ratios that unknown answers are more or less common in the reports than in the population.

use super::Engine;
use crate::population::UnknownAnswers;
use crate::text::percent;

/// Ratios that are too high by this factor break the guarantee.
const INFLATED: f64 = 1.02;
/// Ratios that are too low by this factor can hide an excess.
const DEFLATED: f64 = 1.1;
/// Fewer reports than this say nothing of how many will leave a question out.
const MIN_REPORTS: f64 = 20.0;

/// The shares for which one feature is unknown.
struct Gap {
    in_population: f64,
    in_reports: f64,
}

impl Gap {
    /// What it multiplies the ratio of every group that depends on the feature by.
    fn factor(&self) -> f64 {
        (1.0 - self.in_reports) / (1.0 - self.in_population)
    }
}

impl Engine {
    /// The gap, where unknown answers are counted and it is more than three standard errors.
    fn gap(&self, feature: usize) -> Option<Gap> {
        let (reports, baseline) = (self.detector().reports() as f64, &self.state.baseline);
        let in_population = baseline.unknown_share(feature).unwrap_or(0.0);
        let in_reports = self.state.unknown[feature] as f64 / reports;
        let larger = in_population.max(in_reports);
        let sampled = baseline.provenance.sample.map_or(0.0, |sample| 1.0 / sample.size);
        let error = (larger * (1.0 - larger) * (1.0 / reports + sampled)).sqrt();
        let is_counted = self.model().groups.rules.unknown_answers == UnknownAnswers::Counted;
        (is_counted && in_population < 1.0 && (in_population - in_reports).abs() > 3.0 * error)
            .then_some(Gap { in_population, in_reports })
    }

    pub(super) fn inflation_by_unknowns(&self, feature: usize) -> Option<String> {
        let gap = self.gap(feature).filter(|gap| gap.factor() > INFLATED)?;
        let name = &self.model().schema.features()[feature].name;
        Some(format!(
            "{name} is unknown for {} of the population but {} of the reports, so every group that depends on {name} looks inflated by about {:.2} times. Correct the population, or set unknown_answers = \"left-out\".",
            percent(gap.in_population),
            percent(gap.in_reports),
            gap.factor()
        ))
    }

    /// For tests that leave out the reports with no answer, though the config counts them.
    pub(super) fn silence(&self, feature: usize) -> Option<String> {
        let gap = self.gap(feature).filter(|gap| gap.factor() * INFLATED < 1.0)?;
        Some(format!(
            "{} is unknown in {} of the reports but for {} of the population. Against the population, the screen leaves those reports out, so a group that is more willing to answer looks over-represented. If none is, say so with unknown_answers = \"left-out\".",
            self.model().schema.features()[feature].name,
            percent(gap.in_reports),
            percent(gap.in_population)
        ))
    }

    /// Small gaps in several features add up in the groups that depend on them all.
    pub(super) fn hiding_by_unknowns(&self) -> Option<String> {
        let features = self.model().schema.features().iter().enumerate();
        let gaps = features.filter_map(|(index, feature)| Some((&feature.name, self.gap(index)?)));
        let gaps: Vec<_> = gaps.filter(|(_, gap)| gap.factor() < 1.0).collect();
        let factor: f64 = gaps.iter().map(|(_, gap)| gap.factor()).product();
        (factor * DEFLATED < 1.0 && self.detector().reports() as f64 >= MIN_REPORTS).then(|| {
            let each = gaps.iter().map(|(name, gap)| {
                format!("{name} is unknown in {} of the reports but for {} of the population", percent(gap.in_reports), percent(gap.in_population))
            });
            format!(
                "Unknown answers could hide an excess: {}. They count against every group that depends on them, whose ratio can fall to {factor:.2} of its true value. Set unknown_answers = \"left-out\" to test each group on the reports that answer its features.",
                each.collect::<Vec<_>>().join("; ")
            )
        })
    }
}
