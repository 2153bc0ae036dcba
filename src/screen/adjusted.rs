//! What a screen with `adjust_for` does beyond its first test: it keeps strata, and decides which held questions pass.
//!
//! The adjusted bets themselves are placed in `Row::bet_on_matched_controls`.

use serde::{Deserialize, Serialize};

use super::companions::Companions;
use super::persistent::entry;
use super::state::Flag;
use super::{Key, Plan, Question, Screen};
use crate::population::Cell;

/// The e-value that the adjusted test must reach. By Ville's inequality, a null question does so with a chance of at
/// most 1 in this many for each start of its test.
pub const ADJUSTED_TARGET: f64 = 100.0;
/// A report has hardly any matched controls if fewer than this many of its stratum came before it.
const FEW_CONTROLS: u64 = 3;

/// The report at which a product got its first signal for a harm.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct FirstSignal {
    pub product: Key,
    pub at_report: u64,
}

/// One product's reports, whatever their harms.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct ProductCounts {
    pub reports: u64,
    pub companions: Companions,
}

impl Screen {
    /// Makes the report the latest one of its stratum in each of its scopes, and finds where its matched sets begin.
    /// Call `enter_scopes` for the report first.
    pub(super) fn enter_strata(&mut self, plan: &Plan, cell: Cell) {
        let mut firsts = std::mem::take(&mut self.scratch.first_matched_controls);
        firsts.clear();
        let scratch = &*self.scratch;
        for id in scratch.scopes(plan) {
            let scope = &self.scopes[&id];
            let products =
                scope.latest_slots.iter().filter_map(|&slot| Some((scope.subject(slot).as_product()?, slot)));
            let stratum = entry(&mut self.strata, (id, plan.stratum(cell)));
            self.reports_in_sparse_strata += u64::from(id.is_none() && stratum.reports < FEW_CONTROLS);
            stratum.push(!scratch.products.is_empty(), products);
            firsts.extend(scratch.harms.iter().map(|&harm| stratum.start_set(harm)));
        }
        for &product in &scratch.products {
            if self.full_at.is_none() || self.products.contains_key(&product) {
                let counts = entry(&mut self.products, product);
                counts.reports += 1;
                counts.companions.count(&scratch.products, product);
            }
        }
        self.scratch.first_matched_controls = firsts;
    }

    /// Makes a signal of each held question that the report has and whose adjusted test is at its target. The strongest
    /// goes first, since its product's first signal can restart the tests of the others.
    pub(super) fn pass_held_questions(&mut self, plan: &Plan, report: u64) {
        if let Some(focus) = &plan.focus {
            // The other scopes are not followed, so the first signals are taken from the whole screen's record.
            for &first in focus.first_signals.iter().filter(|first| first.at_report == report) {
                self.note_first_signal(plan, focus.question.harm, first);
            }
            return;
        }
        for &question in &self.scratch.crossed {
            if !self.flags.contains_key(&question) && !self.held.contains_key(&question) {
                self.held.insert_mut(question, report);
            }
        }
        let statistic = |screen: &Self, question| {
            let adjusted = screen.figures(plan, question).and_then(|figures| figures.adjusted);
            adjusted.expect("a held question has an adjusted test").statistic
        };
        let held = self.scratch.crossed.iter().filter(|&question| self.held.contains_key(question));
        let mut candidates = Vec::from_iter(held.map(|&question| (statistic(self, question), question)));
        candidates.retain(|&(statistic, _)| statistic >= libm::log(ADJUSTED_TARGET));
        let name = |question: Question| question.product().map(|product| self.spelling(product));
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| name(a.1).cmp(&name(b.1))));
        for (_, question) in candidates {
            if statistic(self, question) < libm::log(ADJUSTED_TARGET) {
                continue;
            }
            self.flags
                .insert_mut(question, Flag { crossed_at_report: self.held[&question], at_report: report, date: None });
            self.held.remove_mut(&question);
            self.scratch.flagged.push(question);
            let product = question.product().expect("only questions about products are held");
            if self.first_signals(question.harm).iter().all(|first| first.product != product) {
                self.note_first_signal(plan, question.harm, FirstSignal { product, at_report: report });
            }
        }
    }

    /// Records a product's first signal for a harm. Other products may owe their evidence to being named with it, so
    /// each that has no signal for the harm, and that it does not cover, has its adjusted e-values above 1 reset to 1.
    fn note_first_signal(&mut self, plan: &Plan, harm: Key, first: FirstSignal) {
        let table = entry(&mut self.harms, harm);
        table.first_signals.push(first);
        let signalled = Vec::from_iter(table.first_signals.iter().map(|first| first.product));
        for (scope, row) in table.rows_mut() {
            row.restart_adjusted_tests(plan.rules.beta, &self.scopes[&scope], |product| {
                !signalled.contains(&product) && !plan.covers(first.product, product)
            });
        }
    }
}
