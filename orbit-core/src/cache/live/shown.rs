//! The reader's half of a live query: the structs, of which only those that changed are decoded again.

use std::sync::Arc;

use foldhash::HashMap;

use super::Diff;
use super::tracker::Update;
use super::view::View;
use crate::cache::graph::Node;
use crate::cache::{Item, Listing, Records, Row};

/// The result as the reader last saw it.
pub(super) struct Shown<M: Item> {
    pub(super) records: Records<M>,
    view: View,
    /// The node of each of the records' ids.
    nodes: Vec<Node>,
}

impl<M: Item + Clone> Shown<M> {
    pub(super) fn new(Update { view, nodes, partial, .. }: Update) -> Self {
        Self { records: Records(Arc::new(Listing { partial, ..Listing::read(&view.graph, &nodes) })), view, nodes }
    }

    /// Catches up. `None` if the changes since the last time cancel out.
    #[inline(never)]
    pub(super) fn update(&mut self, update: Update) -> Option<Diff<M>> {
        let changed = update.unchanged.inside(self.nodes.len());
        let (start, origins) = (changed.start, self.origins(&update));
        let Update { view, nodes, partial, .. } = update;
        let row = |index: usize| Row::<M>::new(&view.graph, nodes[index]);
        let diff = Diff::between(start, &self.records.ids()[changed.clone()], |index| row(index).id(), &origins);

        // A record that has moved or changed is taken out, and put in as it is now.
        let mut leaving = Vec::from_iter(diff.removed.iter().map(|gone| gone.index));
        leaving.extend(diff.moved.iter().map(|moved| moved.from));
        leaving.extend(diff.changed.iter().filter_map(|changed| Some(start + origins[changed.index - start]?.0)));
        let mut arriving = Vec::from_iter(diff.inserted.iter().chain(&diff.changed).map(|placed| placed.index));
        arriving.extend(diff.moved.iter().map(|moved| moved.to));
        for positions in [&mut leaving, &mut arriving] {
            positions.sort_unstable();
            positions.dedup();
        }
        let listing = Arc::make_mut(&mut self.records.0);
        listing.patch(&view.graph, &leaving, &arriving, |position| row(position - start));
        let was_partial = std::mem::replace(&mut listing.partial, partial);
        self.nodes.splice(changed, nodes);
        self.nodes.shrink_to(4 * self.nodes.len());
        self.view = view;
        (!diff.is_empty() || partial != was_partial).then_some(diff)
    }

    /// For each record of the update, where it was between the margins and whether it has changed since.
    fn origins(&self, update: &Update) -> Vec<Option<(usize, bool)>> {
        let changed = update.unchanged.inside(self.nodes.len());
        let (ids, nodes) = (&self.records.ids()[changed.clone()], &self.nodes[changed]);
        let mut positions = Positions { nodes, expected: 0, searches: 0, index: None };
        let origin = |&node: &Node| {
            if !update.stale.contains(&node) {
                return Some((positions.of(node)?, false));
            }
            let id = update.view.graph.id(node);
            let was = self.records.cache().node(&id)?;
            let from = positions.of(was).filter(|from| *ids[*from].as_ref() == id)?;
            Some((from, !update.view.reads_as(node, &self.view, was)))
        };
        update.nodes.iter().map(origin).collect()
    }
}

/// Finds nodes in a list. Most follow the one that they followed before, so few need a search.
struct Positions<'a> {
    nodes: &'a [Node],
    expected: usize,
    searches: usize,
    index: Option<HashMap<Node, usize>>,
}

impl Positions<'_> {
    /// About as many scans of a list as hashing all of it costs.
    const SCAN_LIMIT: usize = 16;

    fn of(&mut self, node: Node) -> Option<usize> {
        let position = if self.nodes.get(self.expected) == Some(&node) { self.expected } else { self.search(node)? };
        self.expected = position + 1;
        Some(position)
    }

    fn search(&mut self, node: Node) -> Option<usize> {
        self.searches += 1;
        if self.searches <= Self::SCAN_LIMIT {
            return self.nodes.iter().position(|other| *other == node);
        }
        self.index.get_or_insert_with(|| self.nodes.iter().copied().zip(0..).collect()).get(&node).copied()
    }
}
