//! The writer's half of a live query: which records match, kept current edit by edit.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::view::View;
use crate::cache::graph::{Graph, Node};
use crate::cache::read::{Plan, Ranked};
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::Coverage;

/// It decodes nothing: that is left to the reader, who may never look.
pub(super) struct Tracker {
    query: RawQuery,
    plan: Plan,
    /// Every match, not only the page, so that a record that leaves is replaced without a scan.
    matches: BTreeSet<Ranked>,
    places: HashMap<Node, Ranked>,
    /// The records on the page, if the query has one.
    window: Option<Vec<Node>>,
    /// The graph as of the last change to the result.
    pub(super) view: View,
    /// Records that the reader must look at again. It has the rest of the result, at the same nodes.
    pub(super) stale: HashSet<Node>,
    /// Whether the result has changed since the reader last looked.
    pub(super) changed: bool,
    /// Whether the graph has moved to a schema that the query does not fit.
    stranded: bool,
}

/// What one write touched.
pub(super) struct Touched {
    pub(super) nodes: SmallVec<[Node; 4]>,
    /// Whether an id or a key may now mean another record.
    pub(super) identities: bool,
}

impl Tracker {
    pub(super) fn new(graph: &Graph, query: RawQuery) -> Result<Self> {
        let plan = Plan::local(graph, &query)?;
        let mut matches = BTreeSet::new();
        match plan.has_partial_order() {
            // Collecting would sort, which may panic.
            true => matches.extend(plan.rank_all(graph)),
            false => matches = plan.rank_all(graph).into_iter().collect(),
        }
        let places = matches.iter().map(|ranked| (ranked.node, ranked.clone())).collect();
        let view = View { graph: graph.clone(), includes: plan.included.as_slice().into() };
        let (window, stale, changed, stranded) = Default::default();
        let mut tracker = Self { query, plan, matches, places, window, view, stale, changed, stranded };
        tracker.window = (!tracker.plan.page.is_whole()).then(|| tracker.result());
        Ok(tracker)
    }

    pub(super) fn result(&self) -> Vec<Node> {
        let page = self.plan.page;
        let shown = self.matches.iter().skip(page.offset).take(page.limit.unwrap_or(usize::MAX));
        shown.map(|ranked| ranked.node).collect()
    }

    pub(super) fn is_partial(&self) -> bool {
        self.is_partial_in(&self.view.graph)
    }

    fn is_partial_in(&self, graph: &Graph) -> bool {
        self.plan.coverage(graph).is_some_and(|coverage| coverage != Coverage::Whole)
    }

    /// The records that the query matches or names.
    pub(super) fn nodes(&self) -> impl Iterator<Item = Node> {
        self.places.keys().copied().chain(self.named())
    }

    pub(super) fn named(&self) -> impl Iterator<Item = Node> {
        self.plan.bound()
    }

    /// Takes in one write, and says whether it changed the result.
    pub(super) fn update(&mut self, graph: &Graph, touched: &Touched) -> bool {
        if self.stranded || (touched.identities && !self.plan.is_current(graph)) {
            return self.restart(graph);
        }
        let reordered = match self.plan.consulted.is_empty() {
            true => self.reorder(graph, &touched.nodes),
            false => {
                let indirect = self.plan.consulted.iter().flat_map(|path| path.roots(graph, &touched.nodes));
                let suspects: HashSet<Node> = indirect.chain(touched.nodes.iter().copied()).collect();
                self.reorder(graph, &Vec::from_iter(suspects))
            }
        };
        let rewritten = self.mark_rewritten(graph, &touched.nodes);
        let changed = reordered || rewritten || self.is_partial() != self.is_partial_in(graph);
        if changed {
            (self.view.graph, self.changed) = (graph.clone(), true);
        }
        changed
    }

    /// Takes in a change to the graph's exceptions, and says whether it changed the result.
    pub(super) fn review(&mut self, graph: &Graph) -> bool {
        let now = graph.exceptions.of(graph, &self.query);
        self.plan.exceptions.as_ref().map(Arc::as_ptr) != now.as_ref().map(Arc::as_ptr) && self.restart(graph)
    }

    /// Moves on to a graph in which the result is the same, and asks the reader to do so too.
    pub(super) fn let_go(&mut self, graph: &Graph) {
        (self.view.graph, self.changed) = (graph.clone(), true);
        self.stale.retain(|node| self.places.contains_key(node));
        self.stale.shrink_to(2 * self.stale.len());
        self.places.shrink_to(2 * self.places.len());
    }

