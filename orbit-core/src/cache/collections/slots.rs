//! Handing out small numbers, and taking them back.

use super::Column;

/// Gives the lowest number that is not in use, which keeps what they index dense.
#[derive(Clone, Default)]
pub(crate) struct Slots {
    free: Column<(), 256>,
    /// No slot from here on is in use.
    end: u32,
}

impl Slots {
    #[inline]
    pub(crate) fn take(&mut self) -> u32 {
        if let Some((slot, ())) = self.free.iter().next() {
            self.free.remove(slot);
            return slot;
        }
        self.end += 1;
        self.end - 1
    }

    pub(crate) fn give_back(&mut self, slot: u32) {
        self.free.insert(slot, ());
        while self.end > 0 && self.free.remove(self.end - 1).is_some() {
            self.end -= 1;
        }
    }

    /// No more than these are in use.
    pub(crate) fn end(&self) -> usize {
        self.end as usize
    }

    pub(crate) fn in_use(&self) -> impl Iterator<Item = u32> {
        (0..self.end).filter(|slot| self.free.get(*slot).is_none())
    }
}
