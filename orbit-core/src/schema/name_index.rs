//! From a name to its position in a list.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use crate::record::Name;

/// Up to this many names, comparing lengths in turn beats hashing.
const SCAN_LIMIT: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct NameIndex {
    names: Vec<Box<str>>,
    positions: HashTable<usize>,
}

impl NameIndex {
    pub(crate) fn push(&mut self, name: Name) {
        let Self { names, positions } = self;
        positions.insert_unique(hash(&name), names.len(), |&position| hash(&names[position]));
        names.push(name.as_str().into());
    }

    #[inline(always)]
    pub(crate) fn get(&self, name: &str) -> Option<usize> {
        if self.names.len() <= SCAN_LIMIT {
            return self.names.iter().position(|known| **known == *name);
        }
        self.get_by_hash(name)
    }

    #[inline(never)]
    fn get_by_hash(&self, name: &str) -> Option<usize> {
        self.positions.find(hash(name), |&position| *self.names[position] == *name).copied()
    }
}

#[inline]
fn hash(name: &str) -> u64 {
    FixedState::default().hash_one(name)
}
