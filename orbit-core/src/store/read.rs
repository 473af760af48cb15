//! Asking a store: the server, the cache, or both, as the policy says.

use futures_channel::oneshot;
use tracing::Instrument;

use super::Store;
use super::fetch::{fetch, refresh, result_of};
use super::reply::answer;
use super::shared::NewRead;
use crate::cache::graph::Graph;
use crate::cache::{Aggregate, Item, Listing, Live, LiveAggregate, Queryable};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Single;
use crate::model::reading::found;
use crate::query::{FetchPolicy, RawQuery, Target};
use crate::record::Payload;
use crate::sync::replicas::Cover;
use crate::sync::{ResultSet, Route, is_sorted_here};

impl Store {
    /// Answers a query: by default from the server, with unsent edits laid over its answer, or from
    /// the cache if the server is out of reach. It asks for one page, so a server that pages gives
    /// [a part](crate::Records::is_partial); [`query_all`](Self::query_all) gives them all.
    /// A query within a [replica](Self::replicate) makes no request. Dropping the future ends a request, unless an equal query shares it.
    ///
    /// # Errors
    /// What the server refused with; [`Offline`](ErrorKind::Offline) if neither it nor the cache can
    /// answer; [`Unsupported`](ErrorKind::Unsupported) if the source cannot express the query;
    /// [`NotLoaded`](ErrorKind::NotLoaded) if a record lacks a required attribute; and
    /// those of [`Snapshot::query`](crate::Snapshot::query).
    pub async fn query<Q: Queryable>(&self, query: Q) -> Result<Q::Output> {
        let query = query.into_raw();
        match self.listing(&query).await {
            Err(error) if error.kind() == ErrorKind::NotFound && matches!(query.target, Target::Record(_)) => {
                Q::__output(Listing::read(&self.cache().graph, &[]))
            }
            listing => Q::__output(listing?),
        }
    }

    /// One record, by id, by key or through a to-one. Finds by id that are awaited together become
    /// one request, if the source [takes them so](crate::source::Source::coalesces_finds).
    ///
    /// # Errors
    /// [`NotFound`](ErrorKind::NotFound) if there is none, and otherwise as for [`query`](Self::query).
    pub async fn find<Q: Single>(&self, query: Q) -> Result<Q::Item> {
        let query = query.into_raw();
        let listing = self.listing(&query).await?;
        match &query.target {
            Target::Record(id) if listing.ids.is_empty() => {
                Err(Error::new(ErrorKind::NotFound, format!("{} was not found", id.describe())))
            }
            _ => found(listing, &query),
        }
    }

    /// A query on the view that stays current. It makes no request: [`query`](Self::query) fills the view.
    ///
    /// # Errors
    /// As for [`Cache::live`](crate::Cache::live), or [`Closed`](ErrorKind::Closed).
    pub fn live<Q: Queryable<Item: Clone>>(&self, query: Q) -> Result<Live<Q>> {
        self.shared().request(|state| Live::open(&self.shared().watchers, state.engine.view(), query))
    }

    /// An aggregate of the view that stays current. It makes no request, so it is about a whole list only once a query
    /// or a [replica](Self::replicate) has brought all of that.
    ///
    /// # Errors
    /// As for [`Cache::live_aggregate`](crate::Cache::live_aggregate), or [`Closed`](ErrorKind::Closed).
    pub fn live_aggregate<T: Clone + PartialEq>(&self, aggregate: impl Into<Aggregate<T>>) -> Result<LiveAggregate<T>> {
        self.shared()
            .request(|state| LiveAggregate::open(&self.shared().watchers, state.engine.view(), aggregate.into()))
    }

    /// Takes in records that came some other way, as from a socket, as the server's word as of now. The payload can also
    /// [tell of deletions](Payload::deleting).
    ///
    /// If a scope names a model's [`changed_at`](super::Scope::changed_at), a record that is older than the cached one is
    /// left out, and so is one that has been deleted.
    ///
    /// # Errors
    /// As for [`Cache::ingest`](crate::Cache::ingest), or [`Closed`](ErrorKind::Closed).
    pub async fn push(&self, payload: impl Into<Payload>) -> Result<()> {
        self.push_about(RawQuery::by_ids([]), payload.into()).await
    }

    pub(super) async fn push_about(&self, about: RawQuery, payload: Payload) -> Result<()> {
        let (reply, pushed) = oneshot::channel();
        self.shared().request(|state| {
            state.new_reads.push_back(NewRead::Push(
                state.engine.begin_read(),
                Box::new(about),
                Box::new(payload),
                reply,
            ));
            Ok(())
        })?;
        answer(pushed).await.map(drop)
    }

    pub(super) async fn listing<M: Item>(&self, query: &RawQuery) -> Result<Listing<M>> {
        self.follow_policy(query).instrument(tracing::debug_span!("query", target = ?query.target)).await
    }

    async fn follow_policy<M: Item>(&self, query: &RawQuery) -> Result<Listing<M>> {
        let Route::Server(asked) = self.route(query)? else { return self.evaluate(query) };
        if let Some(result) = self.replicated(query)? {
            return Ok(result.read(query));
        }
        if is_sorted_here(query, &asked) {
            if query.page.is_whole() {
                return Box::pin(self.whole_listing(query, None)).await;
            }
            self.check_page_is_cached(query)?;
            return self.cached(query, &asked);
        }
        let policy = self.policy_now(query, &asked);
        if let Some(listing) = self.without_server(query, &asked, policy) {
            if policy == FetchPolicy::CacheAndRefresh {
                refresh(self.shared(), asked)?;
            }
            return listing;
        }
        let result = result_of(self.shared(), query, &asked, || fetch(self.shared(), &asked)).await;
        self.conclude(query, &asked, result)
    }

