//! The questions of one harm in one scope, which share their sets of controls.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::question::Subject;
use super::scope::{MAX_CONTROLS, Scope};
use super::test::{Bet, Set, Test};
use super::{Against, Key, Plan};
use crate::stats::{Sizes, prefetch};

/// What a report means to its lines. It is all worked out before any wager is read, since those are
/// seldom in the cache, and can be fetched meanwhile.
#[derive(Debug, Default)]
pub(super) struct Turn {
    /// Each with its question's place in the line.
    bets: Vec<(u32, Bet)>,
    /// Lost bets that their tests have room to put off.
    losses: Vec<(u32, Set)>,
    /// The subjects that the report has, and that have no question yet.
    pub unasked: Vec<Subject>,
    /// Places in the scope's subjects.
    present: Vec<u32>,
}

/// Where one line's part of a turn ends.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mark {
    bets: usize,
    losses: usize,
}

impl Turn {
    pub fn clear(&mut self) {
        self.bets.clear();
        self.losses.clear();
    }

    pub fn mark(&self) -> Mark {
        Mark { bets: self.bets.len(), losses: self.losses.len() }
    }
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
        self.tests.iter().step_by(4).take(16).for_each(prefetch);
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
            let (set, test) = (Set::new(register.count_from(first), kept), &self.tests[at]);
            let bet = match (set, has_subject) {
                (Some(set), false) if test.has_room() => {
                    turn.losses.push((at as u32, set));
                    continue;
                }
                (Some(set), _) => set.bet(plan.rules.beta, has_subject),
                (None, true) => Bet::ONLY_COUNTED,
                (None, false) => continue,
            };
            test.prefetch();
            turn.bets.push((at as u32, bet));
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
                turn.bets.push((at, Bet { has_subject, m, above: 1.0, below: estimated }));
            } else if has_subject {
                turn.bets.push((at, Bet::ONLY_COUNTED));
            }
        }
        let held = seen.groups.iter().map(|&group| subject(group));
        turn.unasked.extend(held.filter(|subject| self.subjects.binary_search(subject).is_err()));
    }

    /// Takes the scope's report `now` with its `part` of the turn, and gives `flag` the subjects that it flags.
    #[inline(always)]
    pub fn settle(
        &mut self,
        sizes: &Sizes,
        beta: f64,
        now: u64,
        turn: &Turn,
        part: Range<Mark>,
        mut flag: impl FnMut(Subject),
    ) {
        self.last = now;
        for &(at, set) in &turn.losses[part.start.losses..part.end.losses] {
            self.tests[at as usize].put_off(set);
        }
        for (at, bet) in &turn.bets[part.start.bets..part.end.bets] {
            if self.tests[*at as usize].settle(sizes, beta, bet) {
                flag(self.subjects[*at as usize]);
            }
        }
    }

    /// Opens a question on a subject that the latest report has.
    pub fn open(&mut self, subject: Subject, target: f64) {
        let at = self.subjects.partition_point(|&other| other < subject);
        self.subjects.insert(at, subject);
        self.tests.insert(at, Test::new(target));
    }

    /// Notes that a report named all these products, in ascending order.
    pub fn count_together(&mut self, products: &[Key]) {
        for &own in products {
            if let Ok(at) = self.subjects.binary_search(&Subject::product(own)) {
                self.tests[at].count_companions(products, own);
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
