//! The questions of one harm in one scope, which share their sets of controls.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::companions::Companions;
use super::question::Subject;
use super::scope::{MAX_CONTROLS, Scope};
use super::{Against, Key, Plan, Standing};
use crate::stats::{Sizes, Wager, prefetch};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Test {
    wager: Wager,
    /// 1/δ.
    target: f64,
    /// The two sums whose quotient is the estimate.
    above: f64,
    below: f64,
    reports: u32,
    flagged: bool,
    /// Only for a product among everyone.
    pub companions: Option<Arc<Companions>>,
}

impl Test {
    /// Says whether the bet flags the question.
    #[inline(always)]
    fn settle(&mut self, sizes: &Sizes, bet: &Bet) -> bool {
        if !bet.has_subject {
            self.below += bet.below;
            self.wager.lose(sizes, bet.m);
            return false;
        }
        self.reports = self.reports.saturating_add(1);
        (self.above, self.below) = (self.above + bet.above, self.below + bet.below);
        let crossed = bet.m > 0.0 && self.wager.win(sizes, bet.m, self.target) && !self.flagged;
        self.flagged |= crossed;
        crossed
    }

    pub fn standing(&self) -> Standing {
        Standing {
            reports: self.reports.into(),
            estimate: (self.below > 0.0).then(|| self.above / self.below),
            statistic: self.wager.statistic(),
            threshold: libm::log(self.target),
            flagged: self.flagged,
        }
    }
}

/// What one report means to one question.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bet {
    /// The question's place in its line.
    at: u32,
    has_subject: bool,
    /// 0 if the report has the subject, and so is counted, but there is no bet.
    m: f64,
    above: f64,
    below: f64,
}

/// What a report means to its lines. It is all worked out before any test is read, since those are
/// seldom in the cache, and can be fetched meanwhile.
#[derive(Debug, Default)]
pub(super) struct Turn {
    pub bets: Vec<Bet>,
    /// The subjects that the report has, and that have no question yet.
    pub unasked: Vec<Subject>,
    /// Places in the scope's subjects.
    present: Vec<u32>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Line {
    /// The scope's last report that named the harm.
    last: u64,
    /// Ascending, and apart from the tests so that a search touches little memory.
    subjects: Vec<Subject>,
    tests: Vec<Test>,
}

impl Line {
    /// A line that starts at the scope's latest report.
    pub fn after(scope: &Scope) -> Self {
        Self { last: scope.reports, ..Self::default() }
    }

    pub fn prefetch(&self) {
        self.subjects.iter().step_by(8).take(8).for_each(prefetch);
    }

    /// Whether the report before the scope's latest named the harm too.
    pub fn lacks_controls(&self, scope: &Scope) -> bool {
        self.last + 1 == scope.reports
    }

    /// Compares the scope's latest report, which names the harm, with its controls.
    #[inline(always)]
    pub fn bet_on_controls(&self, plan: &Plan, scope: &Scope, turn: &mut Turn) {
        let now = scope.reports;
        let first = (self.last + 1).max(now.saturating_sub(MAX_CONTROLS));
        // A subject that is not in the set has m = 0. Which ones are is hard to predict, so this has no branch.
        turn.present.resize(turn.present.len().max(scope.subjects.len()), 0);
        let mut present = 0;
        for (place, (_, register)) in (0..).zip(&scope.subjects) {
            turn.present[present] = place;
            present += usize::from(register.last >= first);
        }
        let kept = |basis| scope.answered(basis).map_or(0, |answering| answering.count_from(first));
        let (mut at, naming_any) = (0, kept(0));
        for (subject, register) in turn.present[..present].iter().map(|&place| &scope.subjects[place as usize]) {
            let has_subject = register.last == now;
            at += position(&self.subjects[at..], *subject);
            if self.subjects.get(at) != Some(subject) {
                turn.unasked.extend(has_subject.then_some(*subject));
                continue;
            }
            let kept = subject.as_group().map_or(naming_any, |group| kept(plan.bases[group as usize]));
            let (with, mut bet) = (register.count_from(first), Bet { at: at as u32, has_subject, ..Bet::default() });
            if with < kept {
                let (kept, with, x) = (f64::from(kept), f64::from(with), f64::from(u8::from(has_subject)));
                let (odds, each) = (plan.rules.beta * with, 1.0 / kept);
                (bet.m, bet.above, bet.below) =
                    (odds / (odds + (kept - with)), (kept - with) * each, (1.0 - x) * with * each);
            } else if !has_subject {
                continue;
            }
            prefetch(&self.tests[at]);
            turn.bets.push(bet);
        }
    }

