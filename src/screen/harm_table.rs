//! The open questions of one harm: a row for each scope, and in it a test for each subject.

use serde::{Deserialize, Serialize};

use super::bit_ring::{BitRing, first_control};
use super::persistent::Shared;
use super::plan::NAMES_A_PRODUCT;
use super::question::{ScopeId, Subject};
use super::question_test::{AdjustedTest, Bet, ControlSet, QuestionTest};
use super::scope::{BLOCK_SLOTS, Scope, Slot};
use super::stratum::Stratum;
use super::{FirstSignal, Key, Plan};
use crate::stats::prefetch;

/// The rows of one harm. A report finds all that it needs of them with one look-up in the screen's map.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct HarmTable {
    /// The scope of each row, ascending.
    scopes: Vec<ScopeId>,
    rows: Vec<Shared<Row>>,
    /// In a screen that adjusts, the products that have a signal for the harm, in the order in which they got one.
    pub first_signals: Vec<FirstSignal>,
}

impl HarmTable {
    #[inline(always)]
    pub fn row_index(&self, scope: ScopeId) -> Option<usize> {
        self.scopes.binary_search(&scope).ok()
    }

    #[inline(always)]
    pub fn row(&self, scope: ScopeId) -> Option<&Row> {
        Some(&self.rows[self.row_index(scope)?])
    }

    /// Copies the row first if a clone of the screen shares it.
    #[inline(always)]
    pub fn row_mut(&mut self, index: usize) -> &mut Row {
        Shared::make_mut(&mut self.rows[index])
    }

    /// [`Self::row_mut`], together with [`Self::first_signals`].
    #[inline(always)]
    pub fn row_and_first_signals(&mut self, index: usize) -> (&mut Row, &[FirstSignal]) {
        (Shared::make_mut(&mut self.rows[index]), &self.first_signals)
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = (ScopeId, &mut Row)> {
        self.scopes.iter().copied().zip(self.rows.iter_mut().map(Shared::make_mut))
    }

    pub fn row_or_insert(&mut self, scope: ScopeId, new: impl FnOnce() -> Row) -> &mut Row {
        let index = self.scopes.binary_search(&scope).unwrap_or_else(|index| {
            self.scopes.insert(index, scope);
            self.rows.insert(index, Shared::new(new()));
            index
        });
        self.row_mut(index)
    }

    pub fn rows(&self) -> impl Iterator<Item = (ScopeId, &Row)> {
        self.scopes.iter().copied().zip(self.rows.iter().map(|row| &**row))
    }
}

/// A bet that is worked out but not yet settled. Settling needs the question's e-process, which is seldom in the
/// processor's cache, so all of a report's bets are worked out first, while those are prefetched.
#[derive(Debug, Clone, Copy)]
pub(super) struct PlacedBet {
    /// The index of the question's test in its row.
    pub test: u32,
    pub subject: Subject,
    pub bet: Bet,
    /// Whether the bet is the adjusted test's.
    pub is_adjusted: bool,
}

/// Which subjects in one of a scope's blocks of slots have an open question in a row.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct OpenBlock {
    /// The block's index in its scope.
    block: u32,
    /// The index in the row of the test of the first of those subjects.
    first_test: u32,
    /// One bit for each slot of the block.
    open: u64,
}

impl OpenBlock {
    /// The index in the row of the test of the block's `bit`-th subject.
    #[inline(always)]
    fn test(&self, bit: u32) -> u32 {
        self.first_test + (self.open & ((1 << bit) - 1)).count_ones()
    }
}

/// The positions of the bits that are set in a mask, ascending.
#[inline(always)]
fn set_bits(mut mask: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros());
        mask &= mask.wrapping_sub(1);
        bit
    })
}

/// The open questions of one harm in one scope. They share their sets of controls.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Row {
    /// The number in the scope of its last report that named the harm.
    last_report: u64,
    /// How many of the scope's reports name the harm and any product.
    pub reports_with_products: u64,
    /// An index from a subject's slot to its test. Blocks and tests are both in the order of the slots.
    blocks: Vec<OpenBlock>,
    pub tests: Vec<QuestionTest>,
    /// One for each of `tests` in a screen that adjusts, and otherwise none. Those of groups are never used.
    pub adjusted_tests: Vec<AdjustedTest>,
}

