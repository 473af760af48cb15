//! The hashes that a [`HashIndex`](super::HashIndex) goes by.

use std::hash::{BuildHasher, Hash};
use std::num::NonZeroU32;
use std::sync::LazyLock;

use foldhash::fast::RandomState;

/// Seeded for each process, since ids come from servers that we do not control.
static STATE: LazyLock<RandomState> = LazyLock::new(RandomState::default);
static SEED: LazyLock<u32> = LazyLock::new(|| STATE.hash_one(0) as u32);

/// A hash of 31 bits, above a bit that is always set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Fingerprint(NonZeroU32);

impl Fingerprint {
    #[inline]
    pub(crate) fn of<T: Hash + ?Sized>(value: &T) -> Self {
        let wide = STATE.hash_one(value);
        Self(NonZeroU32::MIN | (wide ^ (wide >> 32)) as u32)
    }

    /// One that no other number of 31 bits has, since each step here can be undone.
    #[inline]
    pub(super) fn exact(number: u32) -> Self {
        let round = |number: u32, odd: u32| {
            let product = number.wrapping_mul(odd) & (u32::MAX >> 1);
            product ^ (product >> 15)
        };
        Self(NonZeroU32::MIN | (round(round(number ^ *SEED, 0x9E37_79B1), 0x85EB_CA6B) << 1))
    }

    #[inline]
    pub(super) fn bits(self) -> u32 {
        self.0.get()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::Fingerprint;

    #[test]
    fn exact_ones_never_collide() {
        // Among so many plain hashes of 31 bits, about twenty pairs would.
        let prints: HashSet<u32> = (0..300_000).map(|step| Fingerprint::exact(step * 7_001).bits()).collect();
        assert_eq!(prints.len(), 300_000);
    }
}
