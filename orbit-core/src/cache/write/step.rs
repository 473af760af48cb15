//! What operations and payloads come down to once their names are resolved and checked.

use foldhash::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::Editor;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::record::{Coverage, Value};
use crate::transform::Presence;

pub(crate) type Nodes = SmallVec<[Node; 4]>;

/// Up to this many nodes, scanning a list beats building a set.
const SCAN_LIMIT: usize = 16;

/// A write that cannot fail.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Step {
    /// The record is new, so all of its relationships are known.
    Add(Node),
    /// The record exists.
    Load(Node),
    Set(Cell, Option<Value>),
    Link(Edge),
    Unlink(Edge),
    /// The end holds just these, in this order.
    Replace(End, Nodes),
    Remove(Node),
}

impl Step {
    /// The record that is written.
    pub(crate) fn subject(&self) -> Node {
        match self {
            Self::Add(node) | Self::Load(node) | Self::Remove(node) => *node,
            Self::Set(cell, _) => cell.node(),
            Self::Link(edge) | Self::Unlink(edge) => edge.from.node(),
            Self::Replace(end, _) => end.node(),
        }
    }
}

impl Editor<'_> {
    #[inline]
    pub(crate) fn run(&mut self, step: &Step) {
        match step {
            Step::Add(node) => {
                self.set_presence(*node, Presence::Loaded);
                self.graph.visible_ends(*node).for_each(|end| self.set_coverage(end, Coverage::Whole));
            }
            Step::Load(node) => self.set_presence(*node, Presence::Loaded),
            Step::Set(cell, value) => self.set_cell(*cell, value.as_ref()),
            Step::Link(edge) => self.link(*edge, None),
            Step::Unlink(edge) => _ = self.detach(*edge),
            Step::Replace(end, members) => self.replace(*end, members),
            Step::Remove(node) => self.remove(*node),
        }
    }

    #[inline]
    fn link(&mut self, edge: Edge, far_rank: Option<u32>) {
        if self.graph.has_edge(edge) {
            return;
        }
        // Only a server gets this far with a removed record, and it has just said that it exists.
        if self.graph.is_removed(edge.to.node()) {
            self.set_presence(edge.to.node(), Presence::Unknown);
        }
        self.attach(edge, [None, far_rank]);
    }

    #[inline]
    pub(super) fn replace(&mut self, end: End, wanted: &[Node]) {
        let side = self.graph.side(end);
        let whole = side.coverage == Coverage::Whole;
        if side.members.is_empty() {
            wanted.iter().for_each(|member| self.link(self.graph.edge(end, *member), None));
        } else if !side.members.are(wanted) {
            self.rearrange(end, wanted);
        }
        if !whole {
            self.set_coverage(end, Coverage::Whole);
        }
    }

    /// Members that stay keep their place on the far side, and on this side as far as order allows.
    fn rearrange(&mut self, end: End, wanted: &[Node]) {
        let set: Option<HashSet<Node>> = (wanted.len() > SCAN_LIMIT).then(|| wanted.iter().copied().collect());
        let is_wanted = |node: &Node| set.as_ref().map_or_else(|| wanted.contains(node), |set| set.contains(node));
        let (staying, leaving): (Nodes, Nodes) = self.graph.members(end).nodes().partition(is_wanted);
        leaving.into_iter().for_each(|member| _ = self.detach(self.graph.edge(end, member)));

        let in_place = staying.iter().zip(wanted).take_while(|(held, wanted)| held == wanted).count();
        let lift = |&member: &Node| Some((member, self.detach(self.graph.edge(end, member))?[1]));
        let far_ranks: HashMap<Node, u32> = staying[in_place..].iter().filter_map(lift).collect();
        for member in &wanted[in_place..] {
            // A record that is its own friend has one end only, whose order is being set here.
            self.link(self.graph.edge(end, *member), far_ranks.get(member).copied());
        }
    }

    fn remove(&mut self, node: Node) {
        let graph = &*self.graph;
        for cascade in cascade_of(graph, node, |end| graph.members(end).nodes()) {
            self.clear(cascade);
            self.set_presence(cascade, Presence::Removed);
        }
    }

    /// Drops a record's fields and every link to or from it.
    pub(crate) fn clear(&mut self, node: Node) {
        for end in self.graph.ends(node) {
            // From the back, so that a list never has to close a gap.
            let members: SmallVec<[Node; 16]> = self.graph.members(end).nodes().collect();
            self.graph.prefetch_far_sides(end, &members);
            members.into_iter().rev().for_each(|member| _ = self.detach(self.graph.edge(end, member)));
            self.set_coverage(end, Coverage::NotLoaded);
        }
        self.graph.cells(node).for_each(|cell| self.set_cell(cell, None));
    }

    /// Leaves nothing known of `from`, which has proved to be `to`. What is known of that already stands.
    pub(crate) fn move_record(&mut self, from: Node, to: Node) {
        let was_loaded = self.graph.is_loaded(from);
        let values = Vec::from_iter(self.graph.cells(from).map(|cell| (cell, self.graph.cell(cell).cloned())));
        let links_of =
            |end| Vec::from_iter(self.graph.edges(end).filter_map(|edge| Some((edge, self.graph.ranks(edge)?))));
        let ends = Vec::from_iter(self.graph.ends(from).map(|end| (end, self.graph.side(end).coverage, links_of(end))));
        self.clear(from);
        self.set_presence(from, Presence::Unknown);
        if was_loaded && !self.graph.is_loaded(to) {
            self.set_presence(to, Presence::Loaded);
            values.into_iter().for_each(|(cell, value)| self.set_cell(to.cell(cell.column()), value.as_ref()));
        }
        for (end, coverage, links) in ends {
            let end = to.end(end.column());
            let is_empty = self.graph.members(end).is_empty();
            let has_room =
                self.graph.side(end).coverage != Coverage::Whole && (is_empty || self.graph.end_layout(end).many);
            for (old, [near, far]) in links.into_iter().filter(|_| has_room) {
                let edge = self.graph.edge(end, if old.to.node() == from { to } else { old.to.node() });
                if !self.graph.has_edge(edge) {
                    self.attach(edge, [is_empty.then_some(near), Some(far)]);
                }
            }
            self.raise_coverage(end, coverage);
        }
    }
}

/// A record and its dependents to any depth, without recursion. `members` says what an end holds.
pub(crate) fn cascade_of<I: IntoIterator<Item = Node>>(
    graph: &Graph,
    root: Node,
    mut members: impl FnMut(End) -> I,
) -> Nodes {
    let (mut cascade, mut seen): (Nodes, _) = (smallvec![root], HashSet::default());
    let mut next = 0;
    while let Some(&node) = cascade.get(next) {
        for end in graph.visible_ends(node).filter(|end| graph.end_layout(*end).dependent) {
            let is_new = |member: &Node| *member != root && !graph.is_foreign(*member) && seen.insert(*member);
            cascade.extend(members(end).into_iter().filter(is_new));
        }
        next += 1;
    }
    cascade
}
