//! Running a plan: which records match, and in what order.

use std::collections::BinaryHeap;
use std::ops::ControlFlow;

use super::access::Access;
use super::condition::decided_by;
use super::plan::{Plan, Scope};
use super::ranking::{Cutoff, Ranked, Sorter};
use crate::cache::graph::{Graph, Node};

impl Plan {
    /// The records of the result, in order.
    pub(crate) fn select(&self, graph: &Graph) -> Vec<Node> {
        let needed = self.needed();
        let mut nodes = match self.sorters.is_empty() {
            _ if needed == 0 => Vec::new(),
            true => self.first_unsorted(graph, needed),
            false if self.has_partial_order() => {
                self.sorted(self.rank_all(graph)).iter().take(needed).map(|ranked| ranked.node).collect()
            }
            false => self.first_sorted(graph, needed),
        };
        nodes.drain(..self.page.offset.min(nodes.len()));
        nodes
    }

    /// How many matches it takes to reach the end of the page.
    pub(crate) fn needed(&self) -> usize {
        self.page.limit.map_or(usize::MAX, |limit| limit.saturating_add(self.page.offset))
    }

    /// How many records the result has.
    pub(crate) fn count(&self, graph: &Graph) -> usize {
        let mut matches = 0;
        match &self.scope {
            Scope::Models(models) if self.conditions.is_empty() => {
                matches = models.iter().map(|model| graph.count_loaded(*model)).sum();
            }
            _ => self.for_each_match(graph, |_, _| matches += 1),
        }
        matches.saturating_sub(self.page.offset).min(self.page.limit.unwrap_or(usize::MAX))
    }

    /// Every match with its place, whatever the page.
    pub(crate) fn rank_all(&self, graph: &Graph) -> Vec<Ranked> {
        let mut ranked = Vec::new();
        self.for_each_match(graph, |node, position| ranked.push(Ranked::new(graph, &self.sorters, node, position)));
        ranked
    }

    /// One record's place, if it matches.
    #[inline]
    pub(crate) fn rank(&self, graph: &Graph, node: Node) -> Option<Ranked> {
        let position = self.position(graph, node)?;
        (self.passes(graph, node) && graph.is_loaded(node)).then(|| Ranked::new(graph, &self.sorters, node, position))
    }

    /// A record's position in the scope, if it is in it.
    #[inline]
    pub(super) fn position(&self, graph: &Graph, node: Node) -> Option<u64> {
        match &self.scope {
            Scope::Models(models) => models.contains(&node.model()).then_some(0),
            Scope::One(only) => (*only == Some(node)).then_some(0),
            Scope::Listed { positions, .. } => positions.get(&node).map(|position| *position as u64),
            Scope::Related(end) => graph.members((*end)?).rank_of(node).map(u64::from),
        }
    }

    /// Whether the result's order is more than the order in which records were first seen.
    pub(crate) fn is_sorted(&self) -> bool {
        !self.sorters.is_empty()
    }

    /// Whether its order may differ from the one that the same keys give on the server.
    pub(crate) fn overrides_collation(&self) -> bool {
        self.sorters.iter().any(|sorter| sorter.overrides_collation)
    }

    /// Whether it sorts by a type that may leave some values unordered.
    pub(crate) fn has_partial_order(&self) -> bool {
        self.sorters.iter().any(Sorter::is_partial)
    }

    /// A slice's sort panics if it finds that an order is not total. A heap never looks.
    pub(crate) fn sorted(&self, mut ranked: Vec<Ranked>) -> Vec<Ranked> {
        if self.has_partial_order() {
            return BinaryHeap::from(ranked).into_sorted_vec();
        }
        ranked.sort_unstable();
        ranked
    }