impl Row {
    /// An empty row, for a harm that the scope's latest report names.
    pub fn new(scope: &Scope) -> Self {
        let reports_with_products = scope.eligible(NAMES_A_PRODUCT).is_some().into();
        Self { last_report: scope.reports, reports_with_products, ..Self::default() }
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        self.blocks.first().map(prefetch);
        self.tests.as_chunks::<5>().0.iter().take(8).for_each(prefetch);
        self.tests.last().map(prefetch);
        self.adjusted_tests.as_chunks::<5>().0.iter().take(8).for_each(prefetch);
    }

    /// Whether the scope's latest report has no controls, since the one before it named the harm too.
    pub fn lacks_controls(&self, scope: &Scope) -> bool {
        self.last_report + 1 == scope.reports
    }

    /// Places the bets that compare the scope's latest report, which names the harm, with its controls.
    #[inline(always)]
    pub fn bet_on_controls(&mut self, plan: &Plan, scope: &Scope, placed: &mut Vec<PlacedBet>) {
        let now = scope.reports;
        let first = first_control(std::mem::replace(&mut self.last_report, now), now);
        let span = BitRing::span(first, now);
        // N is 0, which means no bet, where the report itself is not eligible.
        let count_kept = |eligibility| scope.eligible(eligibility).map_or(0, |reports| reports.count_within(&span));
        let kept_for_products = count_kept(NAMES_A_PRODUCT);
        self.reports_with_products += u64::from(kept_for_products > 0);
        let tests = &mut self.tests[..];
        for open in &self.blocks {
            let block = &scope.blocks[open.block as usize];
            // The set is the controls and the report itself. A subject that none of them has gives m = 0, and no bet.
            for bit in set_bits(block.subjects_since(first) & open.open & !block.against_population) {
                let subject = block.subjects[bit as usize];
                let with_subject = &block.reports[bit as usize];
                let kept =
                    subject.as_group().map_or(kept_for_products, |group| count_kept(plan.eligibility[group as usize]));
                let index = open.test(bit);
                let test = &mut tests[index as usize];
                let bet = match (ControlSet::new(with_subject.count_within(&span), kept), with_subject.contains(now)) {
                    (Some(set), false) if test.losses.has_room() => {
                        test.losses.push(set);
                        continue;
                    }
                    (Some(set), has_subject) => set.bet(plan.rules.beta, has_subject),
                    (None, true) => Bet::ONLY_COUNTED,
                    (None, false) => continue,
                };
                test.prefetch();
                placed.push(PlacedBet { test: index, subject, bet, is_adjusted: false });
            }
        }
    }

    /// Places the adjusted bets, which compare the stratum's latest report with its matched controls from `first` on.
    ///
    /// A product's *earlier products* are those that got a signal for the harm before it did, or all that have one if it
    /// has none. Reports that name one are left out. A wider name is not earlier than the names that it covers, since
    /// that would leave out all their reports, and a product could never be told apart from its class.
    #[inline(always)]
    pub fn bet_on_matched_controls(
        &mut self,
        plan: &Plan,
        stratum: &Stratum,
        first: u64,
        first_signals: &[FirstSignal],
        placed: &mut Vec<PlacedBet>,
    ) {
        let now = stratum.reports;
        let naming_a_product = stratum.naming_a_product_since(first);
        let signalled =
            Vec::from_iter(first_signals.iter().filter_map(|signal| stratum.product_since(signal.product, first)));
        for product in stratum.products_since(first) {
            let Some(index) = self.find(product.slot) else { continue };
            let earlier = signalled.iter().take_while(|other| other.key != product.key);
            let earlier = earlier.filter(|other| !plan.covers(other.key, product.key));
            let kept = earlier.fold(naming_a_product, |kept, other| kept.difference(&other.reports));
            let with_product = product.reports.count_within(&kept);
            let set = ControlSet::new(with_product, kept.count_within(&kept));
            let Some(set) = set.filter(|_| with_product > 0 && kept.contains(now)) else { continue };
            let test = &mut self.adjusted_tests[index];
            let has_product = product.reports.contains(now);
            if !has_product && test.losses.has_room() {
                test.losses.push(set);
                continue;
            }
            test.prefetch();
            let bet = set.bet(plan.rules.beta, has_product);
            placed.push(PlacedBet {
                test: index as u32,
                subject: Subject::product(product.key),
                bet,
                is_adjusted: true,
            });
        }
    }

