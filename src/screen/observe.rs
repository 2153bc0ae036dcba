//! Taking one report: it enters its scopes, its bets are placed and then settled, and its new questions are opened.

use super::harm_table::{PlacedBet, Row};
use super::persistent::entry;
use super::plan::NAMES_A_PRODUCT;
use super::question::{ScopeId, Subject};
use super::scope::{Scope, Slot};
use super::state::Flag;
use super::stratum::Stratum;
use super::{Against, Key, Kind, Names, Plan, Question, Screen};
use crate::population::Cell;
use crate::stats::{EFFECT_SIZES, prefetch};

/// Scratch buffers, reused for each report. A clone starts with empty ones.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    /// The report's harms and products with their wider names, and its groups that take part. Each is ascending.
    pub harms: Vec<Key>,
    pub products: Vec<Key>,
    groups: Vec<u32>,
    is_serious: bool,
    /// In a screen that adjusts: for each scope, and in it for each harm, the first report of the matched set.
    pub first_matched_controls: Vec<u64>,
    bets: Vec<PlacedBet>,
    /// The rows that `bets` belong to, in the same order, which keeps each harm's rows together.
    rows: Vec<BettingRow>,
    /// The questions that the report will open.
    new_questions: Vec<(Key, ScopeId, Slot)>,
    /// In a screen that adjusts: the report's own questions about products whose first test has crossed, now or before.
    pub crossed: Vec<Question>,
    /// The questions that the report has made signals.
    pub flagged: Vec<Question>,
}

/// A row that has placed its bets.
#[derive(Debug)]
struct BettingRow {
    harm: Key,
    scope: ScopeId,
    /// The row's index in its harm's table.
    index: usize,
    /// Where the row's bets end in [`Scratch::bets`].
    bets_end: usize,
}

impl Scratch {
    /// The scopes that hold the report.
    pub fn scopes(&self, plan: &Plan) -> impl Iterator<Item = ScopeId> {
        let all = [None].into_iter().chain(self.groups.iter().copied().map(Some));
        all.filter(|&scope| plan.focus.as_ref().is_none_or(|focus| focus.question.scope == scope))
    }

    /// The subjects that the report has in a scope. Groups are subjects only among everyone, once for each of `against`.
    fn subjects(&self, scope: ScopeId, against: &[Against]) -> impl Iterator<Item = Subject> {
        let groups = if scope.is_none() { &self.groups[..] } else { &[] };
        let groups =
            against.iter().flat_map(|&against| groups.iter().map(move |&group| Subject::group(group, against)));
        groups.chain(self.products.iter().copied().map(Subject::product))
    }

    /// The most questions that have the report's harms and subjects.
    fn question_count(&self) -> usize {
        let groups = self.groups.len();
        self.harms.len() * (self.products.len() * (1 + groups) + 2 * groups)
    }
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The hot path. It is compiled twice, with and without AVX2, and so its loops over questions are inlined into it.
#[multiversion::multiversion(targets("x86_64+avx2+popcnt"))]
fn place_and_settle(screen: &mut Screen, plan: &Plan, cell: Cell) {
    if plan.adjusts() {
        screen.prefetch_strata(plan, cell);
    }
    screen.prefetch_rows(plan);
    screen.enter_scopes(plan, cell);
    if plan.adjusts() {
        screen.enter_strata(plan, cell);
    }
    screen.place_bets(plan, cell);
    screen.settle_bets(plan);
}

impl Screen {
    /// Takes the monitor's `report`-th report, which is in these of its `groups`, and returns the questions that it flags.
    pub fn observe(
        &mut self,
        plan: &Plan,
        report: u64,
        cell: Cell,
        groups: &[u32],
        names: &Names,
        is_serious: bool,
    ) -> &[Question] {
        let scratch = &mut *self.scratch;
        scratch.flagged.clear();
        scratch.is_serious = is_serious;
        plan.widen(names, Kind::Harm, &mut scratch.harms);
        if scratch.harms.is_empty() {
            return &[];
        }
        plan.widen(names, Kind::Product, &mut scratch.products);
        scratch.groups.clear();
        scratch.groups.extend(groups.iter().filter(|&&group| plan.takes_part(group)));
        scratch.groups.sort_unstable();
        if scratch.question_count() > Self::MAX_QUESTIONS_OF_A_REPORT {
            self.oversized += 1;
            return &[];
        }
        scratch.harms.retain(|&harm| plan.focus.as_ref().is_none_or(|focus| focus.question.harm == harm));
        self.mentions += scratch.harms.len() as u64;

        place_and_settle(self, plan, cell);
        if !self.scratch.new_questions.is_empty() {
            self.open_new_questions(plan, report, names);
        }
        if self.scratch.products.len() > 1 {
            self.count_companions();
        }
        for &question in &self.scratch.flagged {
            self.flags.insert_mut(question, Flag { crossed_at_report: report, at_report: report, date: None });
        }
        if plan.adjusts() {
            self.pass_held_questions(plan, report);
        }
        &self.scratch.flagged
    }

