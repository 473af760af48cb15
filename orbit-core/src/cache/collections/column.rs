//! A sparse array indexed by `u32`, as a 32-way trie of pages.

use smallvec::SmallVec;
use triomphe::Arc;

use super::prefetch;

const BITS: u32 = 5;
const WIDTH: usize = 1 << BITS;

type Places<T, const COUNT: usize> = [Option<T>; COUNT];

#[derive(Clone)]
enum Tree<T, const PAGE: usize> {
    Page(Arc<Places<T, PAGE>>),
    Branch(Arc<Places<Self, WIDTH>>),
}

/// Maps small integers to values, in order. Empty parts take no memory.
///
/// A write to a shared column copies a page of `PAGE` values, so small values can have longer pages.
#[derive(Clone)]
pub(crate) struct Column<T, const PAGE: usize = WIDTH> {
    root: Option<Tree<T, PAGE>>,
    /// How many bits of a page's number the branches take up.
    bits: u32,
}

impl<T, const PAGE: usize> Default for Column<T, PAGE> {
    fn default() -> Self {
        Self { root: None, bits: 0 }
    }
}

#[inline]
fn digit(page: usize, shift: u32) -> usize {
    (page >> shift) % WIDTH
}

fn vacant<T, const COUNT: usize>() -> Arc<Places<T, COUNT>> {
    Arc::new([const { None }; COUNT])
}

impl<T: Clone, const PAGE: usize> Column<T, PAGE> {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    #[inline]
    fn spans(&self, page: usize) -> bool {
        page >> self.bits == 0
    }

    #[inline]
    fn page(&self, page: usize) -> Option<&Places<T, PAGE>> {
        let (mut tree, mut shift) = (self.root.as_ref().filter(|_| self.spans(page))?, self.bits);
        loop {
            match tree {
                Tree::Page(values) => return Some(values),
                Tree::Branch(children) => {
                    shift -= BITS;
                    tree = children[digit(page, shift)].as_ref()?;
                }
            }
        }
    }

    #[inline]
    pub(crate) fn get(&self, index: u32) -> Option<&T> {
        self.place(index)?.as_ref()
    }

    /// Where the value is, if its page is there. Finding that does not read it.
    #[inline]
    pub(crate) fn place(&self, index: u32) -> Option<&Option<T>> {
        Some(&self.page(index as usize / PAGE)?[index as usize % PAGE])
    }

    /// Fetches these values from memory together.
    #[inline]
    pub(crate) fn prefetch(&self, indexes: impl Iterator<Item = u32>) {
        let mut places = SmallVec::<[&Option<T>; 32]>::new();
        indexes.filter_map(|index| self.place(index)).for_each(|place| places.push(place));
        prefetch(&places, |place| place.is_some());
    }

    /// The place of `index`, which the caller must leave filled.
    #[inline]
    pub(crate) fn entry(&mut self, index: u32) -> &mut Option<T> {
        let page = index as usize / PAGE;
        while !self.spans(page) {
            self.grow();
        }
        let (mut place, mut shift) = (&mut self.root, self.bits);
        loop {
            match place.get_or_insert_with(|| Tree::vacant(shift)) {
                Tree::Page(values) => return &mut unshared(values)[index as usize % PAGE],
                Tree::Branch(children) => {
                    shift -= BITS;
                    place = &mut unshared(children)[digit(page, shift)];
                }
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.bits += BITS;
        self.root = self.root.take().map(|old| {
            let mut children = vacant();
            unshared(&mut children)[0] = Some(old);
            Tree::Branch(children)
        });
    }

    #[inline]
    pub(crate) fn insert(&mut self, index: u32, value: T) -> Option<T> {
        self.entry(index).replace(value)
    }

    pub(crate) fn remove(&mut self, index: u32) -> Option<T> {
        self.get(index)?;
        let removed = Tree::remove(&mut self.root, index as usize, self.bits);
        if self.root.is_none() {
            self.bits = 0;
        }
        removed
    }

    #[inline]
    pub(crate) fn set(&mut self, index: u32, value: Option<T>) -> Option<T> {
        match value {
            Some(value) => self.insert(index, value),
            None => self.remove(index),
        }
    }

    pub(crate) fn last_index(&self) -> Option<u32> {
        let (mut tree, mut page) = (self.root.as_ref()?, 0);
        loop {
            match tree {
                Tree::Page(values) => return Some((page * PAGE + values.iter().rposition(Option::is_some)?) as u32),
                Tree::Branch(children) => {
                    let last = children.iter().rposition(Option::is_some)?;
                    (tree, page) = (children[last].as_ref()?, page * WIDTH + last);
                }
            }
        }
    }

    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_, T, PAGE> {
        Iter { column: self, rest: [].iter(), next_page: 0 }
    }

    /// Each page that holds something, with the index of its first place.
    #[inline]
    pub(crate) fn pages(&self) -> impl Iterator<Item = (u32, &[Option<T>])> {
        let page_from = |from: usize| self.root.as_ref().filter(|_| self.spans(from))?.page_from(0, self.bits, from);
        let pages = std::iter::successors(page_from(0), move |(page, _)| page_from(page + 1));
        pages.map(|(page, values)| ((page * PAGE) as u32, &values[..]))
    }

    #[inline]
    pub(crate) fn cursor(&self) -> Cursor<'_, T, PAGE> {
        Cursor { column: self, page: 0, values: self.page(0) }
    }
}

/// As `Arc::make_mut`, with the copying out of line, so that a walk down the trie needs no large stack frame.
#[inline]
fn unshared<T: Clone, const COUNT: usize>(shared: &mut Arc<Places<T, COUNT>>) -> &mut Places<T, COUNT> {
    #[cold]
    #[inline(never)]
    fn copy<T: Clone, const COUNT: usize>(shared: &mut Arc<Places<T, COUNT>>) {
        // Cloning into place takes a third less time than cloning the array and moving it.
        let original = std::mem::replace(shared, vacant());
        Arc::make_mut(shared).clone_from(&original);
    }
    if !shared.is_unique() {
        copy(shared);
    }
    Arc::get_mut(shared).expect("no other owner can appear")
}

impl<T: Clone, const PAGE: usize> Tree<T, PAGE> {
    #[cold]
    #[inline(never)]
    fn vacant(bits: u32) -> Self {
        if bits == 0 { Self::Page(vacant()) } else { Self::Branch(vacant()) }
    }

