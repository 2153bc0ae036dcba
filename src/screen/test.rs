//! The test of one question.
//!
//! Most bets are lost, and a loss flags nothing. So a few losses wait beside the question, in two bytes each, and
//! the wager, which is large and seldom in the cache, takes them together at the next win or when there is no more room.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::companions::Companions;
use super::sharing::Shared;
use super::{Key, Standing};
use crate::stats::{EProcess, SIZES, Sizes, prefetch};

const ROOM: usize = 8;

/// A report and its controls: how many have the subject, and how many do not. The default is no set at all.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Set {
    with: u8,
    without: u8,
}

impl Set {
    /// Of at most 255 reports that are `kept`. There is no bet, and so `None`, unless some lack the subject.
    #[inline(always)]
    pub fn new(with: u32, kept: u32) -> Option<Self> {
        (with < kept).then(|| Self { with: with as u8, without: (kept - with) as u8 })
    }

    #[inline(always)]
    pub fn bet(self, beta: f64, has_subject: bool) -> Bet {
        let (with, without) = (f64::from(self.with), f64::from(self.without.max(1)));
        let (odds, each) = (beta * with, 1.0 / (with + without));
        let below = if has_subject { 0.0 } else { with * each };
        Bet { has_subject, m: odds / (odds + without), above: without * each, below }
    }
}

/// What one report means to one question.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bet {
    pub has_subject: bool,
    pub m: f64,
    /// What it adds to the estimate's two sums; to the upper one only if it has the subject.
    pub above: f64,
    pub below: f64,
}

impl Bet {
    /// For a report that has the subject where there is no bet.
    pub const ONLY_COUNTED: Self = Self { has_subject: true, m: 0.0, above: 0.0, below: 0.0 };
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Record {
    wager: EProcess,
    /// 1/δ.
    target: f64,
    /// The two sums whose quotient is the estimate.
    above: f64,
    below: f64,
    reports: u32,
    flagged: bool,
    /// Only for a product among everyone.
    companions: Option<Arc<Companions>>,
}

impl Record {
    #[inline(always)]
    fn lose(&mut self, sizes: &Sizes, beta: f64, sets: [Set; ROOM]) {
        let (mut chances, mut below) = ([0.0; ROOM], [0.0; ROOM]);
        for place in 0..ROOM {
            Bet { m: chances[place], below: below[place], .. } = sets[place].bet(beta, false);
        }
        self.below += below.iter().sum::<f64>();
        self.wager.lose(sizes, chances);
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Test {
    record: Shared<Record>,
    /// The latest first.
    losses: [Set; ROOM],
}

impl Test {
    pub fn new(target: f64) -> Self {
        let wager = EProcess::default();
        let record = Record { wager, target, above: 0.0, below: 0.0, reports: 1, flagged: false, companions: None };
        Self { record: Shared::new(record), losses: Default::default() }
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch(&*self.record);
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.losses[ROOM - 1].without == 0
    }

    /// Takes a lost bet, if it [has room](Self::has_room).
    #[inline(always)]
    pub fn put_off(&mut self, loss: Set) {
        self.losses.copy_within(..ROOM - 1, 1);
        self.losses[0] = loss;
    }

    /// Says whether the bet flags the question.
    #[inline(always)]
    pub fn settle(&mut self, sizes: &Sizes, beta: f64, bet: &Bet) -> bool {
        let record = Shared::make_mut(&mut self.record);
        if self.losses[0].without > 0 {
            record.lose(sizes, beta, std::mem::take(&mut self.losses));
        }
        record.below += bet.below;
        if !bet.has_subject {
            record.wager.lose(sizes, [bet.m]);
            return false;
        }
        record.companions.as_deref().map(prefetch);
        (record.reports, record.above) = (record.reports.saturating_add(1), record.above + bet.above);
        let crossed = bet.m > 0.0 && record.wager.win(sizes, bet.m, record.target) && !record.flagged;
        record.flagged |= crossed;
        crossed
    }

    pub fn standing(&self, beta: f64) -> Standing {
        let mut record = Record { wager: self.record.wager.clone(), companions: None, ..*self.record };
        record.lose(&SIZES, beta, self.losses);
        Standing {
            reports: record.reports.into(),
            estimate: (record.below > 0.0).then(|| record.above / record.below),
            statistic: record.wager.statistic(),
            threshold: libm::log(record.target),
            flagged: record.flagged,
        }
    }

    /// Counts a report that names these `products`, in ascending order, of which one is the question's `own`.
    pub fn count_companions(&mut self, products: &[Key], own: Key) {
        let companions = &mut Shared::make_mut(&mut self.record).companions;
        Arc::make_mut(companions.get_or_insert_default()).count(products, own);
    }

    pub fn companions(&self) -> Option<&Companions> {
        self.record.companions.as_deref()
    }
}