    /// Resets to 1 each adjusted e-value that is above 1, for the products that are `wanted`.
    pub fn restart_adjusted_tests(&mut self, beta: f64, scope: &Scope, wanted: impl Fn(Key) -> bool) {
        for (index, slot) in Vec::from_iter(self.slots()).into_iter().enumerate() {
            if scope.subject(slot).as_product().is_some_and(&wanted) {
                self.adjusted_tests[index].restart_if_ahead(beta);
            }
        }
    }

    /// Places the bets that compare the latest report with the population. The scope is everyone's, and `shares` are
    /// each group's estimated and tested share.
    pub fn bet_on_shares(&self, plan: &Plan, scope: &Scope, shares: &[(f64, f64)], placed: &mut Vec<PlacedBet>) {
        for open in &self.blocks {
            let block = &scope.blocks[open.block as usize];
            for bit in set_bits(open.open & block.against_population) {
                let subject = block.subjects[bit as usize];
                let group = subject.as_group().expect("only groups have shares") as usize;
                let has_subject = block.reports[bit as usize].contains(scope.reports);
                let (estimated, tested) = shares[group];
                let m = plan.rules.beta * tested;
                let bet = if scope.eligible(plan.eligibility[group]).is_some() && m > 0.0 && m < 1.0 {
                    Bet { has_subject, m, numerator: 1.0, denominator: estimated }
                } else if has_subject {
                    Bet::ONLY_COUNTED
                } else {
                    continue;
                };
                placed.push(PlacedBet { test: open.test(bit), subject, bet, is_adjusted: false });
            }
        }
    }

    /// The index of a subject's test, if its question is open.
    #[inline(always)]
    pub fn find(&self, slot: Slot) -> Option<usize> {
        let open = &self.blocks[self.blocks.binary_search_by_key(&(slot / BLOCK_SLOTS), |open| open.block).ok()?];
        (open.open >> (slot % BLOCK_SLOTS) & 1 == 1).then(|| open.test(slot % BLOCK_SLOTS) as usize)
    }

    /// Opens a question on a subject that the latest report has. Its first test crosses when its e-value reaches `target`.
    pub fn open(&mut self, plan: &Plan, slot: Slot, target: f64, is_serious: bool) {
        let block = slot / BLOCK_SLOTS;
        let index = self.blocks.binary_search_by_key(&block, |open| open.block).unwrap_or_else(|index| {
            let first_test = self.blocks.get(index).map_or(self.tests.len() as u32, |next| next.first_test);
            self.blocks.reserve_exact(1);
            self.blocks.insert(index, OpenBlock { block, first_test, open: 0 });
            index
        });
        self.blocks[index].open |= 1 << (slot % BLOCK_SLOTS);
        self.blocks[index + 1..].iter_mut().for_each(|later| later.first_test += 1);
        let test = self.blocks[index].test(slot % BLOCK_SLOTS) as usize;
        self.tests.insert(test, QuestionTest::new(target, is_serious));
        if plan.adjusts() {
            self.adjusted_tests.insert(test, AdjustedTest::default());
        }
    }

    /// Counts the `products` of the scope's latest report, which are in ascending order, as companions of each other.
    pub fn count_companions(&mut self, scope: &Scope, products: &[Key]) {
        for &slot in &scope.latest_slots {
            if let Some(own) = scope.subject(slot).as_product()
                && let Some(test) = self.find(slot)
            {
                self.tests[test].count_companions(products, own);
            }
        }
    }

    /// The slot of each test's subject.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.blocks.iter().flat_map(|open| set_bits(open.open).map(|bit| open.block * BLOCK_SLOTS + bit))
    }
}
