//! A signal as one sentence that can be quoted alone without claiming a cause.

use super::Screening;
use crate::engine::Caveat;
use crate::engine::sentence::with_caveats;
use crate::screen::{Against, Question, Standing};
use crate::text::{counted, thousands};

/// The whole sentence from its clauses.
pub(super) fn conclude(clauses: &[String], caveats: &[Caveat]) -> String {
    with_caveats(clauses.iter().map(String::as_str), caveats)
        + "; this is a pattern in unverified reports, and does not show what caused the harm."
}

impl Screening<'_> {
    /// `Fever with vaccine-a`, or `Fever in people with age 0-1`.
    pub(super) fn headline(&self, question: Question) -> String {
        let harm = self.screen.spelling(question.harm);
        match question.product() {
            Some(product) => format!("{harm} with {}", self.screen.spelling(product)),
            None => format!("{harm} in people with {}", self.people(question).unwrap_or_default()),
        }
    }

    fn people(&self, question: Question) -> Option<String> {
        let model = self.engine.model();
        Some(model.group(question.group()?).describe(&model.schema))
    }

    /// What a flagged question's figures say, as the start of a sentence.
    pub(super) fn claim(&self, question: Question, standing: Standing) -> String {
        let (harm, reports) = (self.screen.spelling(question.harm), counted(standing.reports, "report"));
        let people = self.people(question);
        let pattern = match (question.product().map(|product| self.screen.spelling(product)), question.against()) {
            (Some(product), _) => format!(
                "{} of {harm} named {product} more often than reports of other harms did",
                people.map_or("Reports".into(), |people| format!("Among people with {people}, reports"))
            ),
            (None, Against::OtherReports) => format!(
                "Reports of {harm} came from people with {} more often than reports of other harms did",
                people.unwrap_or_default()
            ),
            (None, Against::Population) => format!(
                "Reports of {harm} came from people with {} more often than their share of the population predicts",
                people.unwrap_or_default()
            ),
        };
        let size = standing.estimate.map(|estimate| match question.against() {
            Against::OtherReports => format!(", at an estimated {estimate:.1} times the odds"),
            Against::Population => format!(", an estimated {estimate:.1} times as many"),
        });
        let has_faded = standing.has_faded(self.plan.rules.beta);
        let assumption = match question.against() {
            Against::OtherReports => "",
            Against::Population => "; this assumes that they are no more willing to answer than others",
        };
        let claim = match self.screen.flag(question).filter(|_| has_faded) {
            Some(flag) => format!(
                "{pattern} over a stretch that ends at report {}, though less so or not at all over the whole log ({reports}{})",
                thousands(flag.at_report),
                size.unwrap_or_default()
            ),
            None => format!("{pattern} ({reports}{})", size.unwrap_or_default()),
        };
        claim + assumption
    }
}
