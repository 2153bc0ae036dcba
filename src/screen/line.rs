//! The questions of one harm in one scope, which share their sets of controls.

use serde::{Deserialize, Serialize};

use super::bit_ring::{BitRing, MAX_CONTROLS};
use super::question::Subject;
use super::scope::{BLOCK, Scope, Slot};
use super::test::{Bet, Set, Test};
use super::{Key, Plan};
use crate::stats::prefetch;

/// A bet that needs its question's wager. That is seldom in the cache, so a report's bets are all
/// worked out first, while the wagers are fetched.
#[derive(Debug, Clone, Copy)]
pub(super) struct Placed {
    /// The question's place in its line.
    pub at: u32,
    pub subject: Subject,
    pub bet: Bet,
}

/// Those of one of the scope's blocks of subjects that have a question.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Asked {
    block: u32,
    /// The place of the first one's test.
    start: u32,
    subjects: u64,
}

impl Asked {
    /// The place of the test of the block's `place`-th subject.
    #[inline(always)]
    fn test(&self, place: u32) -> u32 {
        self.start + (self.subjects & ((1 << place) - 1)).count_ones()
    }
}

/// The places of a mask's bits.
#[inline(always)]
fn places(mut mask: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then(|| mask.trailing_zeros());
        mask &= mask.wrapping_sub(1);
        place
    })
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Line {
    /// The scope's last report that named the harm.
    last: u64,
    /// Both in the order of the slots.
    asked: Vec<Asked>,
    pub tests: Vec<Test>,
}

impl Line {
    /// A line that starts at the scope's latest report.
    pub fn after(scope: &Scope) -> Self {
        Self { last: scope.reports, ..Self::default() }
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        self.asked.first().map(prefetch);
        self.tests.as_chunks::<5>().0.iter().take(8).for_each(prefetch);
        self.tests.last().map(prefetch);
    }

    /// Whether the report before the scope's latest named the harm too.
    pub fn lacks_controls(&self, scope: &Scope) -> bool {
        self.last + 1 == scope.reports
    }

    /// Compares the scope's latest report, which names the harm, with its controls.
    #[inline(always)]
    pub fn bet_on_controls(&mut self, plan: &Plan, scope: &Scope, placed: &mut Vec<Placed>) {
        let now = scope.reports;
        let first = (std::mem::replace(&mut self.last, now) + 1).max(now.saturating_sub(MAX_CONTROLS));
        let span = BitRing::span(first, now);
        let kept = |basis| scope.answered(basis).map_or(0, |answering| answering.count_within(&span));
        let (naming_any, tests) = (kept(0), &mut self.tests[..]);
        for asked in &self.asked {
            let block = &scope.blocks[asked.block as usize];
            // A subject that is not in the set has m = 0.
            for place in places(block.seen_from(first) & asked.subjects & !block.against_population) {
                let (subject, register) = (block.subjects[place as usize], &block.registers[place as usize]);
                let kept = subject.as_group().map_or(naming_any, |group| kept(plan.bases[group as usize]));
                let (at, has_subject) = (asked.test(place), register.has(now));
                let test = &mut tests[at as usize];
                let bet = match (Set::new(register.count_within(&span), kept), has_subject) {
                    (Some(set), false) if test.has_room() => {
                        test.put_off(set);
                        continue;
                    }
                    (Some(set), _) => set.bet(plan.rules.beta, has_subject),
                    (None, true) => Bet::ONLY_COUNTED,
                    (None, false) => continue,
                };
                test.prefetch();
                placed.push(Placed { at, subject, bet });
            }
        }
    }

    /// Compares everyone's latest report with the population. `shares` are each group's estimated and tested one.
    pub fn bet_on_shares(&self, plan: &Plan, scope: &Scope, shares: &[(f64, f64)], placed: &mut Vec<Placed>) {
        for asked in &self.asked {
            let block = &scope.blocks[asked.block as usize];
            for place in places(asked.subjects & block.against_population) {
                let (subject, at) = (block.subjects[place as usize], asked.test(place));
                let group = subject.as_group().expect("only groups have shares") as usize;
                let (has_subject, (estimated, tested)) =
                    (block.registers[place as usize].has(scope.reports), shares[group]);
                let m = plan.rules.beta * tested;
                if scope.answered(plan.bases[group]).is_some() && m > 0.0 && m < 1.0 {
                    placed.push(Placed { at, subject, bet: Bet { has_subject, m, above: 1.0, below: estimated } });
                } else if has_subject {
                    placed.push(Placed { at, subject, bet: Bet::ONLY_COUNTED });
                }
            }
        }
    }

    /// The place of a subject's test, if it has one.
    #[inline(always)]
    pub fn find(&self, slot: Slot) -> Option<usize> {
        let asked = &self.asked[self.asked.binary_search_by_key(&(slot / BLOCK), |asked| asked.block).ok()?];
        (asked.subjects >> (slot % BLOCK) & 1 == 1).then(|| asked.test(slot % BLOCK) as usize)
    }

    /// Opens a question on a subject that the latest report has.
    pub fn open(&mut self, slot: Slot, target: f64) {
        let block = slot / BLOCK;
        let index = self.asked.binary_search_by_key(&block, |asked| asked.block).unwrap_or_else(|index| {
            let start = self.asked.get(index).map_or(self.tests.len() as u32, |next| next.start);
            self.asked.reserve_exact(1);
            self.asked.insert(index, Asked { block, start, subjects: 0 });
            index
        });
        self.asked[index].subjects |= 1 << (slot % BLOCK);
        self.asked[index + 1..].iter_mut().for_each(|later| later.start += 1);
        self.tests.insert(self.asked[index].test(slot % BLOCK) as usize, Test::new(target));
    }

    /// Notes that the scope's latest report named all these products, in ascending order.
    pub fn count_together(&mut self, scope: &Scope, products: &[Key]) {
        for &slot in &scope.current {
            if let Some((own, at)) = scope.subject(slot).as_product().and_then(|own| Some((own, self.find(slot)?))) {
                self.tests[at].count_companions(products, own);
            }
        }
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.asked.iter().flat_map(|asked| places(asked.subjects).map(|place| asked.block * BLOCK + place))
    }
}