    /// Prefetches the report's rows, and then their tests, so that they arrive while the report enters its scopes.
    #[inline(always)]
    fn prefetch_rows(&self, plan: &Plan) {
        let mut rows = Vec::with_capacity(32);
        for table in self.scratch.harms.iter().filter_map(|harm| self.harms.get(harm)) {
            rows.extend(self.scratch.scopes(plan).filter_map(|scope| table.row(scope)));
        }
        rows.iter().copied().for_each(prefetch);
        rows.into_iter().for_each(Row::prefetch);
    }

    #[inline(always)]
    fn prefetch_strata(&self, plan: &Plan, cell: Cell) {
        let strata = self.scratch.scopes(plan).filter_map(|scope| self.strata.get(&(scope, plan.stratum(cell))));
        strata.for_each(Stratum::prefetch);
    }

    /// Makes the report the latest one of each scope that holds it.
    #[inline(always)]
    fn enter_scopes(&mut self, plan: &Plan, cell: Cell) {
        let scratch = &*self.scratch;
        let is_full = self.full_at.is_some();
        let against = &[Against::OtherReports, Against::Population][..1 + usize::from(!self.shares.is_empty())];
        for id in scratch.scopes(plan) {
            let feature_sets = if id.is_none() { &plan.feature_sets[..] } else { &[] };
            let answered = (1..).zip(feature_sets).filter(|(_, masks)| masks.iter().all(|mask| cell.0 & mask != 0));
            let names_a_product = scratch.products.first().map(|_| NAMES_A_PRODUCT);
            let meets = names_a_product.into_iter().chain(answered.map(|(eligibility, _)| eligibility));
            if let Some(scope) = self.scopes.get_mut(&id) {
                scope.push(meets, scratch.subjects(id, against), is_full);
            } else {
                let mut scope = Scope::default();
                scope.push(meets, scratch.subjects(id, against), is_full);
                self.scopes.insert_mut(id, scope);
            }
        }
    }

    /// Works out a bet for each open question of the report's harms and scopes, and notes the questions that are new.
    #[inline(always)]
    fn place_bets(&mut self, plan: &Plan, cell: Cell) {
        let scratch = &mut *self.scratch;
        let stratum = |id| plan.adjusts().then(|| &self.strata[&(id, plan.stratum(cell))]);
        let scopes = Vec::from_iter(scratch.scopes(plan).map(|id| (id, &self.scopes[&id], stratum(id))));
        scratch.bets.clear();
        scratch.rows.clear();
        scratch.new_questions.clear();
        for (harm_index, &harm) in scratch.harms.iter().enumerate() {
            let mut table = self.harms.get_mut(&harm);
            for (scope_index, &(id, scope, stratum)) in scopes.iter().enumerate() {
                let mut row = None;
                if let Some(table) = &mut table
                    && let Some(index) = table.row_index(id)
                {
                    let (betting, first_signals) = table.row_and_first_signals(index);
                    self.mentions_without_controls += u64::from(id.is_none() && betting.lacks_controls(scope));
                    betting.bet_on_controls(plan, scope, &mut scratch.bets);
                    if id.is_none() {
                        betting.bet_on_shares(plan, scope, &self.shares, &mut scratch.bets);
                    }
                    if let Some(stratum) = stratum {
                        let first = scratch.first_matched_controls[scope_index * scratch.harms.len() + harm_index];
                        betting.bet_on_matched_controls(plan, stratum, first, first_signals, &mut scratch.bets);
                    }
                    scratch.rows.push(BettingRow { harm, scope: id, index, bets_end: scratch.bets.len() });
                    row = Some(&*betting);
                }
                for &slot in scope.latest_slots.iter().filter(|_| self.full_at.is_none()) {
                    if row.is_none_or(|row| row.find(slot).is_none()) {
                        scratch.new_questions.push((harm, id, slot));
                    }
                }
            }
        }
    }

