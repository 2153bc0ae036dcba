//! The products that are most often named together with another.

use serde::{Deserialize, Serialize};

use super::Key;

const TRACKED: usize = 8;

/// Counts of a few frequent products. A new product evicts the rarest, and is counted from then on, so a count can be
/// too low but never too high.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Companions {
    products: [u64; TRACKED],
    counts: [u32; TRACKED],
}

impl Companions {
    /// Counts the companions of the product `own` in a report that names `products`, which are in ascending order.
    pub fn count(&mut self, products: &[Key], own: Key) {
        for &Key(product) in products.iter().filter(|&&product| product != own) {
            if let Some(index) = self.products.iter().position(|&tracked| tracked == product) {
                self.counts[index] = self.counts[index].saturating_add(1);
                continue;
            }
            let absent = (0..TRACKED).filter(|&index| products.binary_search(&Key(self.products[index])).is_err());
            if let Some(index) = absent.min_by_key(|&index| self.counts[index]) {
                self.products[index] = product;
                self.counts[index] = 1;
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, u64)> {
        self.products
            .into_iter()
            .zip(self.counts)
            .filter(|&(_, count)| count > 0)
            .map(|(key, count)| (Key(key), count.into()))
    }
}
