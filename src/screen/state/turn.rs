//! Taking one report: its scopes move on, its bets are placed and settled, and new questions open.

use super::{Flag, Screen};
use crate::population::Cell;
use crate::screen::line::{Line, Placed};
use crate::screen::lines::Lines;
use crate::screen::question::{Subject, Within};
use crate::screen::scope::{Room, Scope, Slot};
use crate::screen::{Against, Key, Kind, Names, Plan, Question};
use crate::stats::{SIZES, prefetch};

/// Room for one report, which a copy does without.
#[derive(Debug, Default)]
pub(super) struct Work {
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
}

/// (F(open + new) − F(open))/new, for F(i) = L/(L + 8) with L = ln(1 + i/20), written so that no digits cancel.
fn share_of_alpha(open: u64, new: u64) -> f64 {
    let (before, rise) = (libm::log1p(open as f64 / 20.0), libm::log1p(new as f64 / (20 + open) as f64));
    8.0 * rise / ((before + 8.0) * (before + rise + 8.0)) / new as f64
}
