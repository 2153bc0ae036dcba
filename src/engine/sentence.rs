//! A finding as one sentence that can be quoted alone without claiming too much.

use super::{Caveat, Engine, GroupEvidence};
use crate::population::UnknownAnswers;
use crate::stats::Basis;
use crate::text::{at_least, counted, percent, thousands};

/// The whole sentence for a finding.
pub(super) fn conclude(finding: &str, caveats: &[Caveat]) -> String {
    with_caveats([finding], caveats) + "; this shows who reports, and does not by itself prove harm or its cause."
}

/// The clauses, and then one for each kind of caveat.
pub(super) fn with_caveats<'a>(clauses: impl IntoIterator<Item = &'a str>, caveats: &[Caveat]) -> String {
    let mut clauses = Vec::from_iter(clauses);
    for clause in caveats.iter().map(|caveat| caveat.kind.clause()) {
        clauses.extend((!clauses.contains(&clause)).then_some(clause));
    }
    clauses.join("; ")
}

impl Engine {
    /// What a flagged group's figures say, as the start of a sentence.
    pub(super) fn finding(&self, group: u32, evidence: &GroupEvidence) -> String {
        let (model, detector) = (self.model(), self.detector());
        let (settings, total) = (detector.settings(), evidence.out_of);
        let left_out = model.groups.rules.unknown_answers == UnknownAnswers::LeftOut;
        let [share, tested] =
            [Basis::Estimated, Basis::Tested].map(|basis| detector.expected(basis, group) / total as f64);
        let mut sentence = format!(
            "People with {} made {} of {}{} ({}) and are {}{} of the population{}",
            model.group(group).describe(&model.schema),
            thousands(evidence.reports),
            counted(total, "report"),
            if left_out { " with known answers" } else { "" },
            percent(evidence.reports as f64 / total as f64),
            if evidence.imputed || tested > share { "an estimated " } else { "" },
            percent(share),
            if tested > share { format!(" (tested at {})", percent(tested)) } else { String::new() },
        );
        let bound = at_least(evidence.ratio_lower_bound);
        // A sample that holds nobody of the group gives no ratio, only a bound.
        sentence += &match (evidence.ratio, evidence.holds_overall == Some(true)) {
            (Some(ratio), true) => {
                format!(", which is {ratio:.1} times their share, and at least {bound} times after allowing for chance")
            }
            (Some(ratio), false) => {
                format!(", which is {ratio:.1} times their share overall (at least {bound} after allowing for chance)")
            }
            (None, _) => format!(", which is at least {bound} times their share after allowing for chance"),
        };
        if let (Some(false), Some(alarm)) = (evidence.holds_overall, evidence.flagged_at_report.map(thousands)) {
            sentence += &match (evidence.onset_report.map(thousands), evidence.ratio_since_onset) {
                (Some(onset), Some(since)) if since > settings.beta => format!(
                    " and an estimated {since:.1} times since about report {onset}, so the alarm is about that stretch and not the whole log"
                ),
                (Some(onset), _) => format!(
                    ", though it was above {} times over an earlier stretch, from about report {onset} to report {alarm}",
                    settings.beta
                ),
                (None, _) => format!(
                    ", though it was above {} times over a stretch of shuffled rows that ends at report {alarm}",
                    settings.beta
                ),
            };
        }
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
        if left_out {
            sentence += "; this assumes that they are no more willing to answer than others";
        }
        sentence
    }
}
