//! A screen's state, and what can be read from it. `observe.rs` changes it.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::adjusted::{FirstSignal, ProductCounts};
use super::harm_table::{HarmTable, Row};
use super::observe::Scratch;
use super::persistent::Map;
use super::question::{ScopeId, Subject};
use super::scope::Scope;
use super::stratum::Stratum;
use super::{Against, Figures, Key, Plan, Question};
use crate::stats::Counts;

/// The report at which a question became a signal.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Flag {
    /// Where the first test crossed, which is earlier than `at_report` if the question was held.
    pub crossed_at_report: u64,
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
    /// The held questions, each with the report at which its first test crossed.
    pub(super) held: RedBlackTreeMapSync<Question, u64>,
    /// By scope and [stratum](Plan::stratum). This and `products` are empty unless the screen adjusts.
    pub(super) strata: Map<(ScopeId, u64), Stratum>,
    pub(super) products: Map<Key, ProductCounts>,
    /// How many reports had hardly any of their stratum before them.
    pub(super) reports_in_sparse_strata: u64,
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

    /// How many reports had hardly any matched controls, if that is over half of them.
    pub fn mostly_in_sparse_strata(&self) -> Option<u64> {
        (self.reports() >= 200 && self.reports_in_sparse_strata * 2 > self.reports())
            .then_some(self.reports_in_sparse_strata)
    }

    pub fn oversized(&self) -> u64 {
        self.oversized
    }

    pub fn full_at(&self) -> Option<u64> {
        self.full_at
    }

    /// A question's figures; `None` unless it is open.
    pub fn figures(&self, plan: &Plan, question: Question) -> Option<Figures> {
        let (row, index) = self.locate(question)?;
        Some(self.figures_at(plan, question, row, index))
    }

    /// The 2×2 table of a question's harm and product in its scope; `None` unless it is an open question about a product.
    pub fn counts(&self, question: Question) -> Option<Counts> {
        question.product()?;
        let scope = self.scopes.get(&question.scope)?;
        let (row, index) = self.locate(question)?;
        let both = row.tests[index].reports();
        let harm_only = row.reports_with_products - both;
        let product_only = scope.reports_with(scope.slot(question.subject)?) - both;
        Some(Counts {
            both,
            harm_only,
            product_only,
            neither: scope.reports_with_products - both - harm_only - product_only,
        })
    }

    /// An open question's row, and the index of its test there.
    fn locate(&self, question: Question) -> Option<(&Row, usize)> {
        let row = self.harms.get(&question.harm)?.row(question.scope)?;
        Some((row, row.find(self.scopes[&question.scope].slot(question.subject)?)?))
    }

    fn figures_at(&self, plan: &Plan, question: Question, row: &Row, index: usize) -> Figures {
        let figures = row.tests[index].figures(plan.rules.beta);
        let adjusted = row.adjusted_tests.get(index).filter(|_| question.product().is_some());
        let held_since = adjusted.filter(|_| figures.flagged).and_then(|_| self.held.get(&question).copied());
        Figures {
            flagged: figures.flagged && held_since.is_none(),
            held_since,
            adjusted: adjusted.map(|test| test.figures(plan.rules.beta)),
            ..figures
        }
    }

    /// The questions whose first test has crossed, and that are not signals.
    pub fn held(&self) -> impl ExactSizeIterator<Item = Question> {
        self.held.iter().map(|(&question, _)| question)
    }

    /// In a screen that adjusts, the products that have a signal for a harm, in the order in which they got one.
    pub fn first_signals(&self, harm: Key) -> &[FirstSignal] {
        self.harms.get(&harm).map_or(&[], |table| &table.first_signals)
    }

    /// In a screen that adjusts: how many reports of any harm name `product`, and at least how many of them name `other` too.
    pub fn named_together(&self, product: Key, other: Key) -> Option<(u64, u64)> {
        let counts = self.products.get(&product)?;
        Some((counts.reports, counts.companions.iter().find(|&(key, _)| key == other)?.1))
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
            let questions = row.slots().map(move |slot| Question { harm, scope, subject: subjects.subject(slot) });
            questions.enumerate().map(move |(index, question)| (question, row, index))
        });
        tests
            .filter(move |(question, ..)| wanted(question))
            .map(|(question, row, index)| (question, self.figures_at(plan, question, row, index)))
    }

    /// The products that the reports of a harm and a product also name, each with a count that is never too high.
    pub fn companions(&self, harm: Key, product: Key) -> impl Iterator<Item = (Key, u64)> {
        let test = self.locate(Question::of_product(harm, product));
        test.and_then(|(row, index)| row.tests[index].companions()).into_iter().flat_map(|companions| companions.iter())
    }

    pub fn spelling(&self, key: Key) -> &str {
        self.spellings.get(&key).map_or("", |spelling| spelling)
    }
}
