//! A finding as one sentence that can be quoted alone without claiming too much.

use super::{Engine, GroupEvidence};
use crate::text::{at_least, counted, percent, thousands};

impl Engine {
    pub(super) fn sentence(&self, group: u32, evidence: &GroupEvidence) -> String {
        let (model, detector) = (self.model(), self.detector());
        let (settings, total) = (detector.settings(), detector.reports());
        let mut sentence = format!(
            "People with {} made {} of {} ({}) and are {}{} of the population, which is {:.1} times their share",
            model.group(group).describe(&model.schema),
            thousands(evidence.reports),
            counted(total, "report"),
            percent(evidence.reports as f64 / total as f64),
            if evidence.imputed { "an estimated " } else { "" },
            percent(detector.expected(group) / total as f64),
            evidence.ratio.unwrap_or(0.0),
        );
        let bound = at_least(evidence.ratio_lower_bound);
        sentence += &match (evidence.onset_report, evidence.ratio_since_onset) {
            _ if evidence.ratio_lower_bound >= settings.beta => {
                format!(", and at least {bound} times after allowing for chance")
            }
            (Some(onset), Some(since)) if since > settings.beta => format!(
                " overall (at least {bound} after allowing for chance) and an estimated {since:.1} times since about report {}",
                thousands(onset)
            ),
            _ => format!(
                " overall (at least {bound} after allowing for chance), though it was above {} times over an earlier stretch",
                settings.beta
            ),
        };
        let explaining = evidence.contains.first().and_then(|part| Some((part.group, part.remainder_ratio?)));
        if let Some((part, remainder)) = explaining.filter(|&(_, remainder)| remainder < settings.beta) {
            let part = model.group(part).describe(&model.schema);
            sentence += &format!("; without those with {part}, who are flagged too, it is {remainder:.1} times");
        }
        if let Some(risk) = evidence.relative_risk_lower_bound.filter(|&risk| risk >= 1.01) {
            sentence += &format!(
                "; if the assumed reporting bias holds, their risk of harm is at least {} times the average",
                at_least(risk)
            );
        }
        if let Some(incidence) = evidence.incidence_lower_bound.filter(|incidence| (0.001..=1.0).contains(incidence)) {
            sentence += &format!(
                "; if the assumed reporting rates hold, at least {:.1}% of them are harmed",
                (incidence * 1000.0).floor() / 10.0
            );
        }
        if !settings.guarantees_alpha() {
            sentence += "; the test in use does not limit false alarms";
        }
        sentence + "; this shows who reports, and does not by itself prove harm or its cause."
    }
}
