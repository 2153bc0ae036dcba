//! Reasons to doubt the evidence.

use super::{Engine, Model};
use crate::stats::{Correction, Settings, Test};
use crate::text::{counted, listed, percent};

impl Model {
    /// Those that hold before any report.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings_under(&self.settings)
    }

    fn warnings_under(&self, settings: &Settings) -> Vec<String> {
        let mut warnings = Vec::new();
        if settings.test == Test::ZAsymptotic {
            warnings.push("alpha (α) is not guaranteed: z-asymptotic raises false alarms far more often than alpha when groups are small.".into());
        }
        if settings.correction == Correction::None {
            warnings.push("alpha (α) is not guaranteed: with correction = \"none\" it holds for each group alone, not for all of them together.".into());
        }
        warnings.extend(self.population_warnings.iter().cloned());
        if !self.groups.unstated.is_empty() {
            warnings.push(format!(
                "The population gives no share for {}, so no group is formed there.",
                listed(&self.groups.unstated)
            ));
        }
        let features = self.schema.features().iter().zip(&self.baseline.unknown);
        for (feature, _) in features.filter(|(_, share)| **share == Some(1.0)) {
            warnings.push(format!("{} is unknown for the whole population, so it forms no group.", feature.name));
        }
        warnings
    }
}

impl Engine {
    pub fn warnings(&self) -> Vec<String> {
        let model = self.model();
        let mut warnings = model.warnings_under(self.detector().settings());
        if !(0..model.group_count()).any(|group| self.detector().testable(group)) {
            warnings.push("No group can be flagged, since beta times each share is 1 or more. Lower beta.".into());
        }
        warnings.extend(self.stray_warning());
        warnings.extend(self.vanished_warning());
        warnings.extend((0..model.schema.features().len()).filter_map(|feature| self.unknown_warning(feature)));
        warnings.extend(self.contradiction_warning());
        warnings
    }

    fn stray_warning(&self) -> Option<String> {
        let mut strays: Vec<_> = self.state.strays.iter().collect();
        strays.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let largest = strays.iter().take(5).map(|(id, count)| format!("{id} ({count})"));
        (self.state.stray_reports > 0).then(|| {
            format!(
                "{} fell in groups whose population share is 0, such as {}. The population file is wrong there, and those groups are not tested.",
                counted(self.state.stray_reports, "report"),
                listed(largest)
            )
        })
    }

    fn vanished_warning(&self) -> Option<String> {
        let hits = self.detector().impossible_hits();
        if hits.is_empty() {
            return None;
        }
        let named = hits.iter().map(|(&group, count)| format!("{} ({count})", self.model().group(group).id));
        Some(format!(
            "Reports fell in groups to which a baseline gave a share of 0: {}. They are left out of those groups' tests and ratios.",
            listed(named)
        ))
    }

    /// Warns when the gap inflates ratios by over 2% and is more than three standard errors.
    fn unknown_warning(&self, feature: usize) -> Option<String> {
        let reports = self.detector().reports() as f64;
        let in_population = self.state.baseline.unknown[feature]?;
        let in_reports = self.state.unknown[feature] as f64 / reports;
        let inflation = (1.0 - in_reports) / (1.0 - in_population);
        let error = (in_population * (1.0 - in_population) / reports).sqrt();
        (inflation > 1.02 && inflation.is_finite() && in_population - in_reports > 3.0 * error).then(|| {
            let name = &self.model().schema.features()[feature].name;
            format!(
                "{name} is unknown for {} of the population but {} of the reports, so every group that depends on {name} looks inflated by about {inflation:.2} times. Correct the population, or raise beta by that factor.",
                percent(in_population),
                percent(in_reports)
            )
        })
    }

    fn contradiction_warning(&self) -> Option<String> {
        let (model, detector) = (self.model(), self.detector());
        let highest = model.assumptions.ratio_at_incidence(1.0)?;
        let suspects = (0..model.group_count()).filter(|&group| detector.ratio(group) > Some(highest));
        let ids: Vec<_> = suspects
            .filter(|&group| detector.ratio_lower_bound(group) > highest)
            .take(10)
            .map(|group| &model.group(group).id)
            .collect();
        (!ids.is_empty()).then(|| {
            format!("The assumptions contradict the data: with true_report_rate = {highest} and this false_report_rate, the incidence would be above 100% for {}.", listed(ids))
        })
    }
}