    /// Compares everyone's latest report with the population.
    pub fn bet_on_shares(&self, plan: &Plan, scope: &Scope, seen: Seen, turn: &mut Turn) {
        let subject = |group| Subject::group(group, Against::Population);
        let first = self.subjects.partition_point(|&other| other < subject(0));
        for (at, group) in (first as u32..).zip(self.subjects[first..].iter().map_while(|subject| subject.as_group())) {
            let (has_subject, (estimated, tested)) =
                (seen.groups.binary_search(&group).is_ok(), seen.shares[group as usize]);
            let m = plan.rules.beta * tested;
            if scope.answered(plan.bases[group as usize]).is_some() && m > 0.0 && m < 1.0 {
                turn.bets.push(Bet { at, has_subject, m, above: 1.0, below: estimated });
            } else if has_subject {
                turn.bets.push(Bet { at, has_subject, ..Bet::default() });
            }
        }
        let held = seen.groups.iter().map(|&group| subject(group));
        turn.unasked.extend(held.filter(|subject| self.subjects.binary_search(subject).is_err()));
    }

    /// Takes the scope's report `now` with its bets, and gives `flag` the subjects that those flag.
    #[inline(always)]
    pub fn settle(&mut self, sizes: &Sizes, now: u64, bets: &[Bet], mut flag: impl FnMut(Subject)) {
        self.last = now;
        for bet in bets {
            if self.tests[bet.at as usize].settle(sizes, bet) {
                flag(self.subjects[bet.at as usize]);
            }
        }
    }

    /// Opens a question on a subject that the latest report has.
    pub fn open(&mut self, subject: Subject, target: f64) {
        if self.tests.len() == self.tests.capacity() {
            self.tests.reserve_exact(1 + self.tests.len() / 8);
        }
        let at = self.subjects.partition_point(|&other| other < subject);
        self.subjects.insert(at, subject);
        let wager = Wager::default();
        self.tests
            .insert(at, Test { wager, target, above: 0.0, below: 0.0, reports: 1, flagged: false, companions: None });
    }

    /// Notes that a report named all these products, in ascending order.
    pub fn count_together(&mut self, products: &[Key]) {
        for &own in products {
            if let Ok(at) = self.subjects.binary_search(&Subject::product(own)) {
                Arc::make_mut(self.tests[at].companions.get_or_insert_default()).count(products, own);
            }
        }
    }

    pub fn test(&self, subject: Subject) -> Option<&Test> {
        self.subjects.binary_search(&subject).ok().map(|at| &self.tests[at])
    }

    pub fn tests(&self) -> impl Iterator<Item = (Subject, &Test)> {
        self.subjects.iter().copied().zip(&self.tests)
    }
}

/// A report's groups in ascending order, and for each of the monitor's groups its estimated and its tested share.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    pub groups: &'a [u32],
    pub shares: &'a [(f64, f64)],
}

/// The first place whose subject is not below this one. It is quickest when that is near the start.
#[inline(always)]
fn position(subjects: &[Subject], subject: Subject) -> usize {
    match subjects.first_chunk::<8>() {
        Some(near) if near[7] < subject => 8 + subjects[8..].partition_point(|&other| other < subject),
        Some(near) => near.iter().filter(|&&other| other < subject).count(),
        None => subjects.iter().filter(|&&other| other < subject).count(),
    }
}