    /// Gives each placed bet to its question's e-process.
    #[inline(always)]
    fn settle_bets(&mut self, plan: &Plan) {
        let Scratch { bets, rows, crossed, flagged, is_serious, .. } = &mut *self.scratch;
        crossed.clear();
        let sizes = &*EFFECT_SIZES;
        let mut bets_start = 0;
        for rows in rows.chunk_by(|a, b| a.harm == b.harm) {
            let table = self.harms.get_mut(&rows[0].harm).expect("it has just placed its bets");
            for &BettingRow { harm, scope, index, bets_end } in rows {
                let row = table.row_mut(index);
                for &PlacedBet { test, subject, ref bet, is_adjusted } in &bets[bets_start..bets_end] {
                    if is_adjusted {
                        row.adjusted_tests[test as usize].settle(sizes, plan.rules.beta, bet);
                        continue;
                    }
                    let test = &mut row.tests[test as usize];
                    let crosses = test.settle(sizes, plan.rules.beta, bet, *is_serious);
                    if plan.adjusts() && subject.as_product().is_some() {
                        if bet.has_subject && test.has_crossed() {
                            crossed.push(Question { harm, scope, subject });
                        }
                    } else if crosses {
                        flagged.push(Question { harm, scope, subject });
                    }
                }
                bets_start = bets_end;
            }
        }
    }

    /// Opens all of the report's new questions, each with the same share of alpha, or else marks the screen as full.
    fn open_new_questions(&mut self, plan: &Plan, report: u64, names: &Names) {
        let new = &self.scratch.new_questions;
        if self.questions + new.len() as u64 > plan.rules.max_questions {
            self.full_at = Some(report);
            return;
        }
        let target = 1.0 / (plan.alpha * share_of_alpha(self.questions, new.len() as u64));
        for of_harm in new.chunk_by(|a, b| a.0 == b.0) {
            let (harm, ..) = of_harm[0];
            let table = entry(&mut self.harms, harm);
            for &(_, scope, slot) in of_harm {
                table.row_or_insert(scope, || Row::new(&self.scopes[&scope])).open(
                    plan,
                    slot,
                    target,
                    self.scratch.is_serious,
                );
            }
        }
        self.questions += new.len() as u64;
        for (key, spelling) in plan.spellings(names) {
            if !self.spellings.contains_key(&key) {
                self.spellings.insert_mut(key, spelling.into());
            }
        }
    }

    fn count_companions(&mut self) {
        for harm in &self.scratch.harms {
            if let Some(table) = self.harms.get_mut(harm)
                && let Some(index) = table.row_index(None)
            {
                table.row_mut(index).count_companions(&self.scopes[&None], &self.scratch.products);
            }
        }
    }
}

/// The share of alpha for each of `new` questions that are opened after `open` others: (F(open + new) − F(open))/new,
/// for F(i) = L/(L + 8) with L = ln(1 + i/20). It is written so that no digits cancel.
pub(super) fn share_of_alpha(open: u64, new: u64) -> f64 {
    let before = libm::log1p(open as f64 / 20.0);
    let rise = libm::log1p(new as f64 / (20 + open) as f64);
    8.0 * rise / ((before + 8.0) * (before + rise + 8.0)) / new as f64
}
