//! From a server's ids to slots.

use std::num::NonZeroU32;

use super::hash_index::Probe;
use super::{Column, Fingerprint, HashIndex, Slots};

/// How many neighbouring numbers share a block, which is one line of memory.
const BLOCK: u32 = 16;
/// Numbers below this need no block: however they are scattered, a place for each takes 4 MB at most.
const LOW: u32 = 1 << 20;

/// A multimap from ids to slots, for ids that are kept elsewhere.
///
/// Many servers count their records up. Such ids are indexed by their number, so that
/// neighbours lie together in memory and no text is compared.
#[derive(Clone, Default)]
pub(crate) struct IdIndex {
    blocks: HashIndex,
    blocks_in_use: Slots,
    /// One more than the slot of each number: first the low ones, then block after block.
    numbered: Column<NonZeroU32, 512>,
    /// Ids that are no number, and each further slot of one that is.
    others: HashIndex,
}

impl IdIndex {
    /// A slot of `id` that `accepts` takes. `has_id` tells a slot of this id from one with the same hash.
    #[inline]
    pub(crate) fn find(
        &self,
        id: &str,
        has_id: impl Fn(u32) -> bool,
        mut accepts: impl FnMut(u32) -> bool,
    ) -> Option<u32> {
        let numbered = small_number(id).and_then(|number| self.slot_at(self.place(number)?));
        numbered.filter(|slot| accepts(*slot)).or_else(|| self.find_other(id, |slot| has_id(slot) && accepts(slot)))
    }

    #[inline(never)]
    fn find_other(&self, id: &str, matches: impl FnMut(u32) -> bool) -> Option<u32> {
        self.others.find(Fingerprint::of(id), matches)
    }

    /// The hash of an id that is no number.
    #[inline]
    pub(crate) fn fingerprint(id: &str) -> Option<Fingerprint> {
        small_number(id).is_none().then(|| Fingerprint::of(id))
    }

    #[inline]
    pub(crate) fn probe(&self, print: Fingerprint) -> Option<Probe<'_>> {
        self.others.probe(print)
    }

    pub(crate) fn has_hashed_ids(&self) -> bool {
        !self.others.is_empty()
    }

    #[inline]
    pub(crate) fn insert(&mut self, id: &str, slot: u32) {
        match small_number(id).map(|number| self.make_place(number)).filter(|place| self.slot_at(*place).is_none()) {
            Some(place) => _ = self.numbered.insert(place, NonZeroU32::MIN.saturating_add(slot)),
            None => self.others.insert(Fingerprint::of(id), slot),
        }
    }

    pub(crate) fn remove(&mut self, id: &str, slot: u32) {
        let found = small_number(id).and_then(|number| Some((number, self.place(number)?)));
        let Some((number, place)) = found.filter(|(_, place)| self.slot_at(*place) == Some(slot)) else {
            return self.others.remove(Fingerprint::of(id), slot);
        };
        self.numbered.remove(place);
        let Some(block) = place.checked_sub(LOW).map(|place| place / BLOCK) else { return };
        if (0..BLOCK).all(|offset| self.slot_at(place_in(block, offset)).is_none()) {
            self.blocks.remove(Fingerprint::exact(number / BLOCK), block);
            self.blocks_in_use.give_back(block);
        }
    }

    /// Where in `numbered` a number belongs, unless it lacks a block.
    #[inline(always)]
    fn place(&self, number: u32) -> Option<u32> {
        if number < LOW { Some(number) } else { self.block(number).map(|block| place_in(block, number)) }
    }

    #[inline(never)]
    fn block(&self, number: u32) -> Option<u32> {
        self.blocks.find(Fingerprint::exact(number / BLOCK), |_| true)
    }

    #[inline]
    fn make_place(&mut self, number: u32) -> u32 {
        self.place(number).unwrap_or_else(|| {
            let block = self.blocks_in_use.take();
            self.blocks.insert(Fingerprint::exact(number / BLOCK), block);
            place_in(block, number)
        })
    }

    #[inline]
    fn slot_at(&self, place: u32) -> Option<u32> {
        self.numbered.get(place).map(|successor| successor.get() - 1)
    }
}

#[inline]
fn place_in(block: u32, number: u32) -> u32 {
    LOW + block * BLOCK + number % BLOCK
}

/// Up to nine digits, if they are the one way to write their number.
#[inline]
fn small_number(text: &str) -> Option<u32> {
    let digit = |byte: &u8| byte.is_ascii_digit().then(|| u32::from(byte - b'0'));
    match text.as_bytes() {
        digits @ [b'1'..=b'9', ..] if digits.len() <= 9 => digits.iter().try_fold(0, |n, b| Some(n * 10 + digit(b)?)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::{IdIndex, LOW};

    #[test]
    fn tells_apart_numbers_their_other_spellings_and_repeats() {
        let odd = ["", "0", "07", "+7", "7 ", "7a", "1/", "1:", "٧", "1000000000", "4294967303", "7", "7"];
        let numbers = (1..3_000).chain(LOW - 50..LOW + 50).chain((0..3_000).map(|step| 999_999_999 - step * 1_009));
        let ids: Vec<String> = numbers.map(|number| number.to_string()).chain(odd.map(String::from)).collect();
        let slots = || ids.iter().zip(0..);
        let mut index = IdIndex::default();
        for round in 0..2 {
            slots().for_each(|(id, slot)| index.insert(id, slot));
            slots().skip(round).step_by(2).for_each(|(id, slot)| index.remove(id, slot));
            for (id, slot) in slots() {
                let has_id = |slot: u32| ids[slot as usize] == *id;
                let is_kept = slot as usize % 2 != round;
                assert_eq!(index.find(id, has_id, |found| found == slot), is_kept.then_some(slot), "{id}");
                assert!(index.find(id, has_id, |_| true).is_none_or(has_id), "{id}");
            }
            slots().for_each(|(id, slot)| index.remove(id, slot));
            assert!(index.numbered.is_empty() && index.blocks_in_use.in_use().next().is_none());
        }
    }
}
