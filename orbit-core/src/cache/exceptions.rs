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
    /// It is not in the list, though it exists and passes the filters. So the server has rules of its own for
    /// this list, and that says nothing of others.
    Unlisted,
    /// It passes the filters, is not in the list, and has not been seen since. So it is in no narrower list either.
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

/// Those that bear on one query.
#[derive(Clone, Default)]
pub(crate) struct Bearing {
    own: Option<Arc<ListExceptions>>,
    wider: Vec<Arc<ListExceptions>>,
}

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
    a.target == b.target && has_filters_of(a, b) && has_filters_of(b, a)
}

fn has_filters_of(list: &RawQuery, other: &RawQuery) -> bool {
    other.filters.iter().all(|filter| list.filters.contains(filter))
}

impl Exceptions {
    pub(crate) fn new(lists: Vec<Arc<ListExceptions>>) -> Self {
        Self((!lists.is_empty()).then(|| lists.into()))
    }

    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    /// Whether some list has found the record missing.
    pub(crate) fn is_missing(&self, id: &RecordId) -> bool {
        self.0.iter().flat_map(|lists| lists.iter()).any(|list| list.records.get(id) == Some(&Exception::Missing))
    }

    #[inline]
    pub(crate) fn bearing_on(&self, graph: &Graph, query: &RawQuery) -> Bearing {
        let mut bearing = Bearing::default();
        let Some((lists, list)) = self.0.as_ref().and_then(|lists| Some((lists, list_of(graph, query)?))) else {
            return bearing;
        };
        for other in lists.iter() {
            let covers_target = match (&other.list.target, &list.target) {
                (Target::Records { models, ids: None }, Target::Records { models: own, .. }) => {
                    own.iter().any(|model| models.contains(model))
                }
                (Target::Records { ids: None, .. }, Target::RelatedRecords { .. }) => true,
                (wider, own) => wider == own,
            };
            if is_same_list(&other.list, &list) {
                bearing.own = Some(other.clone());
            } else if covers_target && has_filters_of(&list, &other.list) {
                bearing.wider.push(other.clone());
            }
        }
        bearing
    }
}

impl Bearing {
    pub(crate) fn is_empty(&self) -> bool {
        self.own.is_none() && self.wider.is_empty()
    }

    /// Whether a record is in the list, given the `outcome` of its filters.
    pub(crate) fn overrule(&self, graph: &Graph, node: Node, outcome: Option<bool>) -> Option<bool> {
        let Some(id) = graph.server_id(node) else { return outcome };
        match self.own(&id).filter(|exception| exception.holds_with(outcome)) {
            Some(Exception::Spared(_)) => Some(true),
            _ if self.is_missing_from_wider(&id) => Some(false),
            Some(exception) => Some(exception.is_in_list()),
            None => outcome,
        }
    }

    pub(crate) fn own(&self, id: &RecordId) -> Option<Exception> {
        self.own.as_ref()?.records.get(id).copied()
    }

    pub(crate) fn is_missing_from_wider(&self, id: &RecordId) -> bool {
        self.wider.iter().any(|list| list.records.get(id) == Some(&Exception::Missing))
    }
}

impl PartialEq for Bearing {
    fn eq(&self, other: &Self) -> bool {
        let addresses = |bearing: &Self| Vec::from_iter(bearing.own.iter().chain(&bearing.wider).map(Arc::as_ptr));
        self.own.is_some() == other.own.is_some() && addresses(self) == addresses(other)
    }
}
