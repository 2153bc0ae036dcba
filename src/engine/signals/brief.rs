//! The screen's findings as briefs.

use super::{Screening, lead_with_everyone, margin, rank};
use crate::engine::brief::chance;
use crate::engine::{Brief, Engine};
use crate::language::Language;
use crate::screen::{Against, Key, Kind, Question, Standing};
use crate::text::{capitalized, counted, thousands};

impl Screening<'_> {
    /// The signals of each finding, in the order of [`super::ScreenFinding::signals`]. The strongest finding comes first.
    pub(in crate::engine) fn signals_by_finding(&self) -> Vec<Vec<Question>> {
        let finding = |(question, _): &(Question, Standing)| (question.harm, question.product());
        let mut signals = Vec::from_iter(self.standings(self.screen.flagged().map(|(question, _)| question)));
        rank(&mut signals);
        signals.sort_by_key(finding);
        let mut findings: Vec<_> = signals.chunk_by_mut(|a, b| finding(a) == finding(b)).collect();
        findings.sort_by(|a, b| margin(&b[0].1).total_cmp(&margin(&a[0].1)));
        findings.iter_mut().for_each(|signals| lead_with_everyone(signals));
        findings.into_iter().map(|signals| signals.iter().map(|&(question, _)| question).collect()).collect()
    }
}

impl Engine {
    /// `people with age 0-1`, in the config's labels.
    fn people(&self, question: Question) -> Option<String> {
        let model = self.model();
        Some(format!("people with {}", model.group(question.group()?).title(&model.schema, Language::english())))
    }

    /// `, 110 of them from people with age 0-1`, if a product's reports are mostly from one group in which it is flagged.
    fn mostly_from(&self, screen: &Screening, signals: &[Question]) -> Option<String> {
        let reports = |signal| screen.standing(signal).map_or(0, |standing| standing.reports);
        let parts = signals.iter().filter_map(|&signal| Some((reports(signal), signal.group()?, signal)));
        let (part, _, signal) = parts.max()?;
        let is_most = signals[0].group().is_none() && 4 * part >= 3 * reports(signals[0]);
        self.people(signal).filter(|_| is_most).map(|people| format!(", {} of them from {people}", thousands(part)))
    }

    /// A harm or a product, by the config's label if it has one.
    fn label(&self, key: Key) -> &str {
        self.model().labels.get(&key).map_or(self.state.screen.spelling(key), |label| Language::english().pick(label))
    }

    pub(in crate::engine) fn signal_title(&self, leading: Question) -> String {
        let product = leading.product().map(|product| format!(" with {}", self.label(product)));
        let people = self.people(leading).map(|people| format!(" in {people}"));
        capitalized(self.label(leading.harm)) + &product.unwrap_or_default() + &people.unwrap_or_default()
    }

    pub(in crate::engine) fn word_signals(&self, signals: &[Question], named: Brief) -> Brief {
        let (leading, Some(screen)) = (signals[0], self.screen()) else { return named };
        let (Some(finding), Some(standing)) =
            (screen.finding(leading.harm, leading.product()), screen.standing(leading))
        else {
            return named;
        };
        let (harm, alpha, beta) =
            (format!("“{}”", self.label(leading.harm)), screen.plan.rules.alpha, screen.plan.rules.beta);
        let (people, reports) = (self.people(leading), counted(standing.reports, "report"));
        let pattern = match (leading.product().map(|product| self.label(product)), people) {
            (Some(product), None) => format!("Reports of {harm} name {product}"),
            (Some(product), Some(people)) => format!("Among {people}, reports of {harm} name {product}"),
            (None, people) => format!("Reports of {harm} come from {}", people.unwrap_or_default()),
        };
        let (usual, than, labels) = match leading.against() {
            Against::OtherReports => {
                ("the usual odds", "reports of other harms do", ["With other harms", "With this harm"])
            }
            Against::Population => (
                "their share of its reports",
                "their share of the population predicts",
                ["Expected from their share", "Seen"],
            ),
        };
        let has_faded = standing.has_faded(beta);
        let (headline, when) = match standing.estimate {
            Some(estimate) if has_faded => (
                format!("over {beta} times {usual}, in one period"),
                format!(" in that period, but over all reports it is {estimate:.1} times"),
            ),
            Some(estimate) => (format!("about {} times {usual}", roughly(estimate)), String::new()),
            None => ("too one-sided to put a number on".into(), String::new()),
        };
        let mostly = self.mostly_from(&screen, signals).unwrap_or_default();
        let mut extent = format!("{pattern} more often than {than}{when}. It rests on {reports}{mostly}.");
        if let Some(other) = &finding.given_with {
            extent += &format!(
                " Of all {} with both, at least {} also name {}, for which the evidence is stronger.",
                thousands(finding.reports),
                thousands(other.reports),
                self.label(Key::of(Kind::Product, &other.product))
            );
        }
        let mut certainty =
            "The size is an estimate from reports, not the risk of this harm. News, or who gets a product, can make such a pattern too.".to_owned();
        if finding.guarantee.alpha_guaranteed {
            certainty = format!(
                "Chance is an unlikely explanation: the risk of any false signal is at most {}. {certainty}",
                chance(alpha)
            );
        }
        let bars = standing.estimate.into_iter().flat_map(|estimate| labels.into_iter().zip([1.0, estimate]));
        Brief {
            headline,
            extent,
            certainty,
            caveats: finding.guarantee.caveats,
            flagged_at: finding.flagged_at,
            bars: bars.map(|(label, size)| (label.into(), size, format!("{}×", roughly(size)))).collect(),
            ..named
        }
    }
}

/// An estimate with no more digits than it deserves.
fn roughly(estimate: f64) -> String {
    format!("{estimate:.*}", usize::from(estimate < 10.0))
}
