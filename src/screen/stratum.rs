//! The recent reports of one scope and stratum, from which the adjusted test takes its matched controls.

use serde::{Deserialize, Serialize};

use super::Key;
use super::bit_ring::{BitRing, CLEARED_AT_ONCE, MAX_CONTROLS, first_control};
use super::scope::Slot;
use crate::stats::prefetch;

/// A product that one of a stratum's recent reports names.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct RecentProduct {
    pub key: Key,
    /// The product's slot in the scope.
    pub slot: Slot,
    last_report: u64,
    pub reports: BitRing,
}

/// The recent reports of one scope that have the same answers to the features in `adjust_for`. A harm or product is
/// dropped once no set of controls can hold it, so a stratum's size does not grow with the log.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Stratum {
    /// How many of the stratum's reports name a harm, which is also the latest one's number.
    pub reports: u64,
    naming_a_product: BitRing,
    /// Ascending by key.
    products: Vec<RecentProduct>,
    /// Each recent harm, ascending, with the last report that named it.
    harms: Vec<(Key, u64)>,
}

impl Stratum {
    /// A stratum is seldom in the processor's cache, and a binary search of it would wait for memory at each step.
    #[inline(always)]
    pub fn prefetch(&self) {
        self.products.iter().take(64).for_each(prefetch);
        self.harms.iter().step_by(4).take(128).for_each(prefetch);
    }

    /// Takes the next report. `products` are those of its products that have a slot, which all do until the screen is full.
    pub fn push(&mut self, names_a_product: bool, products: impl Iterator<Item = (Key, Slot)>) {
        self.reports += 1;
        let now = self.reports;
        if now.is_multiple_of(CLEARED_AT_ONCE) {
            self.harms.retain(|&(_, last_report)| last_report + MAX_CONTROLS >= now);
            self.products.retain(|product| product.last_report + MAX_CONTROLS >= now);
            self.products.iter_mut().for_each(|product| product.reports.clear_from(now));
            self.naming_a_product.clear_from(now);
        }
        if names_a_product {
            self.naming_a_product.insert(now);
        }
        for (key, slot) in products {
            let index = self.find(key).unwrap_or_else(|index| {
                self.products.insert(index, RecentProduct { key, slot, last_report: now, reports: BitRing::default() });
                index
            });
            self.products[index].last_report = now;
            self.products[index].reports.insert(now);
        }
    }

    /// Notes that the latest report names a harm, and returns the first report of its matched set for that harm.
    pub fn start_set(&mut self, harm: Key) -> u64 {
        let index = self.harms.binary_search_by_key(&harm, |&(key, _)| key).unwrap_or_else(|index| {
            self.harms.insert(index, (harm, 0));
            index
        });
        first_control(std::mem::replace(&mut self.harms[index].1, self.reports), self.reports)
    }

    /// The reports from `first` to the latest that name a product.
    #[inline(always)]
    pub fn naming_a_product_since(&self, first: u64) -> BitRing {
        BitRing::span(first, self.reports).intersection(&self.naming_a_product)
    }

    /// The products that any report from `first` on names.
    #[inline(always)]
    pub fn products_since(&self, first: u64) -> impl Iterator<Item = &RecentProduct> {
        self.products.iter().filter(move |product| product.last_report >= first)
    }

    /// One product, if any report from `first` on names it.
    pub fn product_since(&self, key: Key, first: u64) -> Option<&RecentProduct> {
        Some(&self.products[self.find(key).ok()?]).filter(|product| product.last_report >= first)
    }

    fn find(&self, key: Key) -> Result<usize, usize> {
        self.products.binary_search_by_key(&key, |product| product.key)
    }
}
