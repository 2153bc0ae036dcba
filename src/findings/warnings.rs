//! What a reader of the evidence should know besides its caveats.

use super::Assessment;
use super::caveats::{ALL_FEATURES, when_and_why};
use crate::engine::TestsFrom;
use crate::population::{ImputedShares, UnknownAnswers};
use crate::text::{counted, listed, percent, thousands};

/// Ratios that unknown answers make too low by this factor can hide an excess.
const DEFLATED: f64 = 1.1;
/// Fewer reports than this say nothing of how many will leave a question out.
const MIN_REPORTS: f64 = 20.0;

impl Assessment<'_> {
    /// Reasons why an excess could be missed or a figure could mislead.
    pub fn warnings(&self) -> Vec<String> {
        let model = self.model;
        if !model.has_population() {
            return Vec::new();
        }
        let caveats = self.monitor_caveats(ALL_FEATURES).filter(|caveat| caveat.kind.is_also_a_warning());
        let mut warnings: Vec<_> = caveats.map(|caveat| caveat.message.clone()).collect();
        if !model.groups.unstated.is_empty() {
            warnings.push(format!(
                "The population gives no share for {}, so no group is formed there.",
                listed(&model.groups.unstated)
            ));
        }
        let features = model.schema.features().iter().zip(&model.baseline.unknown);
        for (feature, _) in features.filter(|(_, share)| **share == Some(1.0)) {
            warnings.push(format!("{} is unknown for the whole population, so it forms no group.", feature.name));
        }
        if !(0..model.group_count()).any(|group| self.detector.testable(group)) {
            warnings
                .push("No group can be flagged, since beta times each tested share is 1 or more. Lower beta.".into());
        }
        warnings.extend(self.hiding_by_unknowns());
        warnings.extend(self.contradiction_warning());
        warnings
    }

    /// How the monitor's rules shape its figures, and what they assume.
    pub fn notes(&self) -> Vec<String> {
        let rules = self.model.groups.rules;
        let baseline = self.engine.baseline();
        let mut notes = Vec::new();
        if let Some(sample) = baseline.provenance.sample {
            notes.push(format!(
                "The population is a random sample of {}{} people, so each group is tested at an upper bound on its share.",
                if sample.weighted { "effectively " } else { "" },
                thousands(sample.size.round() as u64)
            ));
        }
        if rules.imputed_shares != ImputedShares::Product && !baseline.imputed.is_empty() {
            notes.push(format!(
                "The population gives no share for {}, so each is tested at the most that its share can be.",
                counted(baseline.imputed.len() as u64, "group")
            ));
        }
        if rules.unknown_answers == UnknownAnswers::LeftOut {
            notes.push("Unknown answers are left out: each group is tested on the reports that answer all its features. This assumes that no group is more willing to answer than others.".into());
        }
        if !self.model.has_population() {
            notes.push("The monitor has no population, so no group is tested against its share. Its screen tests groups and products against other reports.".into());
        }
        let plan = self.engine.screen().map(|(plan, _)| plan).or(self.model.screen.as_deref());
        notes.extend(plan.and_then(|plan| self.two_families_note(plan.rules.alpha)));
        notes.extend(self.afresh_note());
        notes
    }

    pub(super) fn two_families_note(&self, screen_alpha: f64) -> Option<String> {
        self.model.has_population().then(|| {
            format!(
                "The groups and the screen are two families of tests, each with its own alpha. The chance of ever raising a false alarm or a false signal is at most their sum, {} + {screen_alpha}.",
                self.detector.settings().alpha
            )
        })
    }

    pub(super) fn afresh_note(&self) -> Option<String> {
        let change = self.model.redefinitions.last().filter(|change| change.tests_from == TestsFrom::Now)?;
        Some(format!(
            "The tests started afresh on {}. Earlier reports are kept, but are not tested or counted here.",
            when_and_why(change)
        ))
    }

    /// Small gaps in several features add up in the groups that depend on them all.
    fn hiding_by_unknowns(&self) -> Option<String> {
        let features = self.model.schema.features().iter().enumerate();
        let gaps = features.filter_map(|(index, feature)| Some((&feature.name, self.engine.unknown_gap(index)?)));
        let gaps: Vec<_> = gaps.filter(|(_, gap)| gap.factor() < 1.0).collect();
        let factor: f64 = gaps.iter().map(|(_, gap)| gap.factor()).product();
        (factor * DEFLATED < 1.0 && self.detector.reports() as f64 >= MIN_REPORTS).then(|| {
            let each = gaps.iter().map(|(name, gap)| {
                format!("{name} is unknown in {} of the reports but for {} of the population", percent(gap.in_reports), percent(gap.in_population))
            });
            format!(
                "Unknown answers could hide an excess: {}. They count against every group that depends on them, whose ratio can fall to {factor:.2} of its true value. Set unknown_answers = \"left-out\" to test each group on the reports that answer its features.",
                each.collect::<Vec<_>>().join("; ")
            )
        })
    }

    fn contradiction_warning(&self) -> Option<String> {
        let Self { model, detector, .. } = self;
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
