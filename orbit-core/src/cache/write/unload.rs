//! Forgetting records, as opposed to removing them: nothing cascades, and nothing is marked as gone.

use foldhash::{HashMap, HashSet};

use super::Editor;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::record::Coverage;
use crate::transform::Presence;

/// What becomes of the handles that only the directory can lead to their records: those that were
/// made here, and those that forward.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Handles {
    /// Unless their record has been removed.
    Stay,
    Go,
}

impl Editor<'_> {
    /// Forgets records. A link stays if a record that is still loaded shows it. Places are freed
    /// where nothing is left, except those that `pinned` holds on to.
    pub(crate) fn unload(&mut self, nodes: &[Node], handles: Handles, pinned: impl Fn(Node) -> bool) {
        let aliases = self.graph.aliases();
        let with_aliases = |node| aliases.get(&node).into_iter().flatten().copied().chain([node]);
        let is_pinned = |node| with_aliases(node).any(&pinned);
        let removed: HashSet<Node> = nodes.iter().copied().filter(|node| self.graph.is_removed(*node)).collect();
        let mut maybe_unused = nodes.to_vec();
        for &node in nodes {
            // The marker is how a later call knows that it can go for good.
            if handles == Handles::Stay && removed.contains(&node) && is_pinned(node) {
                continue;
            }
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
        maybe_unused.retain(|node| self.graph.directory.forwarded(*node).is_none());
        for node in maybe_unused.into_iter().rev() {
            let directory = &self.graph.directory;
            let pairs_two_ids = directory.lid(node).is_some() && directory.remote(node).is_some();
            let has_handles = pairs_two_ids || aliases.contains_key(&node);
            let keeps_handles = has_handles && handles == Handles::Stay && !removed.contains(&node);
            if self.graph.is_unused(node) && !keeps_handles && !is_pinned(node) {
                for node in with_aliases(node) {
                    self.set_presence(node, Presence::Unknown);
                    self.clear(node);
                    self.release(node);
                }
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

    pub(crate) fn is_unused(&self, node: Node) -> bool {
        self.presence(node) == Presence::Unknown && self.ends(node).all(|end| self.members(end).is_empty())
    }

    /// The places that forward to each record, at any remove.
    pub(crate) fn aliases(&self) -> HashMap<Node, Vec<Node>> {
        let mut aliases: HashMap<Node, Vec<Node>> = HashMap::default();
        for [from, to] in self.directory.forwards() {
            let record = std::iter::successors(Some(to), |node| self.directory.forwarded(*node)).last().unwrap_or(to);
            aliases.entry(record).or_default().push(from);
        }
        aliases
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