    /// Places `suspects` anew, and says whether the result's members or their order changed.
    fn reorder(&mut self, graph: &Graph, suspects: &[Node]) -> bool {
        let placed = suspects.iter().map(|node| (*node, self.plan.rank(graph, *node)));
        let moves: Vec<_> = placed.filter(|(node, new)| new.as_ref() != self.places.get(node)).collect();
        if moves.is_empty() {
            return false;
        }
        let moved: Vec<Node> = moves.iter().map(|(node, _)| *node).collect();
        let before = self.window.is_none().then(|| self.predecessors(&moved));
        for (node, new) in moves {
            if let Some(old) = self.places.remove(&node)
                && !self.matches.remove(&old)
            {
                // A search can miss it if the order is partial.
                self.matches.retain(|ranked| ranked.node != node);
            }
            if let Some(new) = new {
                self.matches.insert(new.clone());
                self.places.insert(node, new);
            }
        }
        let Some(old_window) = &self.window else {
            let before = before.unwrap_or_default();
            let entered = moved.iter().zip(&before).filter(|(_, was)| was.is_none());
            self.stale.extend(entered.map(|(node, _)| *node));
            return self.plan.has_partial_order() || before != self.predecessors(&moved);
        };
        let window = self.result();
        if *old_window == window {
            return false;
        }
        let old: HashSet<Node> = old_window.iter().copied().collect();
        self.stale.extend(window.iter().filter(|node| !old.contains(node)));
        self.window = Some(window);
        true
    }

    /// For each node, `None` if it is no match, or else the match before it. The order of a list is
    /// unchanged just when these are for every record that moved.
    fn predecessors(&self, nodes: &[Node]) -> Vec<Option<Option<Node>>> {
        let before = |place: &Ranked| self.matches.range(..place).next_back().map(|ranked| ranked.node);
        nodes.iter().map(|node| self.places.get(node).map(before)).collect()
    }

    #[inline]
    fn shows(&self, node: Node) -> bool {
        let Some(place) = self.places.get(&node) else { return false };
        self.window.as_ref().is_none_or(|window| {
            if self.plan.has_partial_order() {
                return window.contains(&node);
            }
            let bound = |node: Option<&Node>| self.places.get(node?);
            bound(window.first()).zip(bound(window.last())).is_some_and(|(first, last)| (first..=last).contains(&place))
        })
    }

    /// Marks the shown records that now read differently, themselves or in what they include.
    fn mark_rewritten(&mut self, graph: &Graph, touched: &[Node]) -> bool {
        let differs = |node: &Node| !graph.same_row(&self.view.graph, *node);
        let mut rewritten: Vec<Node> =
            touched.iter().copied().filter(|node| self.shows(*node) && differs(node)).collect();
        if !self.view.includes.is_empty() {
            let (mut loaded, unloaded): (Vec<Node>, _) = touched.iter().partition(|node| graph.is_loaded(**node));
            loaded.retain(differs);
            rewritten.extend(self.including(graph, &loaded));
            // A record that is not loaded shows nothing itself, but may have been, or may lead to others.
            let now = View { graph: graph.clone(), includes: self.view.includes.clone() };
            let suspects = self.including(graph, &unloaded).into_iter();
            rewritten.extend(suspects.filter(|node| now.included(*node) != self.view.included(*node)));
        }
        self.stale.extend(&rewritten);
        !rewritten.is_empty()
    }

    /// The shown records from which an include leads to one of `nodes`.
    fn including(&self, graph: &Graph, nodes: &[Node]) -> HashSet<Node> {
        self.view.includes.iter().flat_map(|path| path.roots(graph, nodes)).filter(|root| self.shows(*root)).collect()
    }

    /// Starts again on a graph whose nodes may have nothing to do with the last one's.
    pub(super) fn restart(&mut self, graph: &Graph) -> bool {
        let Ok(mut next) = Self::new(graph, self.query.clone()) else {
            self.stranded = true;
            return false;
        };
        let (old, new) = (self.result(), next.result());
        let old_ids = old.iter().map(|node| self.view.graph.id(*node));
        let reordered = !old_ids.clone().eq(new.iter().map(|node| graph.id(*node)));
        let by_id: HashMap<_, Node> = old_ids.zip(old.iter().copied()).collect();
        let mut rewritten = false;
        for node in new {
            let alike = by_id.get(&graph.id(node)).filter(|was| next.view.reads_as(node, &self.view, **was));
            rewritten |= alike.is_none();
            if alike != Some(&node) || self.stale.contains(&node) {
                next.stale.insert(node);
            }
        }
        let changed = reordered || rewritten || self.is_partial() != next.is_partial();
        next.changed = self.changed || changed;
        *self = next;
        changed
    }
}
