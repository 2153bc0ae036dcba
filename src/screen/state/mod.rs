//! A screen with the reports that it has seen.
//!
//! Its collections share what two copies have in common, so a copy takes no time, and costs memory
//! only for the lines that change afterwards.

mod turn;

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::lines::Lines;
use super::question::{Subject, Within};
use super::scope::Scope;
use super::sharing::Table;
use super::test::Test;
use super::{Against, Key, Plan, Question, Standing};
use turn::Work;

/// When a question's e-value first reached its target.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Flag {
    pub at_report: u64,
    pub date: Option<DateTime<Utc>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Screen {
    scopes: Table<Within, Scope>,
    lines: Table<Key, Lines>,
    /// The first spelling of each name that a question is about.
    spellings: Table<Key, Box<str>>,
    flags: RedBlackTreeMapSync<Question, Flag>,
    /// For each group, its estimated and its tested share. Empty where there is no population.
    shares: Arc<[(f64, f64)]>,
    questions: u64,
    /// How often a harm was named, and how often without a control among everyone.
    mentions: u64,
    without_controls: u64,
    /// The reports that were passed over for [`Self::MAX_QUESTIONS_OF_A_REPORT`].
    oversized: u64,
    /// The report that would have opened too many. None has been opened since.
    full_at: Option<u64>,
    #[serde(skip)]
    work: Box<Work>,
}

impl Screen {
    /// So that no one report can use up the screen, or take long.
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

    pub fn questions(&self) -> u64 {
        self.questions
    }

    /// The reports that name a harm.
    pub fn reports(&self) -> u64 {
        self.scopes.get(&None).map_or(0, |scope| scope.reports)
    }

    /// If most of the harms named had no controls: how many, and how many were named.
    pub fn crowding(&self) -> Option<(u64, u64)> {
        (self.mentions >= 100 && self.without_controls * 4 > self.mentions * 3)
            .then_some((self.without_controls, self.mentions))
    }

    pub fn oversized(&self) -> u64 {
        self.oversized
    }

    pub fn full_at(&self) -> Option<u64> {
        self.full_at
    }

    /// `None` unless the question is open.
    pub fn standing(&self, plan: &Plan, question: Question) -> Option<Standing> {
        Some(self.test(question)?.standing(plan.rules.beta))
    }

    fn test(&self, question: Question) -> Option<&Test> {
        let lines = self.lines.get(&question.harm)?;
        let line = lines.at(lines.place(question.within)?);
        Some(&line.tests[line.find(self.scopes[&question.within].slot(question.subject)?)?])
    }

    pub fn flag(&self, question: Question) -> Option<Flag> {
        self.flags.get(&question).copied()
    }

    /// Those of one harm come together.
    pub fn flagged(&self) -> impl ExactSizeIterator<Item = (Question, Flag)> {
        self.flags.iter().map(|(&question, &flag)| (question, flag))
    }

    pub fn flagged_for(&self, harm: Key) -> impl Iterator<Item = Question> {
        let first = Question { harm, within: None, subject: Subject::group(0, Against::OtherReports) };
        self.flags.range(first..).map(|(&question, _)| question).take_while(move |question| question.harm == harm)
    }

    /// The open questions that are `wanted`, in no order.
    pub fn asked(&self, plan: &Plan, wanted: impl Fn(&Question) -> bool) -> impl Iterator<Item = (Question, Standing)> {
        let lines =
            self.lines.iter().flat_map(|(&harm, lines)| lines.iter().map(move |(within, line)| (harm, within, line)));
        let tests = lines.flat_map(|(harm, within, line)| {
            let scope = &self.scopes[&within];
            line.slots().map(move |slot| Question { harm, within, subject: scope.subject(slot) }).zip(&line.tests)
        });
        tests
            .filter(move |(question, _)| wanted(question))
            .map(|(question, test)| (question, test.standing(plan.rules.beta)))
    }

    /// Products that the reports of a harm and a product also name, each with a number of them that is never too high.
    pub fn companions(&self, harm: Key, product: Key) -> impl Iterator<Item = (Key, u64)> {
        let test = self.test(Question::of_product(harm, product));
        test.and_then(|test| test.companions()).into_iter().flat_map(|companions| companions.iter())
    }

    pub fn spelling(&self, key: Key) -> &str {
        self.spellings.get(&key).map_or("", |spelling| spelling)
    }
}
