//! The other products that the reports of one harm and product name most often.

use serde::{Deserialize, Serialize};

use super::Key;

const KEPT: usize = 8;

/// Each count runs from when the product got its place, so it is never too high.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Companions {
    products: [u64; KEPT],
    counts: [u32; KEPT],
}

impl Companions {
    /// Counts a report that names these `products`, in ascending order, of which one is the question's `own`.
    pub fn count(&mut self, products: &[Key], own: Key) {
        for &Key(product) in products.iter().filter(|&&product| product != own) {
            if let Some(place) = self.products.iter().position(|&kept| kept == product) {
                self.counts[place] = self.counts[place].saturating_add(1);
                continue;
            }
            let absent = (0..KEPT).filter(|&place| products.binary_search(&Key(self.products[place])).is_err());
            if let Some(place) = absent.min_by_key(|&place| self.counts[place]) {
                (self.products[place], self.counts[place]) = (product, 1);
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
