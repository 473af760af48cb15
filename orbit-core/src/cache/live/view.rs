//! What a live query's reader can see of a record, and whether that is the same at two moments.

use std::sync::Arc;

use crate::cache::Row;
use crate::cache::graph::{End, Graph, Node};
use crate::cache::read::Path;
use crate::record::Record;

/// A graph, with the paths to the records that a query includes.
#[derive(Clone)]
pub(super) struct View {
    pub(super) graph: Graph,
    pub(super) includes: Arc<[Path]>,
}

impl View {
    /// The loaded records that come along with `node`, sorted.
    pub(super) fn included(&self, node: Node) -> Vec<Node> {
        let reached = self.includes.iter().flat_map(|path| path.leaves(&self.graph, node));
        let mut included: Vec<Node> = reached.filter(|node| self.graph.is_loaded(*node)).collect();
        included.sort_unstable();
        included.dedup();
        included
    }

    /// Whether a record and all that it includes read as they did. The two views need not agree on
    /// any node, nor even on the schema.
    pub(super) fn reads_as(&self, node: Node, earlier: &View, was: Node) -> bool {
        let same_includes = || {
            let (included, before) = (self.included(node), earlier.included(was));
            let is_unchanged = |node: &Node| {
                let was = earlier.graph.resolve(&self.graph.id(*node)).ok().flatten();
                was.is_some_and(|was| before.binary_search(&was).is_ok() && self.same_record(*node, earlier, was))
            };
            included.len() == before.len() && included.iter().all(is_unchanged)
        };
        self.same_record(node, earlier, was) && same_includes()
    }

    fn same_record(&self, node: Node, earlier: &View, was: Node) -> bool {
        let (now, then) = (&self.graph, &earlier.graph);
        let rows = [Row::<Record>::new(now, node), Row::new(then, was)];
        let [values, old_values] = rows.map(|row| row.values().map(|(attribute, value)| (attribute.name(), value)));
        let [notes, old_notes] = rows.map(|row| (row.remote_id(), row.links(), row.meta()));
        values.eq(old_values)
            && notes == old_notes
            && now.layout(node).visible_ends == then.layout(was).visible_ends
            && now.visible_ends(node).zip(then.visible_ends(was)).all(|(end, old)| same_side(now, end, then, old))
    }
}

fn same_side(now: &Graph, end: End, then: &Graph, old: End) -> bool {
    let sides = [(now, end), (then, old)];
    let [facts, old_facts] = sides
        .map(|(graph, end)| (graph.side(end).coverage, graph.members(end).len(), graph.notes(end.node(), Some(end))));
    let [members, old_members] = sides.map(|(graph, end)| graph.members(end).nodes().map(|member| graph.id(member)));
    facts == old_facts && members.eq(old_members)
}
