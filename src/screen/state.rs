//! A screen with the reports that it has seen.
//!
//! Its collections share what two copies have in common, so a copy takes no time, and costs memory
//! only for the lines that change afterwards.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::line::{Line, Placed};
use super::lines::Lines;
use super::question::{Subject, Within};
use super::scope::{Room, Scope, Slot};
use super::sharing::Table;
use super::test::Test;
use super::{Against, Key, Kind, Names, Plan, Question, Standing};
use crate::population::Cell;
use crate::stats::{SIZES, prefetch};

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

/// Room for one report, which a copy does without.
#[derive(Debug, Default)]
struct Work {
    harms: Vec<Key>,
    products: Vec<Key>,
    groups: Vec<u32>,
    placed: Vec<Placed>,
    /// Those of one harm come together.
    betting: Vec<Betting>,
    opening: Vec<(Key, Within, Slot)>,
    flagged: Vec<Question>,
}

/// A line that bets.
#[derive(Debug)]
struct Betting {
    harm: Key,
    within: Within,
    /// Among its harm's lines.
    place: usize,
    /// The end of its bets among those placed.
    end: usize,
}

impl Work {
    fn scopes(&self, plan: &Plan) -> impl Iterator<Item = Within> {
        let all = [None].into_iter().chain(self.groups.iter().copied().map(Some));
        all.filter(|&within| plan.focus.is_none_or(|focus| focus.within == within))
    }

    /// Those that the report has. Groups are subjects only among everyone, against each of these.
    fn subjects(&self, within: Within, against: &[Against]) -> impl Iterator<Item = Subject> {
        let groups = if within.is_none() { &self.groups[..] } else { &[] };
        let groups =
            against.iter().flat_map(|&against| groups.iter().map(move |&group| Subject::group(group, against)));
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
    screen.prefetch_lines(plan);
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
        for harm in harms.iter().filter(|_| products.len() > 1) {
            if let Some(lines) = self.lines.get_mut(harm)
                && let Some(place) = lines.place(None)
            {
                lines.at_mut(place).count_together(&self.scopes[&None], products);
            }
        }
        flagged.iter().for_each(|&question| self.flags.insert_mut(question, Flag { at_report: report, date: None }));
        flagged
    }

    /// Asks for the report's lines, and then for what they point to, while its scopes are brought up to date.
    #[inline(always)]
    fn prefetch_lines(&self, plan: &Plan) {
        let mut wanted = Vec::with_capacity(32);
        for lines in self.work.harms.iter().filter_map(|harm| self.lines.get(harm)) {
            wanted.extend(self.work.scopes(plan).filter_map(|within| Some(lines.at(lines.place(within)?))));
        }
        wanted.iter().copied().for_each(prefetch);
        wanted.into_iter().for_each(Line::prefetch);
    }

    #[inline(always)]
    fn enter_scopes(&mut self, plan: &Plan, cell: Cell) {
        let (work, room) = (&*self.work, if self.full_at.is_some() { Room::Full } else { Room::Left });
        let against = &[Against::OtherReports, Against::Population][..1 + usize::from(!self.shares.is_empty())];
        for within in work.scopes(plan) {
            let features = if within.is_none() { &plan.features[..] } else { &[] };
            let answered = (1..).zip(features).filter(|(_, masks)| masks.iter().all(|mask| cell.0 & mask != 0));
            let bases = work.products.first().map(|_| 0).into_iter().chain(answered.map(|(basis, _)| basis));
            if let Some(scope) = self.scopes.get_mut(&within) {
                scope.push(bases, work.subjects(within, against), room);
            } else {
                let mut scope = Scope::default();
                scope.push(bases, work.subjects(within, against), room);
                self.scopes.insert_mut(within, scope);
            }
        }
    }

    #[inline(always)]
    fn place_bets(&mut self, plan: &Plan) {
        let work = &mut *self.work;
        let scopes = Vec::from_iter(work.scopes(plan).map(|within| (within, &self.scopes[&within])));
        work.placed.clear();
        work.betting.clear();
        for &harm in &work.harms {
            let mut lines = self.lines.get_mut(&harm);
            for &(within, scope) in &scopes {
                let mut line =
                    lines.as_mut().and_then(|lines| lines.place(within).map(|place| (place, lines.at_mut(place))));
                if let Some((place, line)) = &mut line {
                    self.without_controls += u64::from(within.is_none() && line.lacks_controls(scope));
                    line.bet_on_controls(plan, scope, &mut work.placed);
                    if within.is_none() {
                        line.bet_on_shares(plan, scope, &self.shares, &mut work.placed);
                    }
                    work.betting.push(Betting { harm, within, place: *place, end: work.placed.len() });
                }
                for &slot in scope.current.iter().filter(|_| self.full_at.is_none()) {
                    if line.as_ref().is_none_or(|(_, line)| line.find(slot).is_none()) {
                        work.opening.push((harm, within, slot));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn settle_bets(&mut self, plan: &Plan) {
        let (Work { placed, betting, flagged, .. }, sizes, mut start) = (&mut *self.work, &*SIZES, 0);
        for of_harm in betting.chunk_by(|a, b| a.harm == b.harm) {
            let lines = self.lines.get_mut(&of_harm[0].harm).expect("it has just placed its bets");
            for &Betting { harm, within, place, end } in of_harm {
                let tests = &mut lines.at_mut(place).tests;
                for &Placed { at, subject, ref bet } in &placed[std::mem::replace(&mut start, end)..end] {
                    if tests[at as usize].settle(sizes, plan.rules.beta, bet) {
                        flagged.push(Question { harm, within, subject });
                    }
                }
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
        for of_harm in opening.chunk_by(|a, b| a.0 == b.0) {
            let (harm, ..) = of_harm[0];
            if !self.lines.contains_key(&harm) {
                self.lines.insert_mut(harm, Lines::default());
            }
            let lines = self.lines.get_mut(&harm).expect("it has just been made");
            for &(_, within, slot) in of_harm {
                lines.get_or_insert(within, || Line::after(&self.scopes[&within])).open(slot, target);
            }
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

/// (F(open + new) − F(open))/new, for F(i) = L/(L + 8) with L = ln(1 + i/20), written so that no digits cancel.
fn share_of_alpha(open: u64, new: u64) -> f64 {
    let (before, rise) = (libm::log1p(open as f64 / 20.0), libm::log1p(new as f64 / (20 + open) as f64));
    8.0 * rise / ((before + 8.0) * (before + rise + 8.0)) / new as f64
}
