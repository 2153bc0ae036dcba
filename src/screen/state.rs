//! A screen with the reports that it has seen.
//!
//! Its collections share what two copies have in common, so a copy takes no time, and costs memory
//! only for the lines that change afterwards.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::line::{Line, Mark, Seen, Turn};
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
    /// The reports that were passed over for [`Self::MAX_QUESTIONS_OF_A_REPORT`].
    oversized: u64,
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
    /// Each line that bets, with its scope's number of reports and the end of its bets in the turn.
    betting: Vec<((Key, Within), u64, Mark)>,
    opening: Vec<Question>,
    flagged: Vec<Question>,
}

impl Work {
    fn scopes(&self, plan: &Plan) -> impl Iterator<Item = Within> {
        let all = [None].into_iter().chain(self.groups.iter().copied().map(Some));
        all.filter(|&within| plan.focus.is_none_or(|focus| focus.within == within))
    }

    /// Those that the report has against other reports. Groups are subjects only among everyone.
    fn subjects(&self, within: Within) -> impl Iterator<Item = Subject> {
        let groups = if within.is_none() { &self.groups[..] } else { &[] };
        let groups = groups.iter().map(|&group| Subject::group(group, Against::OtherReports));
        groups.chain(self.products.iter().copied().map(Subject::product))
    }
}

impl Clone for Work {
    fn clone(&self) -> Self {
        Self::default()
    }
}

#[multiversion::multiversion(targets("x86_64+avx2+popcnt"))]
fn bet_with_best_instructions(screen: &mut Screen, plan: &Plan, cell: Cell) {
    screen.enter_scopes(plan, cell);
    screen.place_bets(plan);
    screen.settle_bets(plan);
}

impl Screen {
    /// So that no one report can use up the screen, or take long.
    pub const MAX_QUESTIONS_OF_A_REPORT: usize = 50_000;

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
        plan.widen(names, Kind::Product, &mut work.products);
        work.groups.clear();
        work.groups.extend(groups.iter().filter(|&&group| plan.takes_part(group)));
        work.groups.sort_unstable();
        let (groups, products) = (work.groups.len(), work.products.len());
        if work.harms.len() * (products * (1 + groups) + 2 * groups) > Self::MAX_QUESTIONS_OF_A_REPORT {
            self.oversized += 1;
            return &[];
        }
        work.harms.retain(|&harm| plan.focus.is_none_or(|focus| focus.harm == harm));
        work.opening.clear();
        self.mentions += work.harms.len() as u64;

        bet_with_best_instructions(self, plan, cell);
        if !self.work.opening.is_empty() {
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
    fn enter_scopes(&mut self, plan: &Plan, cell: Cell) {
        let work = &*self.work;
        for within in work.scopes(plan) {
            let features = if within.is_none() { &plan.features[..] } else { &[] };
            let answered = (1..).zip(features).filter(|(_, masks)| masks.iter().all(|mask| cell.0 & mask != 0));
            let bases = work.products.first().map(|_| 0).into_iter().chain(answered.map(|(basis, _)| basis));
            if let Some(scope) = self.scopes.get_mut(&within) {
                scope.push(bases, work.subjects(within));
            } else {
                let mut scope = Scope::default();
                scope.push(bases, work.subjects(within));
                self.scopes.insert_mut(within, scope);
            }
        }
    }

    #[inline(always)]
    fn place_bets(&mut self, plan: &Plan) {
        let (work, mut lines) = (&mut *self.work, Vec::with_capacity(32));
        for within in work.scopes(plan) {
            let (scope, line) =
                (&self.scopes[&within], |harm| self.lines.get(&(harm, within)).inspect(|line| line.prefetch()));
            lines.extend(work.harms.iter().map(|&harm| (harm, within, scope, line(harm))));
        }
        let mut turn = std::mem::take(&mut work.turn);
        turn.clear();
        for (harm, within, scope, line) in lines {
            let has_shares = within.is_none() && !self.shares.is_empty();
            if let Some(line) = line {
                self.without_controls += u64::from(within.is_none() && line.lacks_controls(scope));
                line.bet_on_controls(plan, scope, &mut turn);
                if has_shares {
                    line.bet_on_shares(plan, scope, Seen { groups: &work.groups, shares: &self.shares }, &mut turn);
                }
                work.betting.push(((harm, within), scope.reports, turn.mark()));
            } else {
                let against_shares = work.groups.iter().map(|&group| Subject::group(group, Against::Population));
                turn.unasked.extend(work.subjects(within).chain(against_shares.filter(|_| has_shares)));
            }
            let unasked = turn.unasked.drain(..).filter(|_| self.full_at.is_none());
            work.opening.extend(unasked.map(|subject| Question { harm, within, subject }));
        }
        work.turn = turn;
    }

    #[inline(always)]
    fn settle_bets(&mut self, plan: &Plan) {
        let (Work { turn, betting, flagged, .. }, sizes, mut start) = (&mut *self.work, &*SIZES, Mark::default());
        for (key @ (harm, within), now, end) in betting.drain(..) {
            let line = self.lines.get_mut(&key).expect("it has just placed its bets");
            line.settle(sizes, plan.rules.beta, now, turn, start..end, |subject| {
                flagged.push(Question { harm, within, subject })
            });
            start = end;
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

    pub fn oversized(&self) -> u64 {
        self.oversized
    }

    pub fn full_at(&self) -> Option<u64> {
        self.full_at
    }

    /// `None` unless the question is open.
    pub fn standing(&self, plan: &Plan, question: Question) -> Option<Standing> {
        Some(self.lines.get(&(question.harm, question.within))?.test(question.subject)?.standing(plan.rules.beta))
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
        let tests = self.lines.iter().flat_map(|(&(harm, within), line)| {
            line.tests().map(move |(subject, test)| (Question { harm, within, subject }, test))
        });
        tests
            .filter(move |(question, _)| wanted(question))
            .map(|(question, test)| (question, test.standing(plan.rules.beta)))
    }

    /// Products that the reports of a harm and a product also name, each with a number of them that is never too high.
    pub fn companions(&self, harm: Key, product: Key) -> impl Iterator<Item = (Key, u64)> {
        let test = self.lines.get(&(harm, None)).and_then(|line| line.test(Subject::product(product)));
        test.and_then(|test| test.companions()).into_iter().flat_map(|companions| companions.iter())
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
