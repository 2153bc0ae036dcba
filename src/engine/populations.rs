//! What the guarantee needs to know of every population that reports were tested against.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Engine;
use crate::population::{Baseline, ImputedShares, Provenance};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct PastPopulations {
    /// The populations that were replaced after at least one report.
    periods: Vec<Period>,
    /// The groups that were tested at a product of shares in any of them, each with the smallest ratio of
    /// that product to the most that its share can be.
    products: BTreeMap<u32, f64>,
    /// The number of reports before the current population; `None` while that is the model's.
    replaced_at: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Period {
    /// `None` for the model's population.
    provenance: Option<Provenance>,
    /// The number of reports when the population was replaced.
    through: u64,
}

impl Engine {
    /// To be called before `next` replaces the current baseline.
    pub(super) fn retire_baseline(&mut self, next: &Arc<Baseline>) {
        let reports = self.detector().reports();
        let replaced_at = self.state.earlier.replaced_at;
        if *next == self.state.baseline {
            return;
        }
        if reports > replaced_at.unwrap_or(0) {
            let products: Vec<_> = self.current_products(self.state.baseline.imputed.iter().copied()).collect();
            let earlier = &mut self.state.earlier;
            for (group, part) in products {
                earlier.products.entry(group).and_modify(|least| *least = least.min(part)).or_insert(part);
            }
            let provenance = replaced_at.map(|_| self.state.baseline.provenance.clone());
            earlier.periods.push(Period { provenance, through: reports });
        }
        self.state.earlier.replaced_at = Some(reports);
    }

    /// Each population that counts, ending with the current one, and the number of reports by its end.
    pub fn populations(&self) -> impl Iterator<Item = (&Provenance, u64)> + Clone {
        let PastPopulations { periods, replaced_at, .. } = &self.state.earlier;
        let current = (replaced_at.map(|_| &self.state.baseline.provenance), self.detector().reports());
        let all = periods.iter().map(|period| (period.provenance.as_ref(), period.through)).chain([current]);
        all.map(|(provenance, through)| (provenance.unwrap_or(&self.model().provenance), through))
    }

    /// A group that [rests on a product](Self::rests_on_product), and how many shares its population imputes.
    pub fn example_of_product(&self) -> Option<(u32, usize)> {
        let imputed = &self.state.baseline.imputed;
        let earlier = &self.state.earlier.products;
        let is_product = self.model().groups.rules.imputed_shares == ImputedShares::Product;
        let current = is_product.then(|| imputed.iter().find(|&&group| self.detector().testable(group))).flatten();
        current.map(|&group| (group, imputed.len())).or_else(|| Some((*earlier.keys().next()?, earlier.len())))
    }

    /// Whether the group is, or ever was, tested at a product of wider shares.
    pub fn rests_on_product(&self, group: u32) -> bool {
        self.state.earlier.products.contains_key(&group) || self.is_tested_at_product(group)
    }

    /// The smallest ratio, over all populations, of a group's product of shares to the most that its share can be.
    pub(super) fn product_over_bound(&self, group: u32) -> Option<f64> {
        let current = self.current_products([group].into_iter()).map(|(_, part)| part);
        current.chain(self.state.earlier.products.get(&group).copied()).reduce(f64::min)
    }

    fn is_tested_at_product(&self, group: u32) -> bool {
        self.model().groups.rules.imputed_shares == ImputedShares::Product
            && self.state.baseline.is_imputed(group)
            && self.detector().testable(group)
    }

    fn current_products(&self, groups: impl Iterator<Item = u32>) -> impl Iterator<Item = (u32, f64)> {
        let mut bounds = self.model().bounds(self.detector().settings(), &self.state.baseline);
        groups
            .filter(|&group| self.is_tested_at_product(group))
            .map(move |group| (group, (self.detector().tested_share(group) / bounds.assuming_nothing(group)).min(1.0)))
    }
}
