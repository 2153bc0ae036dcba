//! What a reader of the evidence should know besides its caveats.

use super::{Engine, Model};
use crate::population::{ImputedShares, UnknownAnswers};
use crate::text::{counted, listed, thousands};

impl Model {
    pub(super) fn two_families_note(&self, of_groups: f64, of_screen: f64) -> Option<String> {
        self.has_population().then(|| {
            format!(
                "The groups and the screen are two families of tests, each with its own alpha. The chance of ever raising a false alarm or a false signal is at most their sum, {of_groups} + {of_screen}."
            )
        })
    }
}

impl Engine {
    /// Reasons why an excess could be missed or a figure could mislead.
    pub fn warnings(&self) -> Vec<String> {
        let (model, shared) = (self.model(), self.shared_caveats());
        if !model.has_population() {
            return Vec::new();
        }
        let caveats = shared.all().filter(|caveat| caveat.kind.is_also_a_warning());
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
        if !(0..model.group_count()).any(|group| self.detector().testable(group)) {
            warnings
                .push("No group can be flagged, since beta times each tested share is 1 or more. Lower beta.".into());
        }
        warnings.extend(self.hiding_by_unknowns());
        warnings.extend(self.contradiction_warning());
        warnings
    }

    /// How the monitor's rules shape its figures, and what they assume.
    pub fn notes(&self) -> Vec<String> {
        let (rules, baseline, mut notes) = (self.model().groups.rules, &self.state.baseline, Vec::new());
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
        if !self.model().has_population() {
            notes.push("The monitor has no population, so no group is tested against its share. Its screen tests groups and products against other reports.".into());
        }
        let screen = self.plan.as_ref().or(self.model().screen.as_ref());
        let alpha = self.detector().settings().alpha;
        notes.extend(screen.and_then(|plan| self.model().two_families_note(alpha, plan.rules.alpha)));
        notes.extend(self.model().afresh_note());
        notes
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
