//! The held questions, as a list with one row for each harm and product.

use std::collections::HashSet;

use crate::findings::ScreenAssessment;
use crate::findings::signals::{pair, rank};
use crate::screen::Question;
use crate::text::folded;

/// A harm and a product with held questions, in the words of the one that leads them.
pub struct HeldPair {
    /// The leading question's id.
    pub id: String,
    pub title: String,
    /// The leading question's reports.
    pub reports: u64,
    pub serious_reports: u64,
    /// Whether a finding about this harm and product would count as serious.
    pub is_serious: bool,
    /// Both odds ratios and what may explain them, in a few sentences.
    pub explanation: String,
    /// How many of the pair's questions are held besides the leading one. Each is about a group.
    pub other_groups: u64,
}

impl ScreenAssessment<'_> {
    /// The `wanted` held questions, in one list for each harm and product that have no finding. Serious pairs come first,
    /// and then those with the most excess reports. Each list begins with the question among everyone, or else the strongest.
    pub fn held_pairs(&self, wanted: impl Fn(&Question) -> bool) -> Vec<Vec<Question>> {
        let with_finding: HashSet<_> = self.screen.flagged().map(pair).collect();
        let held = self.screen.held().filter(|question| wanted(question) && !with_finding.contains(&pair(*question)));
        let held = self.leading_first(held);
        let pairs = held.chunk_by(|a, b| pair(*a) == pair(*b));
        let mut pairs =
            Vec::from_iter(pairs.filter_map(|questions| Some((self.question_rank(questions[0])?, questions))));
        pairs.sort_by(|(a, _), (b, _)| {
            b.seriousness.is_some().cmp(&a.seriousness.is_some()).then(b.excess_reports.total_cmp(&a.excess_reports))
        });
        pairs.into_iter().map(|(_, questions)| questions.into()).collect()
    }

    /// The held questions that have the same harm and product as `question`, whether or not those have a finding.
    pub fn held_with(&self, question: Question) -> Vec<Question> {
        self.leading_first(self.screen.held().filter(|&other| pair(other) == pair(question)))
    }

    /// Sorts questions by harm and product. Within each pair, the one among everyone comes first, and then the strongest.
    fn leading_first(&self, questions: impl Iterator<Item = Question>) -> Vec<Question> {
        let mut questions = Vec::from_iter(self.with_figures(questions));
        rank(&mut questions);
        questions.sort_by_key(|&(question, _)| (pair(question), question.group().is_some()));
        questions.into_iter().map(|(question, _)| question).collect()
    }

    /// Whether each of the first eight `words`, which are [`folded`], is in a question's harm or product, as it is
    /// spelled or labelled.
    pub fn has_words(&self, question: Question, words: &str) -> bool {
        let keys = [question.harm].into_iter().chain(question.product());
        let names = Vec::from_iter(keys.flat_map(|key| [self.label(key), self.screen.spelling(key)]));
        let text = folded(&names.join(" with "));
        words.split(' ').take(8).all(|word| text.contains(word))
    }

    /// The row for one of [`Self::held_pairs`]; `None` unless the first of the questions is held.
    pub fn held_pair(&self, questions: &[Question]) -> Option<HeldPair> {
        let lead = *questions.first()?;
        let figures = self.figures(lead)?;
        Some(HeldPair {
            id: lead.id(&self.monitor.model.groups.formed),
            title: self.title(lead),
            reports: figures.reports,
            serious_reports: figures.serious_reports,
            is_serious: self.question_rank(lead)?.seriousness.is_some(),
            explanation: self.held_explanation(lead, figures)?,
            other_groups: questions.len() as u64 - 1,
        })
    }
}
