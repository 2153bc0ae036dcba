//! The sequential tests of one question, and the bets that they take.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::companions::Companions;
use super::persistent::Shared;
use super::{Against, Key};
use crate::stats::{EFFECT_SIZES, EProcess, EffectSizes, prefetch};

/// A report and its controls: how many have the subject (c), and how many do not (N − c).
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct ControlSet {
    with: u8,
    without: u8,
}

impl ControlSet {
    /// A set of `kept` reports, at most 255. It is `None` unless some lack the subject, since m would be 1.
    #[inline(always)]
    pub fn new(with: u32, kept: u32) -> Option<Self> {
        (with < kept).then(|| Self { with: with as u8, without: (kept - with) as u8 })
    }

    /// The bet on whether the report itself has the subject. The empty set gives a bet that changes nothing.
    #[inline(always)]
    pub fn bet(self, beta: f64, has_subject: bool) -> Bet {
        let (with, without) = (f64::from(self.with), f64::from(self.without.max(1)));
        let odds = beta * with;
        let weight = 1.0 / (with + without);
        let denominator = if has_subject { 0.0 } else { with * weight };
        Bet { has_subject, m: odds / (odds + without), numerator: without * weight, denominator }
    }
}

/// What one report means to one question. The bet is won if the report has the subject.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bet {
    pub has_subject: bool,
    /// The highest chance of a win under the null, or 0 for no bet.
    pub m: f64,
    /// What a win adds to the numerator of the estimate.
    pub numerator: f64,
    /// What the bet adds to the denominator of the estimate.
    pub denominator: f64,
}

impl Bet {
    /// For a report that has the subject where there is no bet: it only adds to the question's number of reports.
    pub const ONLY_COUNTED: Self = Self { has_subject: true, m: 0.0, numerator: 0.0, denominator: 0.0 };
}

const MAX_PENDING: usize = 8;

/// Lost bets that a [`Tally`] has yet to take, the latest first, and then empty sets.
///
/// Most bets are lost, and a loss flags nothing. So losses wait here in two bytes each, and the tally, which is large
/// and seldom in the processor's cache, takes them together at the next win or when this buffer is full.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct PendingLosses([ControlSet; MAX_PENDING]);

impl PendingLosses {
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.0[MAX_PENDING - 1].without == 0
    }

    /// Adds a loss. The buffer must [have room](Self::has_room).
    #[inline(always)]
    pub fn push(&mut self, loss: ControlSet) {
        self.0.copy_within(..MAX_PENDING - 1, 1);
        self.0[0] = loss;
    }
}

/// What a series of bets adds up to: the evidence, and the two sums whose quotient is the estimate.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub e_process: EProcess,
    numerator: f64,
    denominator: f64,
}

impl Tally {
    /// Takes the pending losses, which leaves the buffer empty.
    #[inline(always)]
    pub fn flush(&mut self, sizes: &EffectSizes, beta: f64, losses: &mut PendingLosses) {
        if losses.0[0].without == 0 {
            return;
        }
        let sets = std::mem::take(losses).0;
        let mut chances = [0.0; MAX_PENDING];
        let mut denominators = [0.0; MAX_PENDING];
        for index in 0..MAX_PENDING {
            Bet { m: chances[index], denominator: denominators[index], .. } = sets[index].bet(beta, false);
        }
        self.denominator += denominators.iter().sum::<f64>();
        self.e_process.lose(sizes, chances);
    }

    /// Takes a bet, and says whether it was won and left the e-value at or above `target`.
    #[inline(always)]
    pub fn settle(&mut self, sizes: &EffectSizes, bet: &Bet, target: f64) -> bool {
        self.denominator += bet.denominator;
        if !bet.has_subject {
            self.e_process.lose(sizes, [bet.m]);
            return false;
        }
        self.numerator += bet.numerator;
        bet.m > 0.0 && self.e_process.win(sizes, bet.m, target)
    }

    /// The estimate and the logarithm of the e-value, as they would be after the pending losses.
    pub fn read(&self, beta: f64, mut losses: PendingLosses) -> (Option<f64>, f64) {
        let mut tally = self.clone();
        tally.flush(&EFFECT_SIZES, beta, &mut losses);
        ((tally.denominator > 0.0).then(|| tally.numerator / tally.denominator), tally.e_process.statistic())
    }
}

/// The part of a test that is fetched from memory only when a bet is settled.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Record {
    tally: Tally,
    /// The e-value at which the test crosses, 1/δ, negated once it has crossed. A separate `bool` would take the
    /// record from 192 bytes into the allocator's next size class.
    target: f64,
    reports: u32,
    serious_reports: u32,
    /// Kept only for a question about a product among everyone.
    companions: Option<Arc<Companions>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct QuestionTest {
    record: Shared<Record>,
    pub losses: PendingLosses,
}

impl QuestionTest {
    /// The test of a question that one report has just opened.
    pub fn new(target: f64, is_serious: bool) -> Self {
        let record = Record {
            tally: Tally::default(),
            target,
            reports: 1,
            serious_reports: is_serious.into(),
            companions: None,
        };
        Self { record: Shared::new(record), losses: PendingLosses::default() }
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch(&*self.record);
    }

    #[inline(always)]
    pub fn has_crossed(&self) -> bool {
        self.record.target < 0.0
    }

