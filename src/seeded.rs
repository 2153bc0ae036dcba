//! Seeded inputs for the property tests of the parsers.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A random number generator with a fixed seed, so that a failure repeats.
pub fn generator() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(2021)
}

/// Yields `count` texts, each made of up to `most` of the pieces, drawn at random with replacement.
pub fn random_texts(pieces: &[&str], most: usize, count: usize) -> impl Iterator<Item = String> {
    let mut rng = generator();
    (0..count).map(move |_| (0..rng.random_range(0..=most)).filter_map(|_| pieces.choose(&mut rng).copied()).collect())
}