    /// A page of a list that the server would sort otherwise can come only from the cache.
    pub(super) fn check_page_is_cached(&self, query: &RawQuery) -> Result<()> {
        if self.policy_for(query) == FetchPolicy::CacheOnly {
            return Ok(());
        }
        let message = "the server cannot give a page of this list, as it does not treat case or null as the sort asks; \
                       get all of the list with `query_all` or a replica, and page the cache. If the server does sort \
                       so, say that in its dialect, with `Sorting::ignores_case` or `nulls_first`";
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    pub(super) fn route(&self, query: &RawQuery) -> Result<Route> {
        self.shared().read_open(|state| state.engine.route(query))
    }

    /// The scopes that a query lies within, and the view that has them.
    pub(super) fn cover(&self, query: &RawQuery) -> Option<(Cover, Graph)> {
        self.shared().read(|state| {
            let (replicas, view) = (state.engine.replicas(), state.engine.view());
            let is_wanted = !replicas.is_empty() && self.policy_for(query) != FetchPolicy::ServerOnly;
            Some((is_wanted.then(|| replicas.cover(view, query))??, view.clone()))
        })
    }

    /// The answer of the replicas, if they have all of it and keep it current.
    pub(super) fn replicated(&self, query: &RawQuery) -> Result<Option<ResultSet>> {
        let Some((cover, view)) = self.cover(query).filter(|(cover, _)| cover.is_kept) else { return Ok(None) };
        cover.answer(view, query).map(|(result, has_gaps)| (!has_gaps).then_some(result))
    }

    pub(super) fn policy_for(&self, query: &RawQuery) -> FetchPolicy {
        query.policy.unwrap_or(self.shared().reading.policy)
    }

    /// The query's policy, or `CacheFirst` while its last answer is fresh.
    pub(super) fn policy_now(&self, query: &RawQuery, asked: &RawQuery) -> FetchPolicy {
        let (policy, now) = (self.policy_for(query), self.shared().now());
        let is_fresh = matches!(policy, FetchPolicy::ServerThenCache | FetchPolicy::CacheAndRefresh)
            && self.shared().read(|state| state.engine.is_fresh(asked, now));
        if is_fresh { FetchPolicy::CacheFirst } else { policy }
    }

    /// The cache's answer, if the policy is content with it.
    pub(super) fn without_server<M: Item>(
        &self,
        query: &RawQuery,
        asked: &RawQuery,
        policy: FetchPolicy,
    ) -> Option<Result<Listing<M>>> {
        let is_cached = || self.shared().read(|state| state.engine.has_answer(query, asked));
        match policy {
            FetchPolicy::CacheOnly => Some(self.cached(query, asked)),
            FetchPolicy::CacheFirst | FetchPolicy::CacheAndRefresh if is_cached() => {
                // Another task may have unloaded the record just now.
                let is_there =
                    |listing: &Listing<M>| !(listing.ids.is_empty() && matches!(query.target, Target::Record(_)));
                let listing = self.cached(query, asked).ok().filter(is_there)?;
                // A record that an edit or a sparse fetch made known in part is no answer yet.
                (listing.incomplete.is_empty() || !query.fields.is_empty()).then_some(Ok(listing))
            }
            _ => None,
        }
    }

    /// The result for the app, from the server's answer or for want of one.
    pub(super) fn conclude<M: Item>(
        &self,
        query: &RawQuery,
        asked: &RawQuery,
        result: Result<ResultSet>,
    ) -> Result<Listing<M>> {
        match result {
            Ok(members) => Ok(members.read(query)),
            Err(error) if self.policy_for(query) != FetchPolicy::ServerOnly && error.is_transient() => {
                self.fall_back(query, asked, error)
            }
            Err(error) => Err(error),
        }
    }

    /// What the view makes of a query, by a store's rules.
    pub(super) fn evaluate<M: Item>(&self, query: &RawQuery) -> Result<Listing<M>> {
        Ok(ResultSet::evaluated(self.cache().graph, query)?.read(query))
    }

    fn cached<M: Item>(&self, query: &RawQuery, asked: &RawQuery) -> Result<Listing<M>> {
        if let Some((cover, view)) = self.cover(query) {
            return Ok(cover.answer(view, query)?.0.read(query));
        }
        if let Some(members) = self.shared().read(|state| state.engine.recall(asked)) {
            return Ok(members?.finished(query, asked)?.read(query));
        }
        let mut listing = self.evaluate(query)?;
        listing.partial |= self.shared().read(|state| state.engine.may_lack_members(asked));
        Ok(listing)
    }

    /// What the cache lacks may well exist, so it is the server's silence that is reported.
    fn fall_back<M: Item>(&self, query: &RawQuery, asked: &RawQuery, silence: Error) -> Result<Listing<M>> {
        let is_unknown = |listing: &Listing<M>| match &query.target {
            Target::Record(id) => {
                listing.items.is_empty()
                    && !listing.cache.node(id).is_some_and(|node| listing.cache.graph.is_removed(node))
            }
            // A wrong URL may give a web page too, and must not pass for an empty list.
            _ => {
                listing.ids.is_empty()
                    && !silence.kind().is_transient()
                    && self.cover(query).is_none()
                    && !self.shared().read(|state| state.engine.has_answer(query, asked))
            }
        };
        match self.cached(query, asked) {
            Ok(listing) if is_unknown(&listing) => Err(silence),
            Err(error) if matches!(error.kind(), ErrorKind::NotLoaded | ErrorKind::Offline) => Err(silence),
            cached => cached,
        }
    }
}
