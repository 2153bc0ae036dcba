//! A set of recent reports as a ring of bits, so that a set of controls is counted in a few instructions.

use serde::{Deserialize, Serialize};

/// The number of bits in a ring. A report's bit is its number modulo this.
pub(super) const RING_BITS: u64 = 256;
/// How many bits are cleared at a time, just before they are used again.
pub(super) const CLEARED_AT_ONCE: u64 = 32;
/// The most controls that a report is compared with.
pub(super) const MAX_CONTROLS: u64 = 200;
const _: () = assert!(MAX_CONTROLS + CLEARED_AT_ONCE < RING_BITS);

/// `LOWER_BITS[n]` has the bits below the n-th set.
static LOWER_BITS: [[u64; 4]; RING_BITS as usize] = {
    let mut masks = [[0; 4]; RING_BITS as usize];
    let mut bit = 1;
    while bit < RING_BITS as usize {
        masks[bit] = masks[bit - 1];
        masks[bit][(bit - 1) / 64] |= 1 << ((bit - 1) % 64);
        bit += 1;
    }
    masks
};

/// Which of the latest reports have some property, such as naming a product. Reports are numbered from 1.
///
/// The owner must call [`Self::clear_from`] at each multiple of [`CLEARED_AT_ONCE`], or old reports come round again.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct BitRing([u64; 4]);

fn word(report: u64) -> usize {
    (report % RING_BITS / 64) as usize
}

impl BitRing {
    /// All the reports from `first` to `last`, which must be fewer than [`RING_BITS`].
    #[inline(always)]
    pub fn span(first: u64, last: u64) -> Self {
        let start = (first % RING_BITS) as usize;
        let end = ((last + 1) % RING_BITS) as usize;
        let wraps = if end < start { u64::MAX } else { 0 };
        Self(std::array::from_fn(|word| LOWER_BITS[start][word] ^ LOWER_BITS[end][word] ^ wraps))
    }

    pub fn insert(&mut self, report: u64) {
        self.0[word(report)] |= 1 << (report % 64);
    }

    #[inline(always)]
    pub fn contains(&self, report: u64) -> bool {
        self.0[word(report)] >> (report % 64) & 1 == 1
    }

    /// Clears the bits of `report` and of the reports after it, [`CLEARED_AT_ONCE`] in all.
    pub fn clear_from(&mut self, report: u64) {
        self.0[word(report)] &= !(((1 << CLEARED_AT_ONCE) - 1) << (report % 64));
    }

    #[inline(always)]
    pub fn intersection(self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    pub fn difference(self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    /// The number of reports that are in both rings.
    #[inline(always)]
    pub fn count_within(&self, other: &Self) -> u32 {
        (0..4).map(|word| (self.0[word] & other.0[word]).count_ones()).sum()
    }
}

/// The first report of the set that ends at report `now`, given the `last` earlier one that named the harm, or 0.
#[inline(always)]
pub(super) fn first_control(last: u64, now: u64) -> u64 {
    (last + 1).max(now.saturating_sub(MAX_CONTROLS))
}
