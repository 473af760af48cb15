//! The fields of one model's records, a column for each.

use smallvec::{SmallVec, smallvec};

use super::{End, Index, Members, Node};
use crate::cache::collections::{Column, Fingerprint, HashIndex};
use crate::record::{Coverage, Value};
use crate::schema::Layout;
use crate::transform::Presence;

/// Longer pages make a read walk less and stray over less memory, but a write to a shared page copy more.
pub(crate) const VALUES_PER_PAGE: usize = 128;

/// What one record has at one end of a relationship.
#[derive(Clone, Default)]
pub(crate) struct Side {
    pub(crate) members: Members,
    pub(crate) coverage: Coverage,
}

impl Side {
    pub(super) const BLANK: &Self = &Self { members: Members::None, coverage: Coverage::NotLoaded };

    fn is_blank(&self) -> bool {
        self.members.is_empty() && self.coverage == Coverage::NotLoaded
    }
}

#[derive(Clone)]
pub(crate) struct Table {
    pub(super) presence: Column<Presence, 1024>,
    pub(super) cells: Box<[Column<Value, VALUES_PER_PAGE>]>,
    pub(super) ends: Box<[Column<Side, VALUES_PER_PAGE>]>,
    /// The cell of each key, with its index.
    keys: Box<[(usize, HashIndex)]>,
    pub(super) indexes: Box<[Index]>,
    /// For each relationship, how many loaded records do not have it whole.
    pub(super) unknown_sides: SmallVec<[u32; 4]>,
    pub(super) loaded: usize,
    pub(super) removed: usize,
    /// No slot from this one on has ever been loaded.
    extent: usize,
}

impl Table {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            presence: Column::default(),
            cells: vec![Column::default(); layout.cells()].into(),
            ends: vec![Column::default(); layout.ends.len()].into(),
            keys: layout.keys.iter().map(|&cell| (cell, HashIndex::default())).collect(),
            indexes: layout.indexes.iter().map(|(cell, order)| Index::new(*cell, order.clone())).collect(),
            unknown_sides: smallvec![0; layout.visible_ends],
            loaded: 0,
            removed: 0,
            extent: 0,
        }
    }

    pub(super) fn find_key(&self, column: usize, value: &Value, mut accepts: impl FnMut(u32) -> bool) -> Option<u32> {
        let (_, index) = self.keys.iter().find(|(cell, _)| *cell == column)?;
        index.find(Fingerprint::of(value), |slot| self.cells[column].get(slot) == Some(value) && accepts(slot))
    }

    /// A table with no gaps need not look.
    #[inline]
    pub(super) fn is_loaded(&self, slot: u32) -> bool {
        match self.loaded == self.extent {
            true => (slot as usize) < self.extent,
            false => self.presence.get(slot) == Some(&Presence::Loaded),
        }
    }

    #[inline]
    pub(crate) fn set_presence(&mut self, slot: u32, new: Presence) -> Presence {
        let old = self.presence.set(slot, (new != Presence::Unknown).then_some(new)).unwrap_or_default();
        for (count, counted) in [(&mut self.loaded, Presence::Loaded), (&mut self.removed, Presence::Removed)] {
            *count = *count + usize::from(new == counted) - usize::from(old == counted);
        }
        let (is_loaded, was_loaded) = (new == Presence::Loaded, old == Presence::Loaded);
        self.extent = self.extent.max(if is_loaded { slot as usize + 1 } else { 0 });
        for (count, sides) in self.unknown_sides.iter_mut().zip(&self.ends) {
            if sides.get(slot).is_none_or(|side| side.coverage != Coverage::Whole) {
                *count = *count + u32::from(is_loaded) - u32::from(was_loaded);
            }
        }
        for index in self.indexes.iter_mut().filter(|index| self.cells[index.column].get(slot).is_none()) {
            index.update(slot, None, None, is_loaded);
        }
        old
    }

    #[inline]
    pub(crate) fn set_cell(&mut self, slot: u32, column: usize, new: Option<Value>) -> Option<Value> {
        if let Some((_, index)) = self.keys.iter_mut().find(|(cell, _)| *cell == column) {
            let indexed = |value: Option<&Value>| value.filter(|value| !value.is_null()).map(Fingerprint::of);
            if let Some(print) = indexed(self.cells[column].get(slot)) {
                index.remove(print, slot);
            }
            if let Some(print) = indexed(new.as_ref()) {
                index.insert(print, slot);
            }
        }
        if let Some(position) = self.indexes.iter().position(|index| index.column == column) {
            let is_loaded = self.is_loaded(slot);
            self.indexes[position].update(slot, self.cells[column].get(slot), new.as_ref(), is_loaded);
        }
        self.cells[column].set(slot, new)
    }

    /// Adds a member at a rank, as [`Members::insert`] does, and raises the coverage to `least`. Gives what that was.
    #[inline]
    pub(crate) fn add_member(&mut self, end: End, member: Node, rank: Option<u32>, least: Coverage) -> Coverage {
        let side = self.ends[end.column()].entry(end.node().slot).get_or_insert_default();
        side.members.insert(member, rank);
        let old = side.coverage;
        side.coverage = old.max(least);
        self.count_coverage(end, old, old.max(least));
        old
    }

    pub(crate) fn remove_member(&mut self, end: End, member: Node) -> Option<u32> {
        self.edit_side(end, |side| side.members.remove(member))
    }

    pub(crate) fn set_coverage(&mut self, end: End, new: Coverage) -> Coverage {
        let old = self.edit_side(end, |side| std::mem::replace(&mut side.coverage, new));
        self.count_coverage(end, old, new);
        old
    }

    #[inline]
    fn count_coverage(&mut self, end: End, old: Coverage, new: Coverage) {
        let (was_whole, is_whole) = (old == Coverage::Whole, new == Coverage::Whole);
        if was_whole != is_whole
            && self.is_loaded(end.node().slot)
            && let Some(count) = self.unknown_sides.get_mut(end.column())
        {
            *count = *count + u32::from(was_whole) - u32::from(is_whole);
        }
    }

    fn edit_side<T>(&mut self, end: End, edit: impl FnOnce(&mut Side) -> T) -> T {
        let (slot, column) = (end.node().slot, end.column());
        let side = self.ends[column].entry(slot).get_or_insert_default();
        let result = edit(side);
        if side.is_blank() {
            self.ends[column].remove(slot);
        }
        result
    }
}
