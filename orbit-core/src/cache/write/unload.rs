//! Forgetting records, as opposed to removing them: nothing cascades, and nothing is marked as gone.

use foldhash::HashSet;

use super::Editor;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::record::Coverage;
use crate::transform::Presence;

impl Editor<'_> {
    /// Forgets records. A link stays if a record that is still loaded shows it. Places are freed
    /// where nothing is left, except those that `pinned` holds on to.
    pub(crate) fn unload(&mut self, nodes: &[Node], pinned: impl Fn(Node) -> bool) {
        let mut maybe_unused = nodes.to_vec();
        for &node in nodes {
            self.set_presence(node, Presence::Unknown);
            self.graph.cells(node).for_each(|cell| self.set_cell(cell, None));
        }
        for &node in nodes {
            for end in self.graph.ends(node) {
                let unseen: Vec<Edge> = self.graph.edges(end).filter(|edge| !self.graph.shows(edge.to)).collect();
                for edge in unseen.into_iter().rev() {
                    self.detach(edge);
                    if !self.graph.is_loaded(edge.to.node()) {
                        self.forget_coverage(edge.to);
                        maybe_unused.push(edge.to.node());
                    }
                }
                self.forget_coverage(end);
            }
        }
        maybe_unused.sort_unstable();
        maybe_unused.dedup();
        let forwards: HashSet<Node> = self.graph.directory.forwards().flatten().collect();
        for node in maybe_unused.into_iter().rev() {
            if self.graph.is_unused(node) && !forwards.contains(&node) && !pinned(node) {
                self.clear(node);
                self.release(node);
            }
        }
    }

    fn forget_coverage(&mut self, end: End) {
        let is_empty = self.graph.members(end).is_empty();
        self.set_coverage(end, if is_empty { Coverage::NotLoaded } else { self.coverage_implied_by_a_link(end) });
    }
}

impl Graph {
    fn shows(&self, end: End) -> bool {
        self.is_visible(end) && self.is_loaded(end.node())
    }

    fn is_unused(&self, node: Node) -> bool {
        // A handle made here finds its record on the server only through the directory.
        let pairs_two_ids = self.directory.lid(node).is_some() && self.directory.remote(node).is_some();
        self.presence(node) == Presence::Unknown
            && !pairs_two_ids
            && self.ends(node).all(|end| self.members(end).is_empty())
    }

    /// Every record that no chain of relationships leads to from `roots`.
    pub(crate) fn unreachable_from(&self, roots: impl IntoIterator<Item = Node>) -> Vec<Node> {
        let mut reached: HashSet<Node> = roots.into_iter().collect();
        let mut frontier: Vec<Node> = reached.iter().copied().collect();
        while let Some(node) = frontier.pop() {
            for end in self.visible_ends(node) {
                frontier.extend(self.members(end).nodes().filter(|member| reached.insert(*member)));
            }
        }
        let all = (0..self.schema().layouts().len()).flat_map(|model| self.directory.nodes(model));
        all.filter(|node| !reached.contains(node)).collect()
    }
}
