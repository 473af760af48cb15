//! A multimap from fingerprints to small integers, for data that is kept elsewhere.

use triomphe::Arc;

use super::Fingerprint;

const BITS: u32 = 5;
const WIDTH: usize = 1 << BITS;
/// Bounds what one write to a shared index copies.
const LEAF_CAPACITY: usize = 384;
/// Deeper than this, a fingerprint has too few bits left to spread entries over a table.
const MAX_DEPTH: u32 = 4;

#[derive(Clone, Copy, PartialEq)]
struct Entry {
    print: Fingerprint,
    item: u32,
}

/// A trie on the fingerprint's high bits whose leaves are small hash tables, so it never rehashes whole.
#[derive(Clone, Default)]
pub(crate) struct HashIndex(Tree);

#[derive(Clone, Default)]
enum Tree {
    #[default]
    Empty,
    Leaf(Leaf),
    Branch(Arc<[Tree; WIDTH]>),
}

#[inline]
fn child(print: Fingerprint, depth: u32) -> usize {
    (print.bits() << (BITS * depth) >> (u32::BITS - BITS)) as usize
}

impl HashIndex {
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self.0, Tree::Empty)
    }

    /// An item under `print` that `matches` accepts.
    #[inline]
    pub(crate) fn find(&self, print: Fingerprint, matches: impl FnMut(u32) -> bool) -> Option<u32> {
        self.probe(print)?.find(matches)
    }

    /// Where to look for a fingerprint, unless nothing is there.
    #[inline]
    pub(crate) fn probe(&self, print: Fingerprint) -> Option<Probe<'_>> {
        let (mut tree, mut depth) = (&self.0, 0);
        loop {
            match tree {
                Tree::Empty => return None,
                Tree::Leaf(leaf) => return Some(Probe { buckets: &leaf.buckets, print }),
                Tree::Branch(children) => tree = &children[child(print, depth)],
            }
            depth += 1;
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, print: Fingerprint, item: u32) {
        self.0.insert(Entry { print, item }, 0);
    }

    pub(crate) fn remove(&mut self, print: Fingerprint, item: u32) {
        self.0.remove(Entry { print, item }, 0);
    }
}

/// A lookup that has found its table, and has yet to read it.
pub(crate) struct Probe<'a> {
    buckets: &'a [Option<Entry>],
    print: Fingerprint,
}

impl Probe<'_> {
    #[inline]
    fn find(&self, mut matches: impl FnMut(u32) -> bool) -> Option<u32> {
        let found = probe(self.buckets, self.print, |entry| entry.print == self.print && matches(entry.item));
        self.buckets[found].map(|entry| entry.item)
    }

    /// The first item under the fingerprint.
    #[inline]
    pub(crate) fn first(&self) -> Option<u32> {
        self.find(|_| true)
    }

    /// Whether the first bucket that it reads is empty.
    #[inline]
    pub(crate) fn is_vacant(&self) -> bool {
        self.buckets[home(self.print) & (self.buckets.len() - 1)].is_none()
    }
}

impl Tree {
    fn insert(&mut self, entry: Entry, depth: u32) {
        match self {
            Self::Branch(children) => Arc::make_mut(children)[child(entry.print, depth)].insert(entry, depth + 1),
            Self::Leaf(leaf) if leaf.len < LEAF_CAPACITY || depth == MAX_DEPTH => leaf.insert(entry),
            Self::Leaf(leaf) => {
                let mut branch = Self::Branch(Arc::default());
                leaf.entries().chain([entry]).for_each(|entry| branch.insert(entry, depth));
                *self = branch;
            }
            Self::Empty => *self = Self::Leaf(Leaf::new(if depth == 0 { 4 } else { 32 }, [entry])),
        }
    }

    fn remove(&mut self, entry: Entry, depth: u32) {
        let emptied = match self {
            Self::Empty => return,
            Self::Leaf(leaf) => {
                leaf.remove(entry);
                leaf.len == 0
            }
            Self::Branch(children) => {
                let children = Arc::make_mut(children);
                children[child(entry.print, depth)].remove(entry, depth + 1);
                children.iter().all(|child| matches!(child, Self::Empty))
            }
        };
        if emptied {
            *self = Self::Empty;
        }
    }
}

