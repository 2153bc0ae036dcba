//! What two copies of a screen share until one of them changes it.

use std::hash::{BuildHasherDefault, Hasher};

use archery::{ArcTK, SharedPointer};

pub(super) type Shared<T> = SharedPointer<T, ArcTK>;
pub(super) type Table<K, V> = rpds::HashTrieMap<K, V, ArcTK, BuildHasherDefault<Mix>>;

/// Keys are hashes already. This one is fixed, so that equal states are saved as equal bytes.
#[derive(Default)]
pub(super) struct Mix(u64);

impl Hasher for Mix {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u32(&mut self, number: u32) {
        self.write_u64(number.into());
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    fn write_u64(&mut self, number: u64) {
        self.0 = (self.0.rotate_left(29) ^ number).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0 ^ self.0 >> 32
    }
}