    fn first_unsorted(&self, graph: &Graph, needed: usize) -> Vec<Node> {
        let mut nodes = Vec::new();
        _ = self.try_for_each_candidate(graph, &[], needed, |node, _| {
            nodes.extend(self.passes(graph, node).then_some(node));
            if nodes.len() == needed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        nodes
    }

    /// Keeps at most twice as many records as are needed, so most cost a single comparison.
    fn first_sorted(&self, graph: &Graph, needed: usize) -> Vec<Node> {
        let (mut best, mut cutoff) = (Vec::new(), Cutoff::new(graph, &self.sorters[0]));
        _ = self.try_for_each_candidate(
            graph,
            &self.sorters,
            needed,
            #[inline(always)]
            |node, position| {
                if !cutoff.excludes(node)
                    && self.shortlist(graph, node, position, &mut best) == needed.saturating_mul(2)
                {
                    cutoff.move_to(Self::keep_first(needed, &mut best));
                }
                ControlFlow::Continue(())
            },
        );
        best.sort_unstable();
        best.iter().take(needed).map(|ranked| ranked.node).collect()
    }

    /// Adds a record if it matches, and gives how many there are.
    #[inline(never)]
    fn shortlist(&self, graph: &Graph, node: Node, position: u64, best: &mut Vec<Ranked>) -> usize {
        if self.passes(graph, node) {
            best.push(Ranked::new(graph, &self.sorters, node, position));
        }
        best.len()
    }

    /// Gives the last of those that it keeps.
    #[inline(never)]
    fn keep_first(needed: usize, best: &mut Vec<Ranked>) -> &Ranked {
        best.select_nth_unstable(needed - 1);
        best.truncate(needed);
        &best[needed - 1]
    }

    #[inline]
    pub(crate) fn passes(&self, graph: &Graph, node: Node) -> bool {
        self.conditions.iter().all(|condition| condition.test(graph, node) == Some(true))
    }

    /// What the filters make of a record, or `None` if what would decide is not loaded.
    pub(crate) fn outcome(&self, graph: &Graph, node: Node) -> Option<bool> {
        decided_by(false, self.conditions.iter().map(|condition| condition.test(graph, node)))
    }

    fn for_each_match(&self, graph: &Graph, mut visit: impl FnMut(Node, u64)) {
        _ = self.try_for_each_candidate(graph, &[], usize::MAX, |node, position| {
            if self.passes(graph, node) {
                visit(node, position);
            }
            ControlFlow::Continue(())
        });
    }

    /// Visits loaded records of the scope, each with its position there. Among them are the first `needed` matches in
    /// the order of `sorters`. With no sorters, they come in the scope's order.
    #[inline]
    fn try_for_each_candidate(
        &self,
        graph: &Graph,
        sorters: &[Sorter],
        needed: usize,
        mut visit: impl FnMut(Node, u64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut if_loaded = |node, position| match graph.is_loaded(node) {
            true => visit(node, position),
            false => ControlFlow::Continue(()),
        };
        match &self.scope {
            Scope::One(node) => node.iter().try_for_each(|node| if_loaded(*node, 0)),
            Scope::Listed { nodes, .. } => nodes.iter().zip(0..).try_for_each(|(node, at)| if_loaded(*node, at)),
            Scope::Related(None) => ControlFlow::Continue(()),
            Scope::Related(Some(end)) => {
                graph.members(*end).iter().try_for_each(|member| if_loaded(member.node, member.rank.into()))
            }
            Scope::Models(models) => {
                models.iter().try_for_each(|&model| match self.found_by_index(graph, model, sorters, needed) {
                    Some(nodes) => nodes.into_iter().try_for_each(|node| visit(node, 0)),
                    None => graph.loaded(model).try_for_each(|node| visit(node, 0)),
                })
            }
        }
    }

    /// The loaded candidates of one model, unless it takes a scan to find them.
    #[inline(never)]
    fn found_by_index(&self, graph: &Graph, model: usize, sorters: &[Sorter], needed: usize) -> Option<Vec<Node>> {
        let node = |slot: &u32| Node::new(model, *slot);
        Some(match Access::choose(graph, model, &self.conditions, sorters, needed) {
            Access::Scan => return None,
            Access::Lookup(lookup) => lookup.nodes(model).into_iter().filter(|node| graph.is_loaded(*node)).collect(),
            Access::Walk(walk) => {
                let passes = |slot: &u32| graph.is_loaded(node(slot)) && self.passes(graph, node(slot));
                walk.first(needed, passes).iter().map(node).collect()
            }
        })
    }
}
