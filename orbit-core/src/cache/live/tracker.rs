//! The writer's half of a live query: its result, kept current edit by edit.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::includes::Includes;
use super::matches::{Margins, Matches, Moves};
use super::view::View;
use crate::cache::graph::{Graph, Node};
use crate::cache::read::{Interest, Plan};
use crate::cache::write::Touched;
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::Coverage;

/// It decodes nothing: that is left to the reader, who may never look.
pub(super) struct Tracker {
    plan: Plan,
    matches: Matches,
    includes: Includes,
    /// The graph as of the last change to the result.
    view: View,
    /// The members of the query's relationship that are known only by their ids.
    unloaded: HashSet<Node>,
    /// Whether the relationship has members that the result cannot show.
    is_partial: bool,
    /// Whether the result has changed since the reader last looked.
    changed: bool,
    /// Whether records may have left the result since then without being marked.
    has_lost_track: bool,
    /// Whether the graph has moved to a schema that the query does not fit.
    stranded: bool,
    new_interest: Option<Interest>,
    query: RawQuery,
}

/// All that a reader needs to catch up, taken from the tracker so that decoding holds up no writer.
pub(super) struct Update {
    pub(super) view: View,
    /// The reader has the records outside of these already, at the same nodes.
    pub(super) unchanged: Margins,
    /// The records between the margins.
    pub(super) nodes: Vec<Node>,
    /// Records that it must look at again.
    pub(super) stale: HashSet<Node>,
    pub(super) partial: bool,
}

impl Tracker {
    pub(super) fn new(graph: &Graph, query: RawQuery) -> Result<Self> {
        let plan = Plan::local(graph, &query)?;
        let (matches, includes) = (Matches::new(graph, &plan), Includes::default());
        let view = View { graph: graph.clone(), includes: plan.included.as_slice().into() };
        let new_interest = Some(plan.interest());
        let unloaded = HashSet::from_iter(plan.unloaded_members(graph));
        Ok(Self {
            is_partial: is_partial(&plan, graph, &unloaded),
            unloaded,
            new_interest,
            plan,
            matches,
            includes,
            view,
            changed: false,
            has_lost_track: true,
            stranded: false,
            query,
        })
    }

    /// Which writes it must hear of, once after each start.
    pub(super) fn take_interest(&mut self) -> Option<Interest> {
        self.new_interest.take()
    }

    pub(super) fn has_changed(&self) -> bool {
        self.changed
    }

    /// For a reader of the list.
    pub(super) fn take_update(&mut self) -> Update {
        self.includes.settle(&self.view, &mut self.matches);
        (self.changed, self.has_lost_track) = (false, false);
        let (unchanged, nodes, stale) = self.matches.take_changes();
        Update { view: self.view.clone(), unchanged, nodes, stale, partial: self.is_partial }
    }

    /// For a reader to whom the order is nothing: the graph, and each stale record with whether it is in the result.
    /// If the flag is set, these are all of the result, and the reader must start again.
    pub(super) fn take_members(&mut self) -> (Graph, Vec<(Node, bool)>, bool) {
        self.changed = false;
        let (stale, is_whole) = (self.matches.take_stale(), std::mem::take(&mut self.has_lost_track));
        let members = match is_whole {
            true => self.matches.shown().map(|node| (node, true)).collect(),
            false => stale.into_iter().map(|node| (node, self.matches.shows(node))).collect(),
        };
        (self.view.graph.clone(), members, is_whole)
    }

    pub(super) fn check_whole(&self) -> Result<()> {
        self.plan.check_whole(&self.view.graph, &self.query.target, self.is_partial)
    }

    /// Follows a write to the relationship or its members, and says whether the result became partial or whole.
    fn update_partiality(&mut self, graph: &Graph, touched: &Touched<'_>) -> bool {
        for &node in touched.nodes() {
            match self.plan.is_unloaded_member(graph, node) {
                true => self.unloaded.insert(node),
                false => self.unloaded.remove(&node),
            };
        }
        let is_partial = is_partial(&self.plan, graph, &self.unloaded);
        std::mem::replace(&mut self.is_partial, is_partial) != is_partial
    }

