//! The result that the app sees: a server's list, with unsent edits laid over it.

use foldhash::HashSet;

use super::routing::is_sorted_here;
use super::{CachedResult, QueryCache, Response, is_evaluable, is_unnarrowed};
use crate::cache::exceptions::Exception;
use crate::cache::graph::{Graph, Node};
use crate::cache::{Cache, Item, Listing, Origin, Plan, Strictness};
use crate::error::{Error, ErrorKind, Result};
use crate::ordered;
use crate::query::{RawFilter, RawQuery, Target};
use crate::record::{Coverage, Payload, RecordId};
use crate::schema::Schema;
use crate::sync::view::{Tick, View};

/// A server's answer, once its records are in the cache.
#[derive(Clone)]
pub(crate) struct Answer {
    pub(crate) response: Response,
    /// Cached records that it shows to have left its list. The server is yet to be asked what became of them.
    pub(crate) missing: Vec<RecordId>,
    pub(in crate::sync) asked: Tick,
    /// Whether it is all pages of its list as one.
    pub(in crate::sync) is_a_walk: bool,
    /// Records written since it was asked, of which it may know nothing.
    pub(crate) overtaken: Vec<RecordId>,
}

impl Answer {
    pub(in crate::sync) fn new(response: Response, asked: Tick) -> Self {
        Self { response, missing: Vec::new(), asked, is_a_walk: false, overtaken: Vec::new() }
    }
}

/// A result whose structs are still to be decoded, which needs no lock.
pub(crate) struct ResultSet {
    graph: Graph,
    nodes: Vec<Node>,
    pub(crate) origin: Origin,
    /// The list as it was given.
    pub(crate) response: Response,
}

impl ResultSet {
    /// Those of an answer's members that the graph has.
    fn listed(graph: Graph, response: Response, origin: Origin) -> Self {
        let nodes = response.result.members.iter().filter_map(|id| graph.find_loaded(id)).collect();
        Self { graph, nodes, origin, response }
    }

    /// An answer in a cache of its own, which goes when the result does.
    pub(crate) fn apart(schema: &Schema, query: &RawQuery, payload: Payload) -> Result<Self> {
        let mut cache = Cache::new(schema.clone());
        cache.ingest(&payload)?;
        let response = Response::new(query, payload.primary.clone(), payload);
        Ok(Self::listed(cache.snapshot().graph, response, Origin::Server))
    }

    /// What the cache itself makes of a query.
    pub(crate) fn evaluated(graph: Graph, query: &RawQuery) -> Result<Self> {
        let plan = Plan::local(&graph, query)?;
        plan.check_loaded(&graph, &query.target)?;
        let mut response = Response::default();
        response.result.partial = plan.is_partial(&graph);
        Ok(Self { nodes: plan.select(&graph), graph, origin: Origin::Cache, response })
    }

