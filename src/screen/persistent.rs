//! Persistent collections: two clones share their memory until one of them changes it.

use std::hash::{BuildHasherDefault, Hash, Hasher};

use archery::{ArcTK, SharedPointer};

/// An `Arc` with no weak count, which saves 8 bytes for each question.
pub(super) type Shared<T> = SharedPointer<T, ArcTK>;
pub(super) type Map<K, V> = rpds::HashTrieMap<K, V, ArcTK, BuildHasherDefault<FixedHasher>>;

/// The value for a key, which starts as the default. It is copied first if a clone shares it.
#[inline]
pub(super) fn entry<K: Copy + Eq + Hash, V: Clone + Default>(map: &mut Map<K, V>, key: K) -> &mut V {
    if !map.contains_key(&key) {
        map.insert_mut(key, V::default());
    }
    map.get_mut(&key).expect("it has just been inserted")
}

/// A cheap hasher for keys that are hashes already. It has no random seed, so equal maps are saved as equal bytes.
#[derive(Default)]
pub(super) struct FixedHasher(u64);

impl Hasher for FixedHasher {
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
