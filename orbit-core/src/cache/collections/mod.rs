//! Persistent collections: a clone is O(1), and a write copies only the path to what it touches.
//!
//! They are our own because the cache's keys are small dense integers, which a general map would
//! hash or compare; `docs/performance.md` has the measurement.

mod column;
mod fingerprint;
mod hash_index;
mod id_index;
mod slots;
mod sorted_list;

pub(crate) use column::{Column, Cursor, Iter as ColumnIter};
pub(crate) use fingerprint::Fingerprint;
pub(crate) use hash_index::HashIndex;
pub(crate) use id_index::IdIndex;
pub(crate) use slots::Slots;
pub(crate) use sorted_list::SortedList;

/// Has memory fetch what `read` reads for each item. The loop is so short that its waits overlap, so the items should
/// hold the very places, found beforehand.
#[inline]
pub(crate) fn prefetch<T>(items: &[T], read: impl Fn(&T) -> bool) {
    std::hint::black_box(items.iter().fold(false, |any, item| any | read(item)));
}
