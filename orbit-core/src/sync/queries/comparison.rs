//! Holding one answer to a list against the cached records.

use foldhash::{HashMap, HashSet};

use crate::cache::Plan;
use crate::cache::exceptions::Exception;
use crate::cache::graph::{Graph, Node};
use crate::record::RecordId;
use crate::sync::view::Tick;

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
    /// Whether a listed record's values may be newer than those for which the server listed it.
    pub(crate) may_have_changed: &'a dyn Fn(Node) -> bool,
    /// Whether the store has newer word of a record than this answer.
    pub(crate) is_overtaken: &'a dyn Fn(Node) -> bool,
    pub(crate) has_unsent_edits: &'a dyn Fn(Node) -> bool,
}

/// A record's new exception, or that it has none any more.
pub(super) type Change = (RecordId, Option<Exception>);

pub(super) struct Comparison<'a> {
    pub(super) graph: &'a Graph,
    /// The list by its filters alone.
    pub(super) plan: &'a Plan,
    /// The list's exceptions before this answer.
    pub(super) earlier: &'a HashMap<RecordId, Exception>,
    pub(super) answer: &'a ListAnswer<'a>,
}

impl Comparison<'_> {
    /// What lets each record that the answer has into the list.
    pub(super) fn admit_listed(&self) -> Vec<Change> {
        let Self { graph, plan, earlier, answer } = *self;
        let has_room = answer.extent != Extent::Part || earlier.len() < MAX_FROM_PAGES;
        let change = |&node: &Node| {
            let outcome = plan.outcome(graph, node);
            let needs_none = outcome == Some(true) || (outcome == Some(false) && (answer.may_have_changed)(node));
            let id = graph.server_id(node).filter(|_| !needs_none || !earlier.is_empty())?;
            (has_room || earlier.contains_key(&id)).then(|| (id, (!needs_none).then_some(Exception::Listed(outcome))))
        };
        answer.listed.iter().filter(|node| graph.is_loaded(**node)).filter_map(change).collect()
    }

    /// Adds what keeps out each record that the answer lacks. Gives those that the server is yet to be asked about.
    pub(super) fn exclude_absent(&self, changes: &mut Vec<Change>) -> Vec<RecordId> {
        let Self { graph, plan, earlier, answer } = *self;
        let (included, mut missing) = (HashSet::<&RecordId>::from_iter(answer.included), Vec::new());
        for (node, id) in self.absent() {
            let (outcome, exists) = (plan.outcome(graph, node), included.contains(&id));
            if !exists && (answer.is_overtaken)(node) {
                continue;
            }
            missing.extend((!exists).then(|| id.clone()));
            let has_left = earlier.get(&id) == Some(&Exception::Missing);
            let exception = match outcome {
                _ if answer.extent == Extent::Unsteady => continue,
                _ if !exists && !has_left && (answer.has_unsent_edits)(node) => Some(Exception::Spared(outcome)),
                Some(true) => Some(if exists { Exception::Unlisted } else { Exception::Missing }),
                _ => None,
            };
            changes.push((id, exception));
        }
        changes.extend(earlier.keys().filter(|id| graph.find_loaded(id).is_none()).map(|id| (id.clone(), None)));
        missing
    }

    /// The cached records that may belong in the list and that the answer lacks, but for those that are accounted for.
    fn absent(&self) -> Vec<(Node, RecordId)> {
        let listed = HashSet::<Node>::from_iter(self.answer.listed.iter().copied());
        let mut nodes = self.plan.select(self.graph);
        nodes.extend(self.earlier.keys().filter_map(|id| self.graph.find_loaded(id)));
        nodes.retain(|node| !listed.contains(node));
        nodes.sort_unstable();
        nodes.dedup();
        let named = nodes.into_iter().filter_map(|node| Some((node, self.graph.server_id(node)?)));
        named.filter(|(_, id)| self.earlier.get(id) != Some(&Exception::Unlisted)).collect()
    }
}
