//! Holding one answer to a list against the cached records.

use foldhash::{HashMap, HashSet};

use crate::cache::Plan;
use crate::cache::exceptions::{Bearing, Exception};
use crate::cache::graph::{Graph, Node};
use crate::record::RecordId;
use crate::sync::Tick;

/// How many exceptions a list may have before its pages add no more. Each page would copy them all.
const MAX_FROM_PAGES: usize = 2_000;

/// How much of its list an answer shows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// It says nothing of the records that it lacks.
    Part,
    /// It has every page, but the list changed between them, so a record may have slipped past.
    Unsteady,
    Whole,
}

pub(crate) struct ListAnswer<'a> {
    pub(crate) asked: Tick,
    /// When the oldest read that is out was asked, which may be this one.
    pub(crate) oldest_read: Tick,
    pub(crate) extent: Extent,
    pub(crate) listed: &'a [Node],
    /// Records that it brought along without listing them.
    pub(crate) included: &'a [RecordId],
    /// Whether the store has newer word of a record than this answer.
    pub(crate) is_overtaken: &'a dyn Fn(Node) -> bool,
    pub(crate) has_unsent_edits: &'a dyn Fn(Node) -> bool,
}

pub(super) struct Comparison<'a> {
    pub(super) graph: &'a Graph,
    /// The list by its filters alone.
    pub(super) plan: &'a Plan,
    /// The exceptions that bore on the list before this answer.
    pub(super) bearing: &'a Bearing,
    pub(super) answer: &'a ListAnswer<'a>,
}

impl Comparison<'_> {
    /// Has the list's exceptions let in each record that the answer has.
    pub(super) fn admit_listed(&self, exceptions: &mut HashMap<RecordId, Exception>) {
        let Self { graph, plan, answer, .. } = *self;
        for &node in answer.listed.iter().filter(|node| graph.is_loaded(**node)) {
            let outcome = plan.outcome(graph, node);
            if outcome == Some(true) && exceptions.is_empty() {
                continue;
            }
            let Some(id) = graph.server_id(node) else { continue };
            exceptions.remove(&id);
            // The server may have listed it for a value that it no longer has.
            let has_changed_since = outcome == Some(false) && (answer.is_overtaken)(node);
            let has_room = answer.extent != Extent::Part || exceptions.len() < MAX_FROM_PAGES;
            if outcome != Some(true) && !has_changed_since && has_room {
                exceptions.insert(id, Exception::Listed(outcome));
            }
        }
    }

    /// Has them keep out each record that the answer lacks. Gives those that the server is yet to be asked about.
    pub(super) fn exclude_absent(&self, exceptions: &mut HashMap<RecordId, Exception>) -> Vec<RecordId> {
        let Self { graph, plan, answer, .. } = *self;
        let (included, mut missing) = (HashSet::<&RecordId>::from_iter(answer.included), Vec::new());
        for (node, id) in self.absent(exceptions) {
            let (outcome, exists) = (plan.outcome(graph, node), included.contains(&id));
            if !exists && (answer.is_overtaken)(node) {
                continue;
            }
            missing.extend((!exists).then(|| id.clone()));
            match outcome {
                _ if answer.extent == Extent::Unsteady => None,
                _ if !exists && (answer.has_unsent_edits)(node) => exceptions.insert(id, Exception::Spared(outcome)),
                Some(true) => exceptions.insert(id, if exists { Exception::Unlisted } else { Exception::Missing }),
                _ => exceptions.remove(&id),
            };
        }
        exceptions.retain(|id, _| self.loaded(id).is_some());
        missing
    }

    /// The records that the cache has in the list and the answer has not.
    fn absent(&self, exceptions: &HashMap<RecordId, Exception>) -> Vec<(Node, RecordId)> {
        let listed = HashSet::<Node>::from_iter(self.answer.listed.iter().copied());
        let mut nodes = self.plan.select(self.graph);
        nodes.extend(exceptions.keys().filter_map(|id| self.loaded(id)));
        nodes.retain(|node| !listed.contains(node));
        nodes.sort_unstable();
        nodes.dedup();
        let is_in_list = |(_, id): &(Node, RecordId)| {
            exceptions.get(id).is_none_or(|exception| exception.is_in_list()) && !self.bearing.is_missing_from_wider(id)
        };
        nodes.into_iter().filter_map(|node| Some((node, self.graph.server_id(node)?))).filter(is_in_list).collect()
    }

    fn loaded(&self, id: &RecordId) -> Option<Node> {
        self.graph.resolve(id).ok().flatten().filter(|node| self.graph.is_loaded(*node))
    }
}
