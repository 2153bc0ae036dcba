//! The sentences about the screen's signals. None claims a cause.

use super::{Wording, chance, summary};
use crate::findings::{Caveat, Finding, ScreenAssessment, ScreenFinding};
use crate::language::Language;
use crate::screen::{Against, Figures, Key, Kind, Question, ScreenRules};
use crate::text::{capitalized, counted, thousands};

const LIMIT: &str = "this is a pattern in unverified reports, and does not show what caused the harm";

/// Summaries, with names as they are stored.
impl ScreenAssessment<'_> {
    /// A finding's name, such as `Fever with vaccine-a` or `Fever in people with age 0-1`.
    pub(in crate::findings) fn headline(&self, question: Question) -> String {
        let harm = self.screen.spelling(question.harm);
        match question.product() {
            Some(product) => format!("{harm} with {}", self.screen.spelling(product)),
            None => format!("{harm} in people with {}", self.people(question).unwrap_or_default()),
        }
    }

    /// The question's group, such as `age 0-1`.
    fn people(&self, question: Question) -> Option<String> {
        let model = self.monitor.model;
        Some(model.group(question.group()?).describe(&model.schema))
    }

    pub(in crate::findings) fn signal_summary(
        &self,
        question: Question,
        figures: Figures,
        caveats: &[Caveat],
    ) -> String {
        summary(&self.claim(question, figures), caveats, LIMIT)
    }

    /// The summary of the leading signal, with a clause on the product that may explain it.
    pub(in crate::findings) fn finding_summary(
        &self,
        lead: Question,
        figures: Figures,
        finding: &ScreenFinding,
    ) -> String {
        let mut claim = self.claim(lead, figures);
        if let Some(other) = &finding.given_with {
            claim += &format!(
                "; at least {} of the {} with both also name {}, for which the evidence is stronger",
                thousands(other.reports),
                counted(finding.reports, "report"),
                other.product
            );
        }
        summary(&claim, &finding.guarantee.caveats, LIMIT)
    }

    /// What a flagged question's figures say, as the start of a sentence.
    fn claim(&self, question: Question, figures: Figures) -> String {
        let harm = self.screen.spelling(question.harm);
        let reports = counted(figures.reports, "report");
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
        let size = figures.estimate.map(|estimate| match question.against() {
            Against::OtherReports => format!(", at an estimated {estimate:.1} times the odds"),
            Against::Population => format!(", an estimated {estimate:.1} times as many"),
        });
        let has_faded = figures.has_faded(self.plan.rules.beta);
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

/// A finding's [`Wording`], with the config's labels.
impl ScreenAssessment<'_> {
    /// A harm or a product, by the config's label if it has one.
    fn label(&self, key: Key) -> &str {
        self.monitor.model.labels.get(&key).map_or(self.screen.spelling(key), |label| Language::english().pick(label))
    }

    /// The question's group, such as `people with age 0-1`.
    fn labelled_people(&self, question: Question) -> Option<String> {
        let model = self.monitor.model;
        Some(format!("people with {}", model.group(question.group()?).title(&model.schema, Language::english())))
    }

    /// A clause such as `, 110 of them from people with age 0-1`, if at least three in four of a product's reports are
    /// from one group in which it is flagged.
    fn mostly_from(&self, finding: &Finding, lead: Question) -> Option<String> {
        let reports = |signal| self.figures(signal).map_or(0, |figures| figures.reports);
        let parts = finding.signals().filter_map(|signal| Some((reports(signal), signal.group()?, signal)));
        let (part, _, signal) = parts.max()?;
        let is_most = lead.group().is_none() && 4 * part >= 3 * reports(lead);
        let people = self.labelled_people(signal).filter(|_| is_most)?;
        Some(format!(", {} of them from {people}", thousands(part)))
    }

    pub(super) fn title(&self, lead: Question) -> String {
        let product = lead.product().map(|product| format!(" with {}", self.label(product)));
        let people = self.labelled_people(lead).map(|people| format!(" in {people}"));
        capitalized(self.label(lead.harm)) + &product.unwrap_or_default() + &people.unwrap_or_default()
    }

    /// Fills in the wording of one of the screen's findings.
    pub(super) fn word_signals(&self, finding: &Finding, named: Wording) -> Wording {
        let Some(lead) = finding.lead().signal() else { return named };
        let (Some(document), Some(figures)) = (self.document(finding), self.figures(lead)) else { return named };
        let ScreenRules { alpha, beta, .. } = self.plan.rules;
        let harm = format!("“{}”", self.label(lead.harm));
        let people = self.labelled_people(lead);
        let reports = counted(figures.reports, "report");
        let pattern = match (lead.product().map(|product| self.label(product)), people) {
            (Some(product), None) => format!("Reports of {harm} name {product}"),
            (Some(product), Some(people)) => format!("Among {people}, reports of {harm} name {product}"),
            (None, people) => format!("Reports of {harm} come from {}", people.unwrap_or_default()),
        };
        let (usual, than, labels) = match lead.against() {
            Against::OtherReports => {
                ("the usual odds", "reports of other harms do", ["With other harms", "With this harm"])
            }
            Against::Population => (
                "their share of its reports",
                "their share of the population predicts",
                ["Expected from their share", "Seen"],
            ),
        };
        let has_faded = figures.has_faded(beta);
        let (headline, when) = match figures.estimate {
            Some(estimate) if has_faded => (
                format!("over {beta} times {usual}, in one period"),
                format!(" in that period, but over all reports it is {estimate:.1} times"),
            ),
            Some(estimate) => (format!("about {} times {usual}", roughly(estimate)), String::new()),
            None => ("too one-sided to put a number on".into(), String::new()),
        };
        let mostly = self.mostly_from(finding, lead).unwrap_or_default();
        let mut extent = format!("{pattern} more often than {than}{when}. It rests on {reports}{mostly}.");
        if let Some(other) = &document.given_with {
            extent += &format!(
                " Of all {} with both, at least {} also name {}, for which the evidence is stronger.",
                thousands(document.reports),
                thousands(other.reports),
                self.label(Key::of(Kind::Product, &other.product))
            );
        }
        let mut certainty =
            "The size is an estimate from reports, not the risk of this harm. News, or who gets a product, can make such a pattern too.".to_owned();
        if document.guarantee.alpha_guaranteed {
            certainty = format!(
                "Chance is an unlikely explanation: the risk of any false signal is at most {}. {certainty}",
                chance(alpha)
            );
        }
        let bars = figures.estimate.into_iter().flat_map(|estimate| labels.into_iter().zip([1.0, estimate]));
        Wording {
            headline,
            extent,
            certainty,
            caveats: document.guarantee.caveats,
            flagged_at: document.flagged_at,
            bars: bars.map(|(label, size)| (label.into(), size, format!("{}×", roughly(size)))).collect(),
            ..named
        }
    }
}

/// An estimate with no more digits than it deserves.
fn roughly(estimate: f64) -> String {
    format!("{estimate:.*}", usize::from(estimate < 10.0))
}
