//! Findings: the signals of one harm and one product, or of one harm and no product.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Screening, lead_with_everyone, margin, rank, sentence};
use crate::engine::Guarantee;
use crate::screen::{Key, Question, Standing};
use crate::text::{counted, thousands};

/// The signals of one harm and one product, or of one harm and no product.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ScreenFinding {
    pub id: String,
    pub harm: String,
    pub product: Option<String>,
    /// A few words that name it.
    pub headline: String,
    /// One sentence about its leading signal.
    pub summary: String,
    /// The reports that name the harm and the product; without a product, those of its leading signal.
    pub reports: u64,
    /// The ids of its signals. The leading one comes first: that among everyone, or else the strongest.
    pub signals: Vec<String>,
    /// Of its earliest signal.
    pub flagged_at_report: u64,
    pub flagged_at: Option<DateTime<Utc>>,
    /// A product with stronger evidence for this harm, if most of these reports name it too.
    pub given_with: Option<Companion>,
    /// For its leading signal.
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
}

/// A product that is named together with another.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Companion {
    pub product: String,
    /// The id of its own finding.
    pub finding: String,
    /// At least this many of the reports name it.
    pub reports: u64,
}

impl Screening<'_> {
    /// `None` unless a signal of this harm and product is flagged.
    pub fn finding(&self, harm: Key, product: Option<Key>) -> Option<ScreenFinding> {
        let mut signals = self.signals_of(harm, product);
        let strongest = margin(&signals.first()?.1);
        lead_with_everyone(&mut signals);
        let (leading, standing) = signals[0];
        let flags = signals.iter().filter_map(|&(question, _)| self.screen.flag(question));
        let first = flags.min_by_key(|flag| flag.at_report)?;
        let among_all = product.and_then(|product| self.standing(Question::of_product(harm, product)));
        let reports = among_all.unwrap_or(standing).reports;
        let given_with = product.and_then(|product| self.stronger_companion(harm, product, reports, strongest));

        let mut clauses = vec![self.claim(leading, standing)];
        clauses.extend(given_with.as_ref().map(|other| {
            format!(
                "at least {} of the {} with both also name {}, for which the evidence is stronger",
                thousands(other.reports),
                counted(reports, "report"),
                other.product
            )
        }));
        let caveats = self.caveats(leading);
        Some(ScreenFinding {
            id: leading.finding_id(),
            harm: self.screen.spelling(harm).into(),
            product: product.map(|product| self.screen.spelling(product).into()),
            headline: self.headline(leading),
            summary: sentence::conclude(&clauses, &caveats),
            reports,
            signals: signals.iter().map(|(question, _)| question.id(&self.engine.model().groups.formed)).collect(),
            flagged_at_report: first.at_report,
            flagged_at: first.date,
            given_with,
            guarantee: Guarantee::despite(caveats),
        })
    }

    /// The findings of the flagged ones among these questions, each once and in their order.
    pub(super) fn findings_of(&self, questions: impl Iterator<Item = Question>) -> Vec<ScreenFinding> {
        let mut seen = HashSet::new();
        let pairs = questions.filter(|&question| self.screen.flag(question).is_some());
        let pairs = pairs.map(|question| (question.harm, question.product())).filter(|&pair| seen.insert(pair));
        pairs.filter_map(|(harm, product)| self.finding(harm, product)).collect()
    }

    /// Strongest first.
    fn signals_of(&self, harm: Key, product: Option<Key>) -> Vec<(Question, Standing)> {
        let flagged = self.screen.flagged_for(harm).filter(|question| question.product() == product);
        let mut signals: Vec<_> = self.standings(flagged).collect();
        rank(&mut signals);
        signals
    }

    fn stronger_companion(&self, harm: Key, product: Key, reports: u64, own: f64) -> Option<Companion> {
        let frequent = self.screen.companions(harm, product).filter(|&(_, together)| together * 2 > reports);
        let rivals =
            frequent.filter_map(|(other, together)| Some((*self.signals_of(harm, Some(other)).first()?, together)));
        let stronger = rivals.filter(|((_, standing), _)| margin(standing) > own);
        let ((question, _), reports) = stronger.max_by(|(a, _), (b, _)| margin(&a.1).total_cmp(&margin(&b.1)))?;
        Some(Companion {
            product: self.screen.spelling(question.product()?).into(),
            finding: question.finding_id(),
            reports,
        })
    }
}
