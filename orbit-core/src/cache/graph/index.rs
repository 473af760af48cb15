//! The records of one model in the order of one attribute.

use std::ops::Range;

use crate::cache::collections::{Column, SortedList};
use crate::record::Value;
use crate::schema::{Order, SortKey};

#[derive(Clone)]
pub(crate) struct Index {
    pub(crate) column: usize,
    pub(crate) order: Order,
    /// Each key with its record's slot, by both.
    entries: SortedList<(SortKey, u32)>,
    /// The records whose value is null, absent or not of the attribute's type.
    keyless: Column<(), 128>,
    keyless_count: usize,
}

impl Index {
    pub(super) fn new(column: usize, order: Order) -> Self {
        Self { column, order, entries: SortedList::default(), keyless: Column::default(), keyless_count: 0 }
    }

    pub(crate) fn entries(&self) -> &SortedList<(SortKey, u32)> {
        &self.entries
    }

    /// The positions of the entries that have this key.
    pub(crate) fn span_of(&self, key: &SortKey) -> Range<usize> {
        self.start_of(key)..self.end_of(key)
    }

    pub(crate) fn start_of(&self, key: &SortKey) -> usize {
        self.entries.partition_point(|(other, _)| other.total_cmp(key).is_lt())
    }

    pub(crate) fn end_of(&self, key: &SortKey) -> usize {
        self.entries.partition_point(|(other, _)| other.total_cmp(key).is_le())
    }

    pub(crate) fn keyless(&self) -> impl Iterator<Item = u32> {
        self.keyless.iter().map(|(slot, ())| slot)
    }

    pub(crate) fn keyless_count(&self) -> usize {
        self.keyless_count
    }

    /// Follows a change of a record's value. One that has no value counts only while it is loaded.
    pub(super) fn update(&mut self, slot: u32, old: Option<&Value>, new: Option<&Value>, is_loaded: bool) {
        let is_before = |entry: &(SortKey, u32), key: &SortKey| entry.0.total_cmp(key).then(entry.1.cmp(&slot)).is_lt();
        if let Some(key) = old.and_then(|old| self.order.key(old))
            && let Some(position) = self.entries.position(|entry| is_before(entry, &key), |entry| entry.1 == slot)
        {
            self.entries.remove(position);
        }
        let key = new.and_then(|new| self.order.key(new));
        let is_keyless = key.is_none() && (is_loaded || new.is_some());
        let was_keyless = self.keyless.set(slot, is_keyless.then_some(())).is_some();
        self.keyless_count = self.keyless_count + usize::from(is_keyless) - usize::from(was_keyless);
        if let Some(key) = key {
            self.entries.insert(self.entries.partition_point(|entry| is_before(entry, &key)), (key, slot));
        }
    }
}