    /// Takes a bet, and says whether the test crosses with it, for the first time.
    #[inline(always)]
    pub fn settle(&mut self, sizes: &EffectSizes, beta: f64, bet: &Bet, is_serious: bool) -> bool {
        let record = Shared::make_mut(&mut self.record);
        record.tally.flush(sizes, beta, &mut self.losses);
        if bet.has_subject {
            record.companions.as_deref().map(prefetch);
            record.reports = record.reports.saturating_add(1);
            record.serious_reports = record.serious_reports.saturating_add(is_serious.into());
        }
        let crosses = record.tally.settle(sizes, bet, record.target) && record.target > 0.0;
        if crosses {
            record.target = -record.target;
        }
        crosses
    }

    pub fn reports(&self) -> u64 {
        self.record.reports.into()
    }

    /// The figures of this test alone.
    pub fn figures(&self, beta: f64) -> Figures {
        let (estimate, statistic) = self.record.tally.read(beta, self.losses);
        Figures {
            reports: self.reports(),
            serious_reports: self.record.serious_reports.into(),
            estimate,
            statistic,
            threshold: libm::log(self.record.target.abs()),
            flagged: self.has_crossed(),
            held_since: None,
            adjusted: None,
        }
    }

    /// Counts the companions of the question's `own` product in a report that names `products`, in ascending order.
    pub fn count_companions(&mut self, products: &[Key], own: Key) {
        let companions = &mut Shared::make_mut(&mut self.record).companions;
        Arc::make_mut(companions.get_or_insert_default()).count(products, own);
    }

    pub fn companions(&self) -> Option<&Companions> {
        self.record.companions.as_deref()
    }
}

/// The second test of a question about a product, against its matched controls. Most never win a bet, so the tally is
/// allocated only when it is first needed.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct AdjustedTest {
    tally: Option<Shared<Tally>>,
    pub losses: PendingLosses,
}

impl AdjustedTest {
    #[inline(always)]
    pub fn prefetch(&self) {
        self.tally.as_deref().map(prefetch);
    }

    #[inline(always)]
    fn flushed(&mut self, sizes: &EffectSizes, beta: f64) -> &mut Tally {
        let tally = Shared::make_mut(self.tally.get_or_insert_default());
        tally.flush(sizes, beta, &mut self.losses);
        tally
    }

    /// Takes a bet. Whether the test has reached its target is decided later, when all of the report's bets are settled.
    #[inline(always)]
    pub fn settle(&mut self, sizes: &EffectSizes, beta: f64, bet: &Bet) {
        self.flushed(sizes, beta).settle(sizes, bet, f64::INFINITY);
    }

    /// Sets the e-value back to 1 if it is above that. The sums of the odds ratio stay.
    pub fn restart_if_ahead(&mut self, beta: f64) {
        if self.tally.is_some() && self.figures(beta).statistic > 0.0 {
            self.flushed(&EFFECT_SIZES, beta).e_process = EProcess::default();
        }
    }

    pub fn figures(&self, beta: f64) -> AdjustedFigures {
        let (odds_ratio, statistic) = self.tally.as_deref().unwrap_or(&Tally::default()).read(beta, self.losses);
        AdjustedFigures { odds_ratio, statistic }
    }
}

/// The numbers of a question's adjusted test.
#[derive(Debug, Clone, Copy)]
pub struct AdjustedFigures {
    pub odds_ratio: Option<f64>,
    /// The logarithm of the e-value since the test last started.
    pub statistic: f64,
}

/// A question's numbers at one moment.
#[derive(Debug, Clone, Copy)]
pub struct Figures {
    /// The reports that have the question's harm, and its product or group or both.
    pub reports: u64,
    /// How many of those say that they are serious.
    pub serious_reports: u64,
    /// The odds ratio against other reports, or the ratio against the population. `None` while it has no denominator.
    pub estimate: Option<f64>,
    /// The logarithm of the e-value.
    pub statistic: f64,
    /// The logarithm of 1/δ.
    pub threshold: f64,
    /// Whether the question is a signal.
    pub flagged: bool,
    /// For a held question, the report at which its first test crossed.
    pub held_since: Option<u64>,
    /// Set for a question about a product, in a screen that adjusts.
    pub adjusted: Option<AdjustedFigures>,
}

impl Figures {
    /// How far the statistic is past its threshold. Questions are ranked by it.
    pub fn margin(&self) -> f64 {
        self.statistic - self.threshold
    }

    /// The estimate that people should read first: the adjusted one, where there is an adjusted test.
    pub fn leading_estimate(&self) -> Option<f64> {
        self.adjusted.map_or(self.estimate, |adjusted| adjusted.odds_ratio)
    }

    /// Whether the leading estimate, which is over all reports, is no longer above beta.
    pub fn has_faded(&self, beta: f64) -> bool {
        self.leading_estimate().is_some_and(|estimate| estimate <= beta)
    }

    /// Whether the estimate has faded, and adjusting is what lowered it.
    pub fn fades_when_adjusted(&self, beta: f64) -> bool {
        self.has_faded(beta) && self.estimate.is_none_or(|plain| self.leading_estimate() < Some(plain))
    }

    /// The estimate as the API's two fields, `odds_ratio` and `ratio`, of which at most one is set.
    pub fn estimates(&self, against: Against) -> (Option<f64>, Option<f64>) {
        if against == Against::OtherReports { (self.estimate, None) } else { (None, self.estimate) }
    }
}
