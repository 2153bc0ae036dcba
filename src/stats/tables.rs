//! What a large group works out ahead for `mixture`, to spare each hit 16 exponentials and a logarithm.

use std::array::from_fn;

use super::grid::{GRID, Grid, Lanes};
use super::powers::power;

/// Groups from this m up keep tables. They take most of the hits.
pub const TABULATE_FROM: f64 = 1.0 / 256.0;
/// The runs of misses that the tables cover.
pub const TABULATED_RUNS: u64 = (SHORT * LONG) as u64;
const SHORT: usize = 16;
const LONG: usize = 32;
const RESERVES: usize = 32;

#[derive(Debug)]
#[repr(C, align(64))]
pub struct Tables {
    /// The factor for each run of under [`SHORT`] misses, with the hit that ends it,
    short: [Lanes; SHORT],
    /// and for each multiple of that many misses.
    long: [Lanes; LONG],
    /// The reserves for the `block`-th [`RESERVES`] numbers of hits.
    reserves: [f64; RESERVES],
    block: u64,
}

impl Tables {
    /// `cost` is that of one report, in powers of two.
    #[cold]
    pub fn new(cost: &Lanes) -> Box<Self> {
        Box::new(Self {
            short: from_fn(|misses| from_fn(|j| power(GRID.eta_bits[j] - (misses + 1) as f64 * cost[j]))),
            long: from_fn(|runs| from_fn(|j| power(-((runs * SHORT) as f64) * cost[j]))),
            reserves: [0.0; RESERVES],
            block: u64::MAX,
        })
    }

    /// Two rows whose product is the factor for a run of misses and the hit that ends it.
    #[inline(always)]
    pub fn factors(&self, misses: u64) -> [&Lanes; 2] {
        [&self.short[misses as usize % SHORT], &self.long[misses as usize / SHORT % LONG]]
    }

    /// The same bits as [`Grid::reserve`].
    #[inline(always)]
    pub fn reserve(&mut self, grid: &Grid, hits: u64) -> f64 {
        let (block, place) = (hits / RESERVES as u64, hits as usize % RESERVES);
        if block != self.block {
            self.block = block;
            for place in 0..RESERVES {
                self.reserves[place] = grid.reserve(block * RESERVES as u64 + place as u64);
            }
        }
        self.reserves[place]
    }
}

/// Tables that a copy goes without, since most copies are only read.
#[derive(Debug, Default)]
pub struct CachedTables(pub Option<Box<Tables>>);

impl Clone for CachedTables {
    fn clone(&self) -> Self {
        Self(None)
    }
}
