//! The records that a live query matches, in order, and the stretch of its result that has changed.

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::cache::collections::SortedList;
use crate::cache::graph::{Graph, Node};
use crate::cache::read::{Plan, Ranked};

/// Each record that has moved, with its new place if it still matches.
pub(super) type Moves = SmallVec<[(Node, Option<Ranked>); 1]>;

/// How many records at the start and at the end of a result are as its reader last saw them.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Margins {
    const NONE: Self = Self { start: 0, end: 0 };
    const ALL: Self = Self { start: usize::MAX, end: usize::MAX };

    /// What lies between them in a list of this length.
    pub(super) fn inside(self, len: usize) -> Range<usize> {
        self.start..len - self.end
    }

    fn exclude(&mut self, position: usize, len: usize) {
        (self.start, self.end) = (self.start.min(position), self.end.min(len - 1 - position));
    }
}

pub(super) struct Matches {
    /// Every match, not only the page, so that a record that leaves is replaced without a scan.
    list: SortedList<Ranked>,
    places: HashMap<Node, Ranked>,
    /// The positions that the query asks for.
    page: Range<usize>,
    /// The records at those positions, unless they are the whole list.
    window: Option<Vec<Node>>,
    /// The records that have joined the result, left it, or come to read differently since the reader looked.
    stale: HashSet<Node>,
    unchanged: Margins,
}

impl Matches {
    pub(super) fn new(graph: &Graph, plan: &Plan) -> Self {
        let ranked = plan.sorted(plan.rank_all(graph));
        let places = ranked.iter().map(|ranked| (ranked.node, ranked.clone())).collect();
        let (list, page) = (SortedList::from_sorted(ranked), plan.page.offset..plan.needed());
        let window = (!plan.page.is_whole()).then(|| list.range(page.clone()).map(|ranked| ranked.node).collect());
        Self { list, places, page, window, stale: HashSet::default(), unchanged: Margins::NONE }
    }

    /// Every match, shown or not.
    pub(super) fn all(&self) -> impl Iterator<Item = Node> {
        self.places.keys().copied()
    }

    pub(super) fn len(&self) -> usize {
        self.window.as_ref().map_or(self.list.len(), Vec::len)
    }

    /// The records of the result, in order.
    pub(super) fn shown(&self) -> impl Iterator<Item = Node> {
        self.list.range(self.page.clone()).map(|ranked| ranked.node)
    }

    #[inline]
    pub(super) fn place(&self, node: Node) -> Option<&Ranked> {
        self.places.get(&node)
    }

    #[inline]
    pub(super) fn shows(&self, node: Node) -> bool {
        self.places.contains_key(&node)
            && (self.window.is_none() || self.position(node).is_some_and(|position| self.page.contains(&position)))
    }

    /// Among all matches.
    fn position(&self, node: Node) -> Option<usize> {
        let place = self.places.get(&node)?;
        self.list.position(|other| other < place, |other| other.node == node)
    }

    /// Says whether the result's members or their order have changed. The moves come sorted by their nodes.
    pub(super) fn apply(&mut self, moves: Moves) -> bool {
        let moved = SmallVec::<[Node; 2]>::from_iter(moves.iter().map(|(node, _)| *node));
        let before = SmallVec::<[Option<usize>; 2]>::from_iter(moved.iter().map(|node| self.position(*node)));
        let len_before = self.list.len();
        let mut leaving = SmallVec::<[usize; 2]>::from_iter(before.iter().flatten().copied());
        leaving.sort_unstable();
        leaving.into_iter().rev().for_each(|position| self.list.remove(position));
        let mut after = SmallVec::<[Option<usize>; 2]>::new();
        for (node, new) in moves {
            after.push(self.put(node, new));
        }
        // One that went in later may have pushed an earlier one along.
        if moved.len() > 1 {
            after = moved.iter().map(|node| self.position(*node)).collect();
        }
        // The others keep their order, so the list is the same just when each of these is where it was.
        if before == after || before.iter().chain(&after).flatten().all(|position| *position >= self.page.end) {
            return false;
        }
        if self.window.is_some() {
            return self.move_window(&moved);
        }
        for ((node, before), after) in moved.iter().zip(before).zip(after) {
            before.inspect(|position| self.unchanged.exclude(*position, len_before));
            after.inspect(|position| self.unchanged.exclude(*position, self.list.len()));
            self.stale.extend((before.is_some() != after.is_some()).then_some(*node));
        }
        true
    }

    /// Gives a record that is not in the list its new place, if it has one, and says at which position.
    fn put(&mut self, node: Node, place: Option<Ranked>) -> Option<usize> {
        let Some(place) = place else {
            self.places.remove(&node);
            return None;
        };
        let position = self.list.partition_point(|other| *other < place);
        self.list.insert(position, place.clone());
        self.places.insert(node, place);
        Some(position)
    }

    fn move_window(&mut self, moved: &[Node]) -> bool {
        let mut new = Vec::with_capacity(self.len() + 1);
        self.shown().for_each(|node| new.push(node));
        let old = self.window.take().unwrap_or_default();
        let has_changed = old != new;
        if has_changed {
            // Without the records that moved, the two are stretches of one list. What they do not share has come or gone.
            let [mut old, mut new] = [old, new.clone()];
            for window in [&mut old, &mut new] {
                self.stale.extend(window.extract_if(.., |node| moved.binary_search(node).is_ok()));
            }
            let start_in = |list: &[Node], other: &[Node]| list.iter().position(|node| Some(node) == other.first());
            let (in_old, in_new) = match (start_in(&old, &new), start_in(&new, &old)) {
                (None, None) => (old.len(), new.len()),
                (in_old, in_new) => (in_old.unwrap_or(0), in_new.unwrap_or(0)),
            };
            let shared = (old.len() - in_old).min(new.len() - in_new);
            for (window, start) in [(old, in_old), (new, in_new)] {
                self.stale.extend(window[..start].iter().chain(&window[start + shared..]));
            }
            self.unchanged = Margins::NONE;
        }
        self.window = Some(new);
        has_changed
    }

    /// Has the reader look at a shown record again.
    pub(super) fn mark(&mut self, node: Node) {
        if let Some(position) = self.position(node).filter(|position| self.page.contains(position)) {
            self.unchanged.exclude(position - self.page.start, self.len());
            self.stale.insert(node);
        }
    }

    pub(super) fn is_stale(&self, node: Node) -> bool {
        self.stale.contains(&node)
    }

    /// For a reader that catches up: the margins, the records between them, and the stale ones.
    pub(super) fn take_changes(&mut self) -> (Margins, Vec<Node>, HashSet<Node>) {
        let Margins { start, end } = std::mem::replace(&mut self.unchanged, Margins::ALL);
        let start = start.min(self.len());
        let margins = Margins { start, end: end.min(self.len() - start) };
        let nodes = match &self.window {
            Some(window) => window[margins.inside(window.len())].to_vec(),
            None => self.list.range(margins.inside(self.len())).map(|ranked| ranked.node).collect(),
        };
        (margins, nodes, self.take_stale())
    }

    pub(super) fn take_stale(&mut self) -> HashSet<Node> {
        std::mem::take(&mut self.stale)
    }

    /// Frees what it keeps of records that have left.
    pub(super) fn shrink(&mut self) {
        self.stale.retain(|node| self.places.contains_key(node));
        self.stale.shrink_to(2 * self.stale.len());
        self.places.shrink_to(2 * self.places.len());
    }
}