/// A table with linear probing, so that a lookup reads one line of memory.
#[derive(Clone)]
struct Leaf {
    /// A power of two of them, of which at least a quarter are vacant.
    buckets: Arc<[Option<Entry>]>,
    len: usize,
}

impl Leaf {
    fn new(buckets: usize, entries: impl IntoIterator<Item = Entry>) -> Self {
        let mut leaf = Self { buckets: std::iter::repeat_n(None, buckets).collect(), len: 0 };
        let buckets = leaf.buckets_mut();
        leaf.len = entries.into_iter().inspect(|entry| put(buckets, *entry)).count();
        leaf
    }

    fn entries(&self) -> impl Iterator<Item = Entry> {
        self.buckets.iter().flatten().copied()
    }

    #[inline]
    fn buckets_mut(&mut self) -> &mut [Option<Entry>] {
        if !self.buckets.is_unique() {
            self.buckets = Arc::from(&*self.buckets);
        }
        Arc::get_mut(&mut self.buckets).expect("they were unique, or have just been copied")
    }

    #[inline]
    fn insert(&mut self, entry: Entry) {
        if self.len >= self.buckets.len() / 4 * 3 {
            *self = Self::new(self.buckets.len() * 2, self.entries());
        }
        put(self.buckets_mut(), entry);
        self.len += 1;
    }

    fn remove(&mut self, entry: Entry) {
        let mut gap = probe(&self.buckets, entry.print, |other| other == entry);
        let buckets = self.buckets_mut();
        if buckets[gap].take().is_none() {
            return;
        }
        // A probe ends at a gap, so each later entry that a probe reaches through this one moves into it.
        let mask = buckets.len() - 1;
        let mut next = (gap + 1) & mask;
        while let Some(later) = buckets[next] {
            if next.wrapping_sub(home(later.print)) & mask >= next.wrapping_sub(gap) & mask {
                buckets.swap(gap, next);
                gap = next;
            }
            next = (next + 1) & mask;
        }
        self.len -= 1;
        if self.len < self.buckets.len() / 16 {
            *self = Self::new(self.buckets.len() / 4, self.entries());
        }
    }
}

#[inline]
fn home(print: Fingerprint) -> usize {
    (print.bits() >> 1) as usize
}

/// The first bucket, from the home of `print` on, that is vacant or that `stops` accepts.
#[inline]
fn probe(buckets: &[Option<Entry>], print: Fingerprint, mut stops: impl FnMut(Entry) -> bool) -> usize {
    let mask = buckets.len() - 1;
    let mut bucket = home(print) & mask;
    while buckets[bucket].is_some_and(|entry| !stops(entry)) {
        bucket = (bucket + 1) & mask;
    }
    bucket
}

#[inline]
fn put(buckets: &mut [Option<Entry>], entry: Entry) {
    buckets[probe(buckets, entry.print, |_| false)] = Some(entry);
}

#[cfg(test)]
mod tests {
    use super::{Fingerprint, HashIndex, Tree};

    #[test]
    fn finds_items_through_splits_collisions_and_removals() {
        let print = |item: u32| Fingerprint::of(&item.max(1_000));
        let mut index = HashIndex::default();
        (0..30_000).for_each(|item| index.insert(print(item), item));
        let full = index.clone();
        for kept_one_in in [2, 64] {
            let is_kept = |item: u32| item.is_multiple_of(kept_one_in);
            (0..30_000).filter(|item| !is_kept(*item)).for_each(|item| index.remove(print(item), item));
            for item in 0..30_000 {
                let find = |index: &HashIndex| index.find(print(item), |found| found == item);
                assert_eq!((find(&full), find(&index)), (Some(item), is_kept(item).then_some(item)));
            }
        }
        (0..30_000).for_each(|item| index.remove(print(item), item));
        assert!(matches!(index.0, Tree::Empty));
    }
}
