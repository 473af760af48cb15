//! The result that the app sees: a server's list, with unsent edits laid over it.

use std::collections::BTreeMap;

use super::{Answer, Answered, is_evaluable, is_unnarrowed};
use crate::cache::graph::{Graph, Node};
use crate::cache::{Cache, Item, Listing, Origin, Plan};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawFilter, RawQuery, Target};
use crate::record::{Coverage, Payload, RecordId};
use crate::schema::Schema;
use crate::sync::Machine;

/// A result whose structs are still to be decoded, which needs no lock.
pub(crate) struct Members {
    graph: Graph,
    nodes: Vec<Node>,
    pub(crate) origin: Origin,
    /// The list as it was given.
    pub(crate) answered: Answered,
}

impl Members {
    /// Those of an answer's members that the graph has.
    fn listed(graph: Graph, answered: Answered, origin: Origin) -> Self {
        let nodes = answered.members.iter().filter_map(|id| graph.resolve(id).ok()?);
        let nodes = nodes.filter(|node| graph.is_loaded(*node)).collect();
        Self { graph, nodes, origin, answered }
    }

    /// An answer in a cache of its own, which goes when the result does.
    pub(crate) fn apart(schema: &Schema, mut payload: Payload) -> Result<Self> {
        let mut cache = Cache::new(schema.clone());
        cache.ingest(&payload)?;
        let answered = Answered::new(std::mem::take(&mut payload.primary), payload);
        Ok(Self::listed(cache.snapshot().graph, answered, Origin::Server))
    }

    /// A page of what the cache itself has.
    pub(crate) fn from_cache(graph: Graph, query: &RawQuery) -> Result<Self> {
        let mut plan = Plan::local(&graph, query)?;
        plan.check_loaded(&graph, &query.target)?;
        let nodes = plan.select(&graph);
        plan.page = Default::default();
        let (count, end) = (plan.count(&graph), query.page.offset.saturating_add(nodes.len()));
        let answered = Answered {
            members: nodes.iter().map(|node| graph.id(*node)).collect(),
            partial: nodes.len() < count || plan.coverage(&graph) == Some(Coverage::Partial),
            next: (end < count).then(|| end.to_string()),
            ..Answered::default()
        };
        Ok(Self { graph, nodes, origin: Origin::Cache, answered })
    }

    /// Applies the query's closures, which the server never saw.
    pub(crate) fn sifted(mut self, query: &RawQuery) -> Result<Self> {
        let filters =
            Vec::from_iter(query.filters.iter().filter(|filter| matches!(filter, RawFilter::Local(_))).cloned());
        if !filters.is_empty() {
            let closures = Plan::new(&self.graph, &RawQuery { filters, sorts: Vec::new(), ..query.clone() })?;
            self.nodes.retain(|node| closures.passes(&self.graph, *node));
        }
        Ok(self)
    }

    pub(crate) fn read<M: Item>(self) -> Listing<M> {
        let Answered { partial, total, omitted, links, meta, .. } = self.answered;
        Listing { origin: self.origin, partial, total, omitted, links, meta, ..Listing::read(&self.graph, &self.nodes) }
    }
}

impl Machine {
    /// The result of a query that the server has answered, yet to be [sifted](Members::sifted). `None`
    /// if some of the answer has been unloaded since, so that the result would be short.
    pub(crate) fn compose(&mut self, query: &RawQuery, answer: Answer) -> Result<Option<Members>> {
        self.ledger.refresh();
        let Answer { answered, asked, overtaken } = answer;
        self.check_not_cleared(asked)?;
        let partial = answered.partial;
        let (view, plan) = (&self.ledger.view, Plan::new(&self.ledger.view, query)?);
        let tells_all_links = !partial && answered.omitted.is_empty() && is_unnarrowed(query);
        let lacks_links = tells_all_links && plan.coverage(view).is_some_and(|coverage| coverage != Coverage::Whole);
        if self.has_forgotten_any(asked, &answered.members) || (lacks_links && asked < self.freshness.forgot) {
            return Ok(None);
        }
        let resolve = |ids: &[RecordId]| Vec::from_iter(ids.iter().filter_map(|id| view.resolve(id).ok()?));
        let mut listed = resolve(&answered.members);
        listed.retain(|node| view.is_loaded(*node));
        let is_complete = !partial && query.page.is_whole() && is_evaluable(query);
        let nodes = match &query.target {
            Target::Record(id) if id.key().is_some() => {
                let holder = plan
                    .select(view)
                    .into_iter()
                    .find(|node| listed.contains(node) || self.ledger.overlay.mentions(*node));
                if holder.is_none() && partial && !listed.is_empty() {
                    let message = format!(
                        "the server answered a lookup of the {} with others; it seems not to filter by that key",
                        id.describe()
                    );
                    return Err(Error::new(ErrorKind::Unsupported, message));
                }
                Vec::from_iter(holder)
            }
            Target::Record(_) => listed,
            Target::RelatedRecord { .. } => plan.check_loaded(view, &query.target).map(|()| plan.select(view))?,
            _ if !is_complete => listed,
            Target::RelatedRecords { .. }
                if query.filters.is_empty() && query.sorts.is_empty() && answered.omitted.is_empty() =>
            {
                plan.select(view)
            }
            _ => self.amend(&plan, query, listed, resolve(&overtaken))?,
        };
        Ok(Some(Members { graph: view.clone(), nodes, origin: Origin::Server, answered }))
    }

    fn amend(&self, plan: &Plan, query: &RawQuery, mut listed: Vec<Node>, overtaken: Vec<Node>) -> Result<Vec<Node>> {
        let (view, overlay) = (&self.ledger.view, &self.ledger.overlay);
        if let Target::Records { models, ids } = &query.target
            && (ids.is_some() || models.len() > 1)
        {
            // The server gave these in its own order, or collection by collection.
            let order = Plan::new(view, &RawQuery { filters: Vec::new(), ..query.clone() })?;
            if ids.is_some() || order.is_sorted() {
                listed.sort_by_cached_key(|node| order.rank(view, *node));
                listed.retain(|node| order.rank(view, *node).is_some());
            }
        }
        let edited: Vec<Node> = match plan.whole_models() {
            Some(models) => models.iter().flat_map(|model| overlay.mentioned(*model)).collect(),
            None => plan
                .select(view)
                .into_iter()
                .chain(listed.iter().copied())
                .filter(|node| overlay.mentions(*node))
                .collect(),
        };
        let known = edited.into_iter().map(|node| (node, Some(&self.ledger.confirmed)));
        let edited: BTreeMap<_, _> = known.chain(overtaken.into_iter().map(|node| (node, None))).collect();
        Ok(plan.amend(listed, view, edited))
    }

    /// What stands in for the server's answer to a query that the cache cannot evaluate: its last one.
    /// `None` if the cache can evaluate it.
    pub(crate) fn recall(&mut self, asked: &RawQuery) -> Option<Result<Members>> {
        if is_evaluable(asked) {
            return None;
        }
        let graph = self.snapshot().graph;
        Some(match self.remembered.get(asked) {
            Some(answered) => Ok(Members::listed(graph, answered.clone(), Origin::Cache)),
            None => Err(Error::new(ErrorKind::Offline, "only the server can answer this query, and it never has")),
        })
    }
}
