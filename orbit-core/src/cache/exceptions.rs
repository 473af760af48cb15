//! Where a server's answer to a list differs from what the list's filters make of the cached records.
//!
//! Only the differences are kept, so a list on which the two agree costs nothing, and a record that comes later
//! joins it by its filters.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::graph::{Graph, Node};
use crate::query::{RawFilter, RawQuery, Target};
use crate::record::RecordId;

/// What the server said of one record. It holds for as long as the filters' own outcome stays as it was then.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Exception {
    /// It is in the list, though the filters had this outcome.
    Listed(Option<bool>),
    /// It passes the filters and is not in the list, and the server has been asked about it.
    Unlisted,
    /// As `Unlisted`, but what became of it is yet to be found out.
    Missing,
    /// As `Missing`, with this outcome, but it stays in the list for the sake of its unsent edits.
    Spared(Option<bool>),
}

impl Exception {
    pub(crate) fn holds_with(self, outcome: Option<bool>) -> bool {
        match self {
            Self::Listed(then) | Self::Spared(then) => then == outcome,
            Self::Unlisted | Self::Missing => outcome == Some(true),
        }
    }

    pub(crate) fn is_in_list(self) -> bool {
        matches!(self, Self::Listed(_) | Self::Spared(_))
    }
}

/// The exceptions of one list, by the server's ids.
#[derive(Clone)]
pub(crate) struct ListExceptions {
    /// As [`list_of`] gives it.
    pub(crate) list: RawQuery,
    pub(crate) records: HashMap<RecordId, Exception>,
}

/// Those of every list. A clone shares them.
#[derive(Clone, Default)]
pub(crate) struct Exceptions(Option<Arc<[Arc<ListExceptions>]>>);

/// The list that a query shows some of: its target and its filters, by the server's ids and without closures.
/// `None` if it is no list, or only the server knows what it means.
pub(crate) fn list_of(graph: &Graph, query: &RawQuery) -> Option<RawQuery> {
    let on_server = |id: &mut RecordId| {
        if let Some(known) = graph.resolve(id).ok().flatten().and_then(|node| graph.server_id(node)) {
            *id = known;
        }
    };
    let mut list = RawQuery::new(query.target.clone());
    match &mut list.target {
        _ if query.has_server_terms() => return None,
        Target::Record(id) if id.key().is_some() => {}
        Target::Record(_) | Target::RelatedRecord { .. } => return None,
        Target::Records { ids, .. } => ids.iter_mut().flatten().for_each(on_server),
        Target::RelatedRecords { record, .. } => on_server(record),
    }
    let requirements = query.filters.iter().flat_map(RawFilter::requirements);
    list.filters = requirements.filter(|filter| !matches!(filter, RawFilter::Local(_))).cloned().collect();
    list.filters.iter_mut().for_each(|filter| filter.edit_ids(&on_server));
    Some(list)
}

/// Whether two results of [`list_of`] are one list, whatever the order of their filters.
pub(crate) fn is_same_list(a: &RawQuery, b: &RawQuery) -> bool {
    is_within(a, b) && is_within(b, a)
}

/// Whether one list is the other, or the other with more filters.
pub(crate) fn is_within(list: &RawQuery, wider: &RawQuery) -> bool {
    list.target == wider.target && wider.filters.iter().all(|filter| list.filters.contains(filter))
}

impl Exceptions {
    pub(crate) fn new(lists: Vec<Arc<ListExceptions>>) -> Self {
        Self((!lists.is_empty()).then(|| lists.into()))
    }

    /// These, and one list's in place of any that it had.
    pub(crate) fn with(&self, list: ListExceptions) -> Self {
        Self::new([Arc::new(list)].into_iter().chain(self.0.iter().flat_map(|lists| lists.iter().cloned())).collect())
    }

    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    /// Whether some list has found the record missing.
    pub(crate) fn is_missing(&self, id: &RecordId) -> bool {
        self.0.iter().flat_map(|lists| lists.iter()).any(|list| list.records.get(id) == Some(&Exception::Missing))
    }

    /// Those of the list that a query shows.
    #[inline]
    pub(crate) fn of(&self, graph: &Graph, query: &RawQuery) -> Option<Arc<ListExceptions>> {
        let (lists, list) = (self.0.as_ref()?, list_of(graph, query)?);
        lists.iter().find(|other| is_same_list(&other.list, &list)).cloned()
    }
}

impl ListExceptions {
    pub(crate) fn get(&self, graph: &Graph, node: Node) -> Option<Exception> {
        self.records.get(&graph.server_id(node)?).copied()
    }

    /// Whether a record is in the list, given the `outcome` of its filters.
    pub(crate) fn overrule(&self, graph: &Graph, node: Node, outcome: Option<bool>) -> Option<bool> {
        self.get(graph, node).filter(|exception| exception.holds_with(outcome)).map(Exception::is_in_list).or(outcome)
    }
}