    /// The records that the query matches or names.
    pub(super) fn nodes(&self) -> impl Iterator<Item = Node> {
        self.matches.all().chain(self.named())
    }

    pub(super) fn named(&self) -> impl Iterator<Item = Node> {
        self.plan.bound()
    }

    /// Takes in one write, and says whether it changed the result.
    #[inline(never)]
    pub(super) fn update(&mut self, graph: &Graph, touched: &Touched<'_>) -> bool {
        if self.stranded || (touched.identities && !self.plan.is_current(graph)) {
            return self.restart(graph);
        }
        let (mut moves, mut meets_a_match) = (Moves::new(), false);
        for &node in self.plan.update(graph, touched).iter() {
            let (old, new) = (self.matches.place(node), self.plan.rank(graph, node));
            meets_a_match |= new.is_some();
            if old != new.as_ref() {
                moves.push((node, new));
            }
        }
        let mut changed = !moves.is_empty() && self.matches.apply(moves);
        changed |= meets_a_match && self.mark_rewritten(graph, touched, changed);
        changed |= self.plan.coverage(graph).is_some() && self.update_partiality(graph, touched);
        if !self.view.includes.is_empty() {
            changed = self.includes.update(&self.view, graph, touched, &mut self.matches, changed);
        }
        if changed {
            (self.view.graph, self.changed) = (graph.clone(), true);
        }
        changed
    }

    /// Marks the shown records that now read differently, and says whether the result has changed, so or otherwise.
    fn mark_rewritten(&mut self, graph: &Graph, touched: &Touched<'_>, mut has_changed: bool) -> bool {
        for &node in touched.nodes() {
            let is_marked = has_changed && self.matches.is_stale(node);
            if !is_marked && self.matches.shows(node) && !graph.same_row(&self.view.graph, node) {
                self.matches.mark(node);
                has_changed = true;
            }
        }
        has_changed
    }

    /// Takes in a change to the graph's exceptions, and says whether it changed the result.
    pub(super) fn review(&mut self, graph: &Graph) -> bool {
        let now = graph.exceptions.of(graph, &self.query);
        self.plan.exceptions.as_ref().map(Arc::as_ptr) != now.as_ref().map(Arc::as_ptr) && self.restart(graph)
    }

    /// Moves on to a graph in which the result is the same, and asks the reader to do so too.
    pub(super) fn let_go(&mut self, graph: &Graph) {
        std::mem::take(&mut self.includes).settle(&self.view, &mut self.matches);
        self.matches.shrink();
        (self.view.graph, self.changed, self.has_lost_track) = (graph.clone(), true, true);
    }

    /// Starts again on a graph whose nodes may have nothing to do with the last one's.
    #[cold]
    pub(super) fn restart(&mut self, graph: &Graph) -> bool {
        let Ok(mut next) = Self::new(graph, self.query.clone()) else {
            (self.stranded, self.new_interest) = (true, Some(Interest::Everything));
            return false;
        };
        self.includes.settle(&self.view, &mut self.matches);
        let old = Vec::from_iter(self.matches.shown().map(|node| (self.view.graph.id(node), node)));
        let new = Vec::from_iter(next.matches.shown().map(|node| (graph.id(node), node)));
        let mut changed = !old.iter().map(|(id, _)| id).eq(new.iter().map(|(id, _)| id));
        let by_id = HashMap::<_, Node>::from_iter(old);
        for (id, node) in new {
            let alike = by_id.get(&id).filter(|was| next.view.reads_as(node, &self.view, **was));
            changed |= alike.is_none();
            if alike != Some(&node) || self.matches.is_stale(node) {
                next.matches.mark(node);
            }
        }
        changed |= self.is_partial != next.is_partial;
        next.changed = self.changed || changed;
        *self = next;
        changed
    }
}

fn is_partial(plan: &Plan, graph: &Graph, unloaded: &HashSet<Node>) -> bool {
    !unloaded.is_empty() || plan.coverage(graph).is_some_and(|coverage| coverage != Coverage::Whole)
}
