//! The questions of one harm in one scope, which share their sets of controls.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::companions::Companions;
use super::question::Subject;
use super::scope::{MAX_CONTROLS, Scope};
use super::{Against, Key, Plan, Standing};
use crate::stats::{Sizes, Wager};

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
    fn bet(&mut self, sizes: &Sizes, m: f64, has_subject: bool) -> bool {
        if !has_subject {
            self.wager.lose(sizes, m);
            return false;
        }
        let crossed = self.wager.win(sizes, m, self.target) && !self.flagged;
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

/// What a report has done to a line's subjects.
#[derive(Debug, Clone, Default)]
pub(super) struct Turn {
    pub flagged: Vec<Subject>,
    /// Those that the report has, and that have no question yet.
    pub unasked: Vec<Subject>,
    /// Whether the report before it named the harm too.
    pub lacks_controls: bool,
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

    /// Compares the scope's latest report, which names the harm, with its controls.
    #[inline(always)]
    pub fn bet_on_controls(&mut self, sizes: &Sizes, plan: &Plan, scope: &Scope, turn: &mut Turn) {
        let now = scope.reports;
        let first = (std::mem::replace(&mut self.last, now) + 1).max(now.saturating_sub(MAX_CONTROLS));
        turn.lacks_controls = first == now;
        // A subject that is not in the set has m = 0. Which ones are is hard to predict, so this has no branch.
        turn.present.resize(scope.subjects.len(), 0);
        let mut present = 0;
        for (place, (_, register)) in (0..).zip(&scope.subjects) {
            turn.present[present] = place;
            present += usize::from(register.last >= first);
        }
        let mut at = 0;
        for (subject, register) in turn.present[..present].iter().map(|&place| &scope.subjects[place as usize]) {
            let has_subject = register.last == now;
            at += position(&self.subjects[at..], *subject);
            if self.subjects.get(at) != Some(subject) {
                turn.unasked.extend(has_subject.then_some(*subject));
                continue;
            }
            let test = &mut self.tests[at];
            test.reports = test.reports.saturating_add(has_subject.into());
            let basis = subject.as_group().map_or(0, |group| plan.bases[group as usize]);
            let Some(answering) = scope.answered(basis) else { continue };
            let (kept, with) = (f64::from(answering.count_from(first)), f64::from(register.count_from(first)));
            if with < kept {
                let (sum, part) = if has_subject { (&mut test.above, kept - with) } else { (&mut test.below, with) };
                *sum += part / kept;
                let odds = plan.rules.beta * with;
                if test.bet(sizes, odds / (odds + (kept - with)), has_subject) {
                    turn.flagged.push(*subject);
                }
            }
        }
    }

    /// Compares everyone's latest report, which is in these `groups` in ascending order, with the population.
    #[inline(always)]
    pub fn bet_on_shares(&mut self, sizes: &Sizes, plan: &Plan, scope: &Scope, seen: Seen, turn: &mut Turn) {
        let subject = |group| Subject::group(group, Against::Population);
        let first = self.subjects.partition_point(|&other| other < subject(0));
        let asked = self.subjects[first..].iter().map_while(|subject| subject.as_group());
        for (group, test) in asked.zip(&mut self.tests[first..]) {
            let has_subject = seen.groups.binary_search(&group).is_ok();
            test.reports = test.reports.saturating_add(has_subject.into());
            let (estimated, tested) = seen.shares[group as usize];
            let m = plan.rules.beta * tested;
            if scope.answered(plan.bases[group as usize]).is_some() && m > 0.0 && m < 1.0 {
                (test.above, test.below) = (test.above + f64::from(has_subject), test.below + estimated);
                if test.bet(sizes, m, has_subject) {
                    turn.flagged.push(subject(group));
                }
            }
        }
        let held = seen.groups.iter().map(|&group| subject(group));
        turn.unasked.extend(held.filter(|subject| self.subjects.binary_search(subject).is_err()));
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

/// A report's groups, and for each of the monitor's groups its estimated and its tested share.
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
