//! A screen with the reports that it has seen.
//!
//! Its collections share what two copies have in common, so a copy takes no time, and costs memory
//! only for the lines that change afterwards.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::line::{Line, Seen, Turn};
use super::question::{Subject, Within};
use super::scope::Scope;
use super::{Against, Key, Kind, Names, Plan, Question, Standing};
use crate::population::Cell;
use crate::stats::SIZES;

type Table<K, V> = rpds::HashTrieMap<K, V, archery::ArcTK, BuildHasherDefault<Mix>>;

/// Keys are hashes already. This one is fixed, so that equal states are saved as equal bytes.
#[derive(Default)]
struct Mix(u64);

impl Hasher for Mix {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u32(&mut self, number: u32) {
        self.write_u64(number.into());
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    fn write_u64(&mut self, number: u64) {
        self.0 = (self.0.rotate_left(29) ^ number).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0 ^ self.0 >> 32
    }
}

/// When a question's e-value first reached its target.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Flag {
    pub at_report: u64,
    pub date: Option<DateTime<Utc>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Screen {
    scopes: Table<Within, Scope>,
    lines: Table<(Key, Within), Line>,
    /// The first spelling of each name that a question is about.
    spellings: Table<Key, Box<str>>,
    flags: RedBlackTreeMapSync<Question, Flag>,
    /// For each group, its estimated and its tested share. Empty where there is no population.
    shares: Arc<[(f64, f64)]>,
    questions: u64,
    /// How often a harm was named, and how often without a control among everyone.
    mentions: u64,
    without_controls: u64,
    /// The report that would have opened too many. None has been opened since.
    full_at: Option<u64>,
    #[serde(skip)]
    work: Box<Work>,
}

/// Room for one report, which a copy does without.
#[derive(Debug, Default)]
struct Work {
    harms: Vec<Key>,
    products: Vec<Key>,
    groups: Vec<u32>,
    turn: Turn,
    opening: Vec<Question>,
    flagged: Vec<Question>,
}

impl Clone for Work {
    fn clone(&self) -> Self {
        Self::default()
    }
}

#[multiversion::multiversion(targets("x86_64+avx2+popcnt"))]
fn bet_with_best_instructions(screen: &mut Screen, plan: &Plan, cell: Cell) {
    screen.bet(plan, cell);
}

impl Screen {
    /// Uses these estimated and tested shares from the next report on.
    pub fn set_shares(&mut self, shares: Arc<[(f64, f64)]>) {
        self.shares = shares;
    }

    /// Takes the monitor's `report`-th report, which is in these of its `groups`, and returns the questions that it flags.
    pub fn observe(&mut self, plan: &Plan, report: u64, cell: Cell, groups: &[u32], names: &Names) -> &[Question] {
        let work = &mut *self.work;
        work.flagged.clear();
        plan.widen(names, Kind::Harm, &mut work.harms);
        if work.harms.is_empty() {
            return &[];
        }
        work.harms.retain(|&harm| plan.focus.is_none_or(|focus| focus.harm == harm));
        plan.widen(names, Kind::Product, &mut work.products);
        work.groups.clear();
        work.groups.extend(groups.iter().filter(|&&group| plan.takes_part(group)));
        work.groups.sort_unstable();
        work.opening.clear();
        self.mentions += work.harms.len() as u64;

        bet_with_best_instructions(self, plan, cell);
        if !self.work.opening.is_empty() && self.full_at.is_none() {
            self.open(plan, report, names);
        }
        let Work { harms, products, flagged, .. } = &*self.work;
        for &harm in harms.iter().filter(|_| products.len() > 1) {
            if let Some(line) = self.lines.get_mut(&(harm, None)) {
                line.count_together(products);
            }
        }
        flagged.iter().for_each(|&question| self.flags.insert_mut(question, Flag { at_report: report, date: None }));
        flagged
    }

