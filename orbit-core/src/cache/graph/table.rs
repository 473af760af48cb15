//! The fields of one model's records, a column for each.

use super::{Members, Node};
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
    pub(super) ends: Box<[Column<Side>]>,
    /// The cell of each key, with its index.
    keys: Box<[(usize, HashIndex)]>,
    pub(super) loaded: usize,
    pub(super) removed: usize,
}

impl Table {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            presence: Column::default(),
            cells: vec![Column::default(); layout.cells()].into(),
            ends: vec![Column::default(); layout.ends.len()].into(),
            keys: layout.keys.iter().map(|&cell| (cell, HashIndex::default())).collect(),
            loaded: 0,
            removed: 0,
        }
    }

    pub(super) fn find_key(&self, column: usize, value: &Value, mut accepts: impl FnMut(u32) -> bool) -> Option<u32> {
        let (_, index) = self.keys.iter().find(|(cell, _)| *cell == column)?;
        index.find(Fingerprint::of(value), |slot| self.cells[column].get(slot) == Some(value) && accepts(slot))
    }

    #[inline]
    pub(crate) fn set_presence(&mut self, slot: u32, new: Presence) -> Presence {
        let old = self.presence.set(slot, (new != Presence::Unknown).then_some(new)).unwrap_or_default();
        for (count, counted) in [(&mut self.loaded, Presence::Loaded), (&mut self.removed, Presence::Removed)] {
            *count = *count + usize::from(new == counted) - usize::from(old == counted);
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
        self.cells[column].set(slot, new)
    }

    /// A side to which the caller adds something.
    #[inline]
    pub(crate) fn side_to_fill(&mut self, slot: u32, column: usize) -> &mut Side {
        self.ends[column].entry(slot).get_or_insert_default()
    }

    pub(crate) fn remove_member(&mut self, slot: u32, column: usize, member: Node) -> Option<u32> {
        self.edit_side(slot, column, |side| side.members.remove(member))
    }

    pub(crate) fn set_coverage(&mut self, slot: u32, column: usize, new: Coverage) -> Coverage {
        self.edit_side(slot, column, |side| std::mem::replace(&mut side.coverage, new))
    }

    fn edit_side<T>(&mut self, slot: u32, column: usize, edit: impl FnOnce(&mut Side) -> T) -> T {
        let side = self.side_to_fill(slot, column);
        let result = edit(side);
        if side.is_blank() {
            self.ends[column].remove(slot);
        }
        result
    }
}
