//! The reader's half of a live query: the structs, of which only those that changed are decoded again.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Diff;
use super::tracker::Tracker;
use super::view::View;
use crate::cache::graph::Node;
use crate::cache::{Item, Listing, Records, Row};
use crate::error::Result;

/// A change taken from the tracker, so that decoding holds up no writer.
pub(super) struct Update {
    view: View,
    nodes: Vec<Node>,
    stale: HashSet<Node>,
    partial: bool,
}

impl Update {
    pub(super) fn take(tracker: &mut Tracker) -> Self {
        tracker.changed = false;
        Self {
            view: tracker.view.clone(),
            nodes: tracker.result(),
            stale: std::mem::take(&mut tracker.stale),
            partial: tracker.is_partial(),
        }
    }
}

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
    pub(super) fn update(&mut self, update: Update) -> Option<Diff<M>> {
        let (origins, was_partial) = (self.origins(&update), self.records.0.partial);
        let Update { view, nodes, partial, .. } = update;
        let rows = || nodes.iter().map(|node| Row::<M>::new(&view.graph, *node));
        let diff = Diff::between(self.records.ids(), |index| Row::<M>::new(&view.graph, nodes[index]).id(), &origins);

        let mut old = take_members(&mut self.records);
        let mut listing = Listing { partial, ..Listing::with_capacity(&view.graph, nodes.len()) };
        for (row, origin) in rows().zip(origins) {
            let unchanged = origin.filter(|(_, changed)| !changed).and_then(|(from, _)| old[from].take());
            let (id, item) = unchanged.unwrap_or_else(|| (row.id(), row.read()));
            listing.push(id, item);
        }
        *self = Self { records: Records(Arc::new(listing)), view, nodes };
        (!diff.is_empty() || partial != was_partial).then_some(diff)
    }

    /// For each record of the update, where it was before and whether it has changed since.
    fn origins(&self, update: &Update) -> Vec<Option<(usize, bool)>> {
        let mut positions = Positions { nodes: &self.nodes, expected: 0, searches: 0, index: None };
        let origin = |&node: &Node| {
            if !update.stale.contains(&node) {
                return Some((positions.of(node)?, false));
            }
            let id = update.view.graph.id(node);
            let was = self.records.cache().node(&id)?;
            let from = positions.of(was).filter(|from| *self.records.ids()[*from].as_ref() == id)?;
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

/// Each id with what reading it gave: moved out if the app holds no clone of the result, else cloned.
fn take_members<M: Item + Clone>(records: &mut Records<M>) -> Vec<Option<(M::Id, Result<M>)>> {
    let (ids, items) = match Arc::get_mut(&mut records.0) {
        Some(listing) => (std::mem::take(&mut listing.ids), std::mem::take(&mut listing.items)),
        None => (records.ids().to_vec(), records.to_vec()),
    };
    let (mut items, mut incomplete) = (items.into_iter(), records.incomplete().iter().peekable());
    let member = |id: M::Id| match incomplete.next_if(|member| member.id == id) {
        Some(member) => Some((id, Err(member.error.clone()))),
        None => Some((id, Ok(items.next()?))),
    };
    ids.into_iter().map(member).collect()
}
