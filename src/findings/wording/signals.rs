//! The sentences about the screen's signals. None claims a cause.

use super::{Wording, caveat_clauses, chance, summary};
use crate::findings::{Caveat, Finding, ScreenAssessment, ScreenFinding};
use crate::language::Language;
use crate::screen::{ADJUSTED_TARGET, Against, Figures, Key, Kind, Question, ScreenRules};
use crate::text::{capitalized, counted, in_words, thousands};

const LIMIT: &str = "this is a pattern in unverified reports, and does not show what caused the harm";

const HELD_LIMIT: &str =
    "the question is unsettled: this neither shows that the product is to blame nor that it is safe";

/// How a sentence names products and features.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    Stored,
    /// By the config's labels and titles.
    Labelled,
}

/// What both the summaries and the wording say about the comparison.
impl ScreenAssessment<'_> {
    /// Whom the adjusted test compares, such as `people of the same age and sex`.
    pub fn like_people(&self) -> String {
        format!("people of the same {}", self.adjusted_features(Naming::Stored))
    }

    /// [`Self::like_people`], with the features' titles.
    pub fn labelled_like_people(&self) -> String {
        format!("people of the same {}", self.adjusted_features(Naming::Labelled))
    }

    /// The features in `adjust_for`, such as `age and sex`.
    fn adjusted_features(&self, naming: Naming) -> String {
        let features = self.monitor.model.schema.features().iter();
        let adjusted = features.filter(|feature| self.plan.rules.adjust_for.contains(&feature.name));
        in_words(&Vec::from_iter(adjusted.map(|feature| match naming {
            Naming::Stored => feature.name.as_str(),
            Naming::Labelled => Language::english().pick(&feature.title),
        })))
    }

    /// A clause with a held question's odds ratios, and then one for each thing that may explain them.
    fn held_clauses(&self, question: Question, figures: Figures, naming: Naming) -> Vec<String> {
        let beta = self.plan.rules.beta;
        let features = self.adjusted_features(naming);
        let like_people = format!("people of the same {features}");
        let everyone = match (question.group(), naming) {
            (None, _) => "everyone",
            (Some(_), Naming::Stored) => "all of them",
            (Some(_), Naming::Labelled) => "everyone in this group",
        };
        let adjusted = figures.leading_estimate();
        let mut clauses = vec![match (figures.estimate, adjusted) {
            (Some(plain), Some(adjusted)) => {
                format!("{plain:.1} times the odds among {everyone}, {adjusted:.1} among {like_people}")
            }
            (Some(plain), None) => {
                format!("{plain:.1} times the odds among {everyone}, with no estimate among {like_people}")
            }
            (None, Some(adjusted)) => format!("{adjusted:.1} times the odds among {like_people}"),
            (None, None) => "too one-sided for an estimate".into(),
        }];
        let earlier = self.earlier_companion(question);
        clauses.extend(earlier.iter().map(|(other, reports)| match naming {
            Naming::Stored => format!(
                "{} has a signal for this harm and may explain it, since at least {} of all {} with both also name it, and such reports are left out of the second comparison",
                other.product,
                thousands(other.reports),
                counted(*reports, "report")
            ),
            Naming::Labelled => format!(
                "at least {} of all {} with both also name {}, which has a signal for this harm and may explain it; the adjusted test has left such reports out since that signal",
                thousands(other.reports),
                counted(*reports, "report"),
                self.label(Key::of(Kind::Product, &other.product))
            ),
        }));
        if figures.fades_when_adjusted(beta) {
            let too = if earlier.is_some() { " too" } else { "" };
            clauses.push(format!("the {features} of those who get it may explain it{too}"));
        } else if earlier.is_none() {
            clauses.push(format!("the evidence among such people is not yet enough to show more than {beta} times"));
        }
        clauses
    }

    /// For a question about a product with no adjusted test, in a monitor whose features would allow one.
    fn not_adjusted(&self, question: Question) -> Option<String> {
        let features = Vec::from_iter(self.monitor.model.schema.features().iter().map(|feature| &feature.name));
        (question.product().is_some() && !self.plan.adjusts() && !features.is_empty()).then(|| {
            format!(
                "differences in {} were not allowed for, so who gets the product may explain it (to allow for them, set screen.adjust_for)",
                in_words(&features)
            )
        })
    }
}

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

    /// `None` unless the question is a signal or is held.
    pub(in crate::findings) fn question_summary(
        &self,
        question: Question,
        figures: Figures,
        caveats: &[Caveat],
    ) -> Option<String> {
        if figures.flagged {
            return Some(summary(&self.claim(question, figures), caveats, LIMIT));
        }
        figures.held_since.map(|crossed| summary(&self.held_claim(question, figures, crossed), caveats, HELD_LIMIT))
    }

    /// What a held question's figures say, and what may explain them, as the start of its summary.
    fn held_claim(&self, question: Question, figures: Figures, crossed_at_report: u64) -> String {
        let opening =
            self.people(question).map_or("Reports".into(), |people| format!("Among people with {people}, reports"));
        let mut claim = format!(
            "{opening} of {} named {} more often than reports of other harms did",
            self.screen.spelling(question.harm),
            question.product().map_or("", |product| self.screen.spelling(product))
        );
        if figures.estimate.is_some_and(|estimate| estimate <= self.plan.rules.beta) {
            claim += &format!(" over a stretch that ends at report {}", thousands(crossed_at_report));
        }
        let clauses = self.held_clauses(question, figures, Naming::Stored).join("; ");
        format!("{claim} ({}): {clauses}", counted(figures.reports, "report"))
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
        if let Some(other) = &finding.inseparable_from {
            claim += &format!(
                "; at least {} of the {} with both also name {}, which is seldom reported without it, so the reports cannot tell the two apart",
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
        let pattern =
            if figures.adjusted.is_some() { format!("{pattern}, also among {}", self.like_people()) } else { pattern };
        let size = match (figures.adjusted.map(|adjusted| adjusted.odds_ratio), figures.estimate, question.against()) {
            (Some(Some(adjusted)), Some(plain), _) => {
                format!(", at an estimated {adjusted:.1} times the odds among such people, and {plain:.1} unadjusted")
            }
            (Some(Some(adjusted)), None, _) => {
                format!(", at an estimated {adjusted:.1} times the odds among such people")
            }
            (Some(None), Some(plain), _) => {
                format!(", too one-sided for an estimate among such people, and {plain:.1} times the odds unadjusted")
            }
            (None, Some(plain), Against::OtherReports) => format!(", at an estimated {plain:.1} times the odds"),
            (None, Some(plain), Against::Population) => format!(", an estimated {plain:.1} times as many"),
            (Some(None) | None, None, _) => String::new(),
        };
        let has_faded = figures.has_faded(self.plan.rules.beta);
        let assumption = match question.against() {
            Against::OtherReports => "",
            Against::Population => "; this assumes that they are no more willing to answer than others",
        };
        let claim = match self.screen.flag(question).filter(|_| has_faded) {
            Some(flag) => format!(
                "{pattern} over a stretch that ends at report {}, though less so or not at all over the whole log ({reports}{})",
                thousands(flag.at_report),
                size
            ),
            None => format!("{pattern} ({reports}{size})"),
        };
        claim + assumption + &self.not_adjusted(question).map(|clause| format!("; {clause}")).unwrap_or_default()
    }
}

/// A finding's [`Wording`], with the config's labels.
impl ScreenAssessment<'_> {
    /// A harm or a product, by the config's label if it has one.
    pub fn label(&self, key: Key) -> &str {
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

    /// A question's name, such as `Fever with vaccine-a in people with age 0-1`.
    pub fn title(&self, lead: Question) -> String {
        let product = lead.product().map(|product| format!(" with {}", self.label(product)));
        let people = self.labelled_people(lead).map(|people| format!(" in {people}"));
        capitalized(self.label(lead.harm)) + &product.unwrap_or_default() + &people.unwrap_or_default()
    }

    /// A held question's odds ratios, what may explain them, and its caveats; `None` unless the question is held.
    pub(in crate::findings) fn held_explanation(&self, question: Question, figures: Figures) -> Option<String> {
        let crossed_at_report = figures.held_since?;
        let mut clauses = self.held_clauses(question, figures, Naming::Labelled);
        if figures.estimate.is_some_and(|estimate| estimate <= self.plan.rules.beta) {
            let stretch = format!("the excess was in a stretch that ends at report {}", thousands(crossed_at_report));
            clauses.insert(1, stretch);
        }
        let doubts = caveat_clauses(&self.caveats(question));
        clauses.extend((!doubts.is_empty()).then(|| format!("caveat: {}", doubts.join("; "))));
        Some(Vec::from_iter(clauses.iter().map(|clause| capitalized(clause) + ".")).join(" "))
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
        let among = figures.adjusted.map(|_| format!(" among {}", self.labelled_like_people())).unwrap_or_default();
        let whence = match (lead.against(), figures.adjusted) {
            (Against::Population, _) => "from their share of the population",
            (Against::OtherReports, Some(_)) => "among similar reports",
            (Against::OtherReports, None) => "from the reports of other harms",
        };
        let (headline, size) = match figures.leading_estimate() {
            Some(estimate) if has_faded => (
                format!("{reports}, with an excess in one period"),
                format!(
                    ": over {beta} times {usual}{among} in that period, but over all reports it is {estimate:.1} times"
                ),
            ),
            Some(estimate) => (
                format!("{reports}, where {} expected {whence}", expected(figures.reports as f64 / estimate)),
                format!(": about {} times {usual}{among}", roughly(estimate)),
            ),
            None => (
                format!("{reports}, too one-sided to say how many were expected"),
                figures.adjusted.map(|_| format!(", also{among}")).unwrap_or_default(),
            ),
        };
        let mostly = self.mostly_from(finding, lead).unwrap_or_default();
        let mut extent = format!("{pattern} more often than {than}{size}. It rests on {reports}{mostly}.");
        if let Some(plain) = figures.estimate.filter(|_| figures.adjusted.is_some()) {
            extent += &format!(" Unadjusted, it is {} times the odds.", roughly(plain));
        }
        if let Some(other) = &document.given_with {
            extent += &format!(
                " Of all {} with both, at least {} also name {}, for which the evidence is stronger.",
                thousands(document.reports),
                thousands(other.reports),
                self.label(Key::of(Kind::Product, &other.product))
            );
        }
        if let Some(other) = &document.inseparable_from {
            extent += &format!(
                " At least {} of all {} with both also name {}, which is seldom reported without it, so the reports cannot tell the two apart.",
                thousands(other.reports),
                thousands(document.reports),
                self.label(Key::of(Kind::Product, &other.product))
            );
        }
        let mut certainty = Vec::from_iter(self.not_adjusted(lead).map(|clause| capitalized(&clause) + "."));
        if document.guarantee.alpha_guaranteed {
            certainty.push(format!(
                "Chance is an unlikely explanation: the risk of any false signal is at most {}.",
                chance(alpha)
            ));
            certainty.extend(figures.adjusted.map(|_| {
                format!(
                    "It also passed a second test, which a product that comes with a harm only through {}, or through a product flagged before it, passes in at most {} tries.",
                    self.adjusted_features(Naming::Labelled),
                    chance(1.0 / ADJUSTED_TARGET)
                )
            }));
        }
        let causes = if figures.adjusted.is_some() {
            "News, lawsuits, or the reasons for getting a product"
        } else {
            "News, or who gets a product,"
        };
        certainty.push(format!(
            "The size is an estimate from reports, not the risk of this harm. {causes} can make such a pattern too."
        ));
        let bars = figures.leading_estimate().into_iter().flat_map(|estimate| labels.into_iter().zip([1.0, estimate]));
        Wording {
            headline,
            extent,
            common_cautions: certainty,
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

/// An estimated number of reports with its verb, such as `about 1 was`.
fn expected(reports: f64) -> String {
    match reports.round() as u64 {
        0 => "fewer than 1 was".into(),
        1 => "about 1 was".into(),
        many => format!("about {} were", thousands(many)),
    }
}
