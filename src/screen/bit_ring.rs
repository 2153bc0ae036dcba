//! Which of a scope's latest reports have something, as a bit for each, so that a set of controls is counted at once.

use serde::{Deserialize, Serialize};

/// The bits form a ring, in which a report's place is its number modulo this.
pub(super) const RING: u64 = 256;
/// So many places are cleared at a time, just before they are used again.
pub(super) const STRETCH: u64 = 32;
pub(super) const MAX_CONTROLS: u64 = 200;
const _: () = assert!(MAX_CONTROLS + STRETCH < RING);

/// For each place, the bits of those below it.
static BELOW: [[u64; 4]; RING as usize] = {
    let mut masks = [[0; 4]; RING as usize];
    let mut place = 1;
    while place < RING as usize {
        masks[place] = masks[place - 1];
        masks[place][(place - 1) / 64] |= 1 << ((place - 1) % 64);
        place += 1;
    }
    masks
};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct BitRing([u64; 4]);

fn word(report: u64) -> usize {
    (report % RING / 64) as usize
}

impl BitRing {
    /// One that has the reports from `first` to `last`, which must fit the ring.
    #[inline(always)]
    pub fn span(first: u64, last: u64) -> Self {
        let (start, end) = ((first % RING) as usize, ((last + 1) % RING) as usize);
        let wraps = if end < start { u64::MAX } else { 0 };
        Self(std::array::from_fn(|word| BELOW[start][word] ^ BELOW[end][word] ^ wraps))
    }

    pub fn mark(&mut self, report: u64) {
        self.0[word(report)] |= 1 << (report % 64);
    }

    #[inline(always)]
    pub fn has(&self, report: u64) -> bool {
        self.0[word(report)] >> (report % 64) & 1 == 1
    }

    /// Clears the places of the [`STRETCH`] of reports that starts with this one.
    pub fn clear_from(&mut self, report: u64) {
        self.0[word(report)] &= !(((1 << STRETCH) - 1) << (report % 64));
    }

    /// How many reports both have.
    #[inline(always)]
    pub fn count_within(&self, span: &Self) -> u32 {
        (0..4).map(|word| (self.0[word] & span.0[word]).count_ones()).sum()
    }
}
