//! A screen's state, and what can be read from it. `observe.rs` changes it.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::harm_table::HarmTable;
use super::observe::Scratch;
use super::persistent::Map;
use super::question::{ScopeId, Subject};
use super::question_test::QuestionTest;
use super::scope::Scope;
use super::{Against, Figures, Key, Plan, Question};

/// The report at which a question became a signal.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Flag {
    pub at_report: u64,
    pub date: Option<DateTime<Utc>>,
}

/// A screen with the reports that it has seen. A clone takes no time, and costs memory only for the rows that
/// change afterwards.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Screen {
    pub(super) scopes: Map<ScopeId, Scope>,
    pub(super) harms: Map<Key, HarmTable>,
    /// The first spelling of each name that a question is about.
    pub(super) spellings: Map<Key, Box<str>>,
    pub(super) flags: RedBlackTreeMapSync<Question, Flag>,
    /// For each group, its estimated and its tested share. Empty where there is no population.
    pub(super) shares: Arc<[(f64, f64)]>,
    pub(super) questions: u64,
    /// The number of harms named, summed over all reports.
    pub(super) mentions: u64,
    /// How many of the `mentions` had no control among everyone.
    pub(super) mentions_without_controls: u64,
    /// How many reports were skipped for going over [`Self::MAX_QUESTIONS_OF_A_REPORT`].
    pub(super) oversized: u64,
    /// The report that would have gone over `max_questions`. No question has been opened since.
    pub(super) full_at: Option<u64>,
    #[serde(skip)]
    pub(super) scratch: Box<Scratch>,
}

impl Screen {
    /// A report that touches more questions than this is skipped, so that no one report can fill the screen or take long.
    pub const MAX_QUESTIONS_OF_A_REPORT: usize = 50_000;

    /// Uses these estimated and tested shares from the next report on.
    pub fn set_shares(&mut self, shares: Arc<[(f64, f64)]>) {
        self.shares = shares;
    }

    /// Records the date of the report that flagged a question.
    pub fn date_flag(&mut self, question: Question, date: DateTime<Utc>) {
        if let Some(flag) = self.flags.get_mut(&question) {
            flag.date = Some(date);
        }
    }

    /// The number of open questions.
    pub fn questions(&self) -> u64 {
        self.questions
    }

    /// The number of reports that name a harm.
    pub fn reports(&self) -> u64 {
        self.scopes.get(&None).map_or(0, |scope| scope.reports)
    }

    /// How many of the harms named had no controls, and how many were named, if that is over three in four.
    pub fn mostly_without_controls(&self) -> Option<(u64, u64)> {
        (self.mentions >= 100 && self.mentions_without_controls * 4 > self.mentions * 3)
            .then_some((self.mentions_without_controls, self.mentions))
    }

    pub fn oversized(&self) -> u64 {
        self.oversized
    }

    pub fn full_at(&self) -> Option<u64> {
        self.full_at
    }

    /// A question's figures; `None` unless it is open.
    pub fn figures(&self, plan: &Plan, question: Question) -> Option<Figures> {
        Some(self.test(question)?.figures(plan.rules.beta))
    }

    fn test(&self, question: Question) -> Option<&QuestionTest> {
        let row = self.harms.get(&question.harm)?.row(question.scope)?;
        Some(&row.tests[row.find(self.scopes[&question.scope].slot(question.subject)?)?])
    }

    pub fn flag(&self, question: Question) -> Option<Flag> {
        self.flags.get(&question).copied()
    }

    /// Every signal, in the order of its harm's key.
    pub fn flagged(&self) -> impl ExactSizeIterator<Item = Question> {
        self.flags.iter().map(|(&question, _)| question)
    }

    /// The signals of one harm.
    pub fn flagged_for(&self, harm: Key) -> impl Iterator<Item = Question> {
        let first = Question { harm, scope: None, subject: Subject::group(0, Against::OtherReports) };
        self.flags.range(first..).map(|(&question, _)| question).take_while(move |question| question.harm == harm)
    }

    /// The open questions that are `wanted`, in no order.
    pub fn open_questions(
        &self,
        plan: &Plan,
        wanted: impl Fn(&Question) -> bool,
    ) -> impl Iterator<Item = (Question, Figures)> {
        let rows =
            self.harms.iter().flat_map(|(&harm, table)| table.rows().map(move |(scope, row)| (harm, scope, row)));
        let tests = rows.flat_map(|(harm, scope, row)| {
            let subjects = &self.scopes[&scope];
            row.slots().map(move |slot| Question { harm, scope, subject: subjects.subject(slot) }).zip(&row.tests)
        });
        tests
            .filter(move |(question, _)| wanted(question))
            .map(|(question, test)| (question, test.figures(plan.rules.beta)))
    }

    /// The products that the reports of a harm and a product also name, each with a count that is never too high.
    pub fn companions(&self, harm: Key, product: Key) -> impl Iterator<Item = (Key, u64)> {
        let test = self.test(Question::of_product(harm, product));
        test.and_then(|test| test.companions()).into_iter().flat_map(|companions| companions.iter())
    }

    pub fn spelling(&self, key: Key) -> &str {
        self.spellings.get(&key).map_or("", |spelling| spelling)
    }
}