    /// The first page at or after `from`, with its number. The tree's own pages start at `start`.
    fn page_from(&self, start: usize, bits: u32, from: usize) -> Option<(usize, &Places<T, PAGE>)> {
        let (children, shift) = match self {
            Self::Page(values) => return Some((start, values)),
            Self::Branch(children) => (children, bits - BITS),
        };
        let mut later = from.saturating_sub(start) >> shift..WIDTH;
        later.find_map(|child| children[child].as_ref()?.page_from(start + (child << shift), shift, from))
    }

    fn remove(place: &mut Option<Self>, index: usize, bits: u32) -> Option<T> {
        let (removed, emptied) = match place.as_mut()? {
            Self::Page(values) => {
                let (values, slot) = (unshared(values), index % PAGE);
                (values[slot].take(), is_vacant_around(values, slot))
            }
            Self::Branch(children) => {
                let (children, child) = (unshared(children), digit(index / PAGE, bits - BITS));
                (Self::remove(&mut children[child], index, bits - BITS), is_vacant_around(children, child))
            }
        };
        if emptied {
            *place = None;
        }
        removed
    }
}

/// Whether all slots are vacant. Those next to `slot` are the likeliest not to be, and are at hand.
fn is_vacant_around<T>(slots: &[Option<T>], slot: usize) -> bool {
    let (before, after) = slots.split_at(slot);
    after.iter().all(Option::is_none) && before.iter().rev().all(Option::is_none)
}

pub(crate) struct Iter<'a, T, const PAGE: usize = WIDTH> {
    column: &'a Column<T, PAGE>,
    /// What is left of the page before `next_page`.
    rest: std::slice::Iter<'a, Option<T>>,
    next_page: usize,
}

impl<'a, T: Clone, const PAGE: usize> Iterator for Iter<'a, T, PAGE> {
    type Item = (u32, &'a T);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(value) = self.rest.find_map(Option::as_ref) {
                let page_start = (self.next_page - 1) * PAGE;
                return Some(((page_start + (PAGE - 1 - self.rest.len())) as u32, value));
            }
            let root = self.column.root.as_ref().filter(|_| self.column.spans(self.next_page))?;
            let (page, values) = root.page_from(0, self.column.bits, self.next_page)?;
            (self.rest, self.next_page) = (values.iter(), page + 1);
        }
    }
}

/// Reads a column, and walks the trie only when it moves to another page.
pub(crate) struct Cursor<'a, T, const PAGE: usize> {
    column: &'a Column<T, PAGE>,
    page: usize,
    values: Option<&'a Places<T, PAGE>>,
}

impl<'a, T: Clone, const PAGE: usize> Cursor<'a, T, PAGE> {
    #[inline]
    pub(crate) fn get(&mut self, index: u32) -> Option<&'a T> {
        let page = index as usize / PAGE;
        if page != self.page {
            (self.page, self.values) = (page, self.column.page(page));
        }
        self.values?[index as usize % PAGE].as_ref()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::Column;

    #[test]
    fn behaves_as_an_ordered_map_and_leaves_clones_alone() {
        check_with_pages_of::<32>();
        check_with_pages_of::<256>();
    }

    fn check_with_pages_of<const PAGE: usize>() {
        let mut random = fastrand::Rng::with_seed(1);
        for range in [40, 5_000, u32::MAX] {
            let (mut column, mut model) = (Column::<u32, PAGE>::default(), BTreeMap::new());
            let indexes: Vec<u32> = (0..200).map(|_| random.u32(..=range)).chain([0, range]).collect();
            for value in 0..1_000 {
                let (before, model_before) = (column.clone(), model.clone());
                let index = indexes[random.usize(..indexes.len())];
                match random.bool() {
                    true => assert_eq!(column.insert(index, value), model.insert(index, value)),
                    false => assert_eq!(column.remove(index), model.remove(&index)),
                }
                assert!(column.iter().eq(model.iter().map(|(index, value)| (*index, value))));
                assert_eq!(before.get(index), model_before.get(&index));
                assert_eq!(column.last_index(), model.keys().next_back().copied());
            }
            let mut cursor = column.cursor();
            indexes.iter().for_each(|index| assert_eq!(cursor.get(*index), model.get(index)));
            indexes.iter().for_each(|index| _ = column.remove(*index));
            assert!(column.is_empty());
        }
    }
}