    /// As [`evaluated`](Self::evaluated), as a page of a walk. It has a total if the cache has the whole list.
    pub(crate) fn page_from_cache(graph: Graph, query: &RawQuery, has_whole_list: bool) -> Result<Self> {
        let mut page = Self::evaluated(graph, query)?;
        let whole = Plan::local(&page.graph, &RawQuery { page: Default::default(), ..query.clone() })?;
        let (count, end) = (whole.count(&page.graph), query.page.offset.saturating_add(page.nodes.len()));
        let result = &mut page.response.result;
        result.members = page.nodes.iter().map(|node| page.graph.id(*node)).collect();
        result.partial |= page.nodes.len() < count;
        result.total = has_whole_list.then_some(count as u64);
        result.next = (end < count).then(|| end.to_string());
        Ok(page)
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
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

    /// Does what the query asks for beyond `asked`, its form for the server.
    pub(crate) fn finished(self, query: &RawQuery, asked: &RawQuery) -> Result<Self> {
        let mut result = self.sifted(query)?;
        if is_sorted_here(query, asked) {
            let plan = Plan::new(&result.graph, query)?;
            let sorted = plan.sort(&result.graph, &result.nodes);
            result.nodes = sorted.into_iter().take(plan.needed()).skip(query.page.offset).collect();
        }
        Ok(result)
    }

    pub(crate) fn read<M: Item>(self, query: &RawQuery) -> Listing<M> {
        let CachedResult { partial, total, omitted, links, meta, .. } = self.response.result;
        Listing { origin: self.origin, partial, total, omitted, links, meta, ..Listing::read(&self.graph, &self.nodes) }
            .judged_by(query, Strictness::Unexpected)
            .suggesting(&self.response.unknown_members)
    }
}

/// The result of a query that the server has answered, yet to be [finished](ResultSet::finished). `None`
/// if some of the answer has been unloaded since, so that the result would be short.
pub(crate) fn compose(view: &View, query: &RawQuery, answer: Answer) -> Result<Option<ResultSet>> {
    let Answer { mut response, asked, is_a_walk, overtaken, .. } = answer;
    view.freshness().check_not_cleared(asked)?;
    let (result, partial) = (&response.result, response.result.partial);
    let (graph, plan) = (view.graph(), Plan::new(view.graph(), query)?);
    let tells_all_links = !partial && result.omitted.is_empty() && is_unnarrowed(query);
    let lacks_links = tells_all_links && plan.coverage(graph).is_some_and(|coverage| coverage != Coverage::Whole);
    if view.may_have_unloaded(asked, &result.members) || (lacks_links && asked < view.freshness().last_unload()) {
        return Ok(None);
    }
    let resolve = |ids: &[RecordId]| Vec::from_iter(ids.iter().filter_map(|id| graph.resolve(id).ok()?));
    let mut listed = resolve(&result.members);
    listed.retain(|node| graph.is_loaded(*node));
    let is_complete = (is_a_walk || !partial) && query.page.is_whole() && is_evaluable(query);
    let nodes = match &query.target {
        Target::Record(id) if id.key().is_some() => {
            let holder =
                plan.select(graph).into_iter().find(|node| listed.contains(node) || view.overlay().mentions(*node));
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
        Target::RelatedRecord { .. } => plan.check_loaded(graph, &query.target).map(|()| plan.select(graph))?,
        _ if !is_complete => listed,
        Target::RelatedRecords { .. }
            if query.filters.is_empty() && query.sorts.is_empty() && result.omitted.is_empty() =>
        {
            plan.select(graph)
        }
        _ => {
            if response.is_unsorted || matches!(query.target, Target::Records { ids: Some(_), .. }) {
                listed = in_order(graph, query, listed)?;
            }
            amend(view, &plan, listed, resolve(&overtaken))
        }
    };
    if let Target::Records { ids: Some(ids), .. } = &query.target
        && is_complete
        && query.filters.is_empty()
    {
        let given = HashSet::<Node>::from_iter(resolve(&result.members));
        let is_accounted_for = |node| given.contains(&node) || view.overlay().mentions(node);
        let noted = HashSet::<RecordId>::from_iter(result.omitted.iter().cloned());
        let lacking = ids.iter().filter(|id| {
            !noted.contains(id) && !graph.resolve(id).is_ok_and(|node| node.is_some_and(is_accounted_for))
        });
        response.result.omitted.extend(lacking.cloned());
    }
    response.result.partial |= response.has_twins;
    Ok(Some(ResultSet { graph: graph.clone(), nodes, origin: Origin::Server, response }))
}

/// Sorts records that the server gave in an order of its own, or collection by collection.
fn in_order(view: &Graph, query: &RawQuery, listed: Vec<Node>) -> Result<Vec<Node>> {
    let order = Plan::by_filters(view, &RawQuery { filters: Vec::new(), ..query.clone() })?;
    if order.whole_models().is_some() && !order.is_sorted() {
        return Ok(listed);
    }
    let ranked = order.sorted(listed.into_iter().filter_map(|node| order.rank(view, node)).collect());
    Ok(ranked.into_iter().map(|ranked| ranked.node).collect())
}

fn amend(view: &View, plan: &Plan, listed: Vec<Node>, overtaken: Vec<Node>) -> Vec<Node> {
    let (confirmed, overlay, view) = (view.confirmed(), view.overlay(), view.graph());
    let edited: Vec<Node> = match plan.whole_models() {
        Some(models) => models.iter().flat_map(|model| overlay.mentioned(*model)).collect(),
        None => {
            plan.select(view).into_iter().chain(listed.iter().copied()).filter(|node| overlay.mentions(*node)).collect()
        }
    };
    let exception = |node| plan.exceptions.as_ref()?.get(view, node);
    let is_spared = |node| matches!(exception(node), Some(Exception::Spared(_)));
    let known = edited.into_iter().map(|node| (node, (!is_spared(node)).then_some(confirmed)));
    let edited = ordered::map(known.chain(overtaken.into_iter().map(|node| (node, None))));
    plan.amend(listed, view, edited)
}

/// What stands in for the server's answer to a query that the cache cannot evaluate: its last one.
/// `None` if the cache can evaluate it.
pub(crate) fn recall(view: &View, queries: &QueryCache, asked: &RawQuery) -> Option<Result<ResultSet>> {
    let (graph, result) = (view.graph(), queries.get(asked));
    let recalled = |result: &CachedResult| {
        ResultSet::listed(graph.clone(), Response { result: result.clone(), ..Response::default() }, Origin::Cache)
    };
    if !is_evaluable(asked) {
        let never = || {
            Error::new(
                ErrorKind::Offline,
                "only the server can answer this query, and it never has, or its answer was unloaded",
            )
        };
        return Some(
            result.map(|result| without_departed(view.confirmed(), asked, recalled(result))).ok_or_else(never),
        );
    }
    // A first page stays as the server gave it, for as long as the cache has nothing to add.
    let (page, plan) = (recalled(result.filter(|result| !result.members.is_empty())?), Plan::new(graph, asked).ok()?);
    let is_intact = page.nodes.len() == page.response.result.members.len()
        && page.nodes.iter().all(|node| plan.rank(graph, *node).is_some() && !view.overlay().mentions(*node))
        && (view.overlay().is_empty() || plan.select(graph).iter().all(|node| !view.overlay().mentions(*node)));
    is_intact.then_some(Ok(page))
}

/// Takes the records out of a remembered page that the server has since shown to have left its list.
fn without_departed(confirmed: &Graph, asked: &RawQuery, mut page: ResultSet) -> ResultSet {
    if let Some(plan) = Plan::new(confirmed, asked).ok().filter(|_| !asked.has_server_terms()) {
        page.nodes.retain(|node| plan.verdict(confirmed, *node) != Some(false));
    }
    page
}
