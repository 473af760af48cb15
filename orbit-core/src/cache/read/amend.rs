//! Laying unsent edits over a list that a server gave.

use foldhash::HashSet;

use super::plan::{Plan, Scope};
use super::ranking::Ranked;
use crate::cache::graph::{Graph, Node};

impl Plan {
    /// The models whose every record the query looks at, unless it starts from particular records.
    pub(crate) fn whole_models(&self) -> Option<&[usize]> {
        if let Scope::Models(models) = &self.scope { Some(models) } else { None }
    }

    /// Whether a record belongs in the result, or `None` if what would decide is not loaded.
    pub(crate) fn verdict(&self, graph: &Graph, node: Node) -> Option<bool> {
        self.admits(graph, node).filter(|admits| !admits || graph.is_loaded(node))
    }

    /// As [`verdict`](Self::verdict), for a record that exists even if it is not loaded.
    pub(crate) fn admits(&self, graph: &Graph, node: Node) -> Option<bool> {
        if self.position(graph, node).is_some() { self.outcome(graph, node) } else { Some(false) }
    }

    /// Sorts records whether or not they match.
    pub(crate) fn sort(&self, graph: &Graph, nodes: &[Node]) -> Vec<Node> {
        let place = |&node: &Node| Ranked::new(graph, &self.sorters, node, self.position(graph, node).unwrap_or(0));
        self.sorted(nodes.iter().map(place).collect()).iter().map(|ranked| ranked.node).collect()
    }

    /// Lets `edited` records join, leave and move. The server's verdict stands where an edit has not
    /// changed ours, since it may compare text in its own way. `known` is the graph without that
    /// record's edit, if the server's list reflects it.
    pub(crate) fn amend<'a>(
        &self,
        listed: Vec<Node>,
        view: &Graph,
        edited: impl IntoIterator<Item = (Node, Option<&'a Graph>)>,
    ) -> Vec<Node> {
        let place = |graph: &Graph, node| Ranked::new(graph, &self.sorters, node, 0);
        let mut staying: HashSet<Node> = listed.iter().copied().collect();
        let mut arriving = Vec::new();
        for (node, known) in edited {
            let (now, before) = (self.verdict(view, node), known.and_then(|known| self.verdict(known, node)));
            let moved = self.is_sorted() && known.is_none_or(|known| place(known, node) != place(view, node));
            match (staying.contains(&node), now) {
                (true, Some(false)) if before != now => _ = staying.remove(&node),
                (true, _) if moved => arriving.extend(staying.take(&node)),
                (false, Some(true)) if before != now => arriving.push(node),
                _ => {}
            }
        }
        let mut arriving = self.sorted(arriving.into_iter().map(|node| place(view, node)).collect());
        arriving.dedup();
        let mut arriving = arriving.into_iter().peekable();
        let mut amended = Vec::with_capacity(listed.len());
        for node in listed.into_iter().filter(|node| staying.contains(node)) {
            while let Some(earlier) = arriving.next_if(|next| self.is_sorted() && *next < place(view, node)) {
                amended.push(earlier.node);
            }
            amended.push(node);
        }
        amended.extend(arriving.map(|ranked| ranked.node));
        amended
    }
}