    #[inline(always)]
    fn bet(&mut self, plan: &Plan, cell: Cell) {
        let (Work { harms, products, groups, turn, opening, flagged }, sizes) = (&mut *self.work, &*SIZES);
        let all = [None].into_iter().chain(groups.iter().copied().map(Some));
        for within in all.filter(|&within| plan.focus.is_none_or(|focus| focus.within == within)) {
            if !self.scopes.contains_key(&within) {
                self.scopes.insert_mut(within, Scope::default());
            }
            let scope = self.scopes.get_mut(&within).expect("it has just been made");
            // Groups are subjects only among everyone.
            let (groups, features) =
                if within.is_none() { (&groups[..], &plan.features[..]) } else { (&[][..], &[][..]) };
            let answered = (1..).zip(features).filter(|(_, masks)| masks.iter().all(|mask| cell.0 & mask != 0));
            let held = |against| groups.iter().map(move |&group| Subject::group(group, against));
            let subjects = held(Against::OtherReports).chain(products.iter().copied().map(Subject::product));
            scope.push(
                products.first().map(|_| 0).into_iter().chain(answered.map(|(basis, _)| basis)),
                subjects.clone(),
            );

            let has_shares = within.is_none() && !self.shares.is_empty();
            for &harm in harms.iter() {
                if let Some(line) = self.lines.get_mut(&(harm, within)) {
                    line.bet_on_controls(sizes, plan, scope, turn);
                    self.without_controls += u64::from(within.is_none() && turn.lacks_controls);
                    if has_shares {
                        line.bet_on_shares(sizes, plan, scope, Seen { groups, shares: &self.shares }, turn);
                    }
                } else {
                    turn.unasked.extend(subjects.clone().chain(held(Against::Population).filter(|_| has_shares)));
                }
                opening.extend(turn.unasked.drain(..).map(|subject| Question { harm, within, subject }));
                flagged.extend(turn.flagged.drain(..).map(|subject| Question { harm, within, subject }));
            }
        }
    }

    fn open(&mut self, plan: &Plan, report: u64, names: &Names) {
        let (opening, open) = (&self.work.opening, self.questions);
        if open + opening.len() as u64 > plan.rules.max_questions {
            self.full_at = Some(report);
            return;
        }
        let target = 1.0 / (plan.budget * share_of_alpha(open, opening.len() as u64));
        for &Question { harm, within, subject } in opening {
            if !self.lines.contains_key(&(harm, within)) {
                self.lines.insert_mut((harm, within), Line::after(&self.scopes[&within]));
            }
            self.lines.get_mut(&(harm, within)).expect("it has just been made").open(subject, target);
        }
        self.questions += opening.len() as u64;
        for (key, spelling) in plan.spellings(names) {
            if !self.spellings.contains_key(&key) {
                self.spellings.insert_mut(key, spelling.into());
            }
        }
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

    pub fn full_at(&self) -> Option<u64> {
        self.full_at
    }

    /// `None` unless the question is open.
    pub fn standing(&self, question: Question) -> Option<Standing> {
        Some(self.lines.get(&(question.harm, question.within))?.test(question.subject)?.standing())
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
    pub fn asked(&self, wanted: impl Fn(&Question) -> bool) -> impl Iterator<Item = (Question, Standing)> {
        let tests = self.lines.iter().flat_map(|(&(harm, within), line)| {
            line.tests().map(move |(subject, test)| (Question { harm, within, subject }, test))
        });
        tests.filter(move |(question, _)| wanted(question)).map(|(question, test)| (question, test.standing()))
    }

    /// Products that the reports of a harm and a product also name, each with a number of them that is never too high.
    pub fn companions(&self, harm: Key, product: Key) -> impl Iterator<Item = (Key, u64)> {
        let test = self.lines.get(&(harm, None)).and_then(|line| line.test(Subject::product(product)));
        test.and_then(|test| test.companions.as_deref()).into_iter().flat_map(|companions| companions.iter())
    }

    pub fn spelling(&self, key: Key) -> &str {
        self.spellings.get(&key).map_or("", |spelling| spelling)
    }
}

/// (F(open + new) − F(open))/new, for F(i) = L/(L + 8) with L = ln(1 + i/20), written so that no digits cancel.
fn share_of_alpha(open: u64, new: u64) -> f64 {
    let (before, rise) = (libm::log1p(open as f64 / 20.0), libm::log1p(new as f64 / (20 + open) as f64));
    8.0 * rise / ((before + 8.0) * (before + rise + 8.0)) / new as f64
}
