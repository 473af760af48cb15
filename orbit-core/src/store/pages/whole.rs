//! A list with all of its pages.

use std::sync::Arc;

use tracing::Instrument;

use super::summary::Summary;
use crate::cache::{Item, Listing, Queryable, Records};
use crate::error::{ErrorKind, Result};
use crate::query::{FetchPolicy, RawQuery, Target, Walk};
use crate::store::Store;
use crate::store::fetch::{fetch, result_of};
use crate::store::reconcile::reconcile;
use crate::store::shared::Shared;
use crate::sync::{Answer, Route};

impl Store {
    /// Answers a query with every page of its list, and unsent edits laid over the whole. The query's
    /// limit is the size of the pages that are asked for. The result has the first page's links and meta.
    ///
    /// The fetch policy holds for the list as one: if the server falls silent half way, the cache
    /// answers as it would for [`query`](Self::query).
    ///
    /// # Errors
    /// As for [`query`](Self::query); [`Malformed`](crate::ErrorKind::Malformed) if the pages form a loop
    /// or pass the store's [`PageLimits`](crate::query::PageLimits). The pages that did come stay cached.
    pub async fn query_all<M: Item>(&self, query: impl Queryable<Item = M, Output = Records<M>>) -> Result<Records<M>> {
        let mut query = query.into_raw();
        let (size, span) = (query.page.limit.take(), tracing::debug_span!("query", target = ?query.target));
        self.whole_listing(&query, size).instrument(span).await?.into_list()
    }

    pub(in crate::store) async fn whole_listing<M: Item>(
        &self,
        query: &RawQuery,
        size: Option<usize>,
    ) -> Result<Listing<M>> {
        let Route::Server(asked) = self.route(query)? else { return self.evaluate(query) };
        if let Some(result) = self.replicated(query)? {
            return Ok(result.read(query));
        }
        let policy = self.policy_now(query, &asked);
        let lacks_pages = self.shared().read(|state| state.engine.was_answered_in_part(&asked));
        if (policy == FetchPolicy::CacheOnly || !lacks_pages)
            && let Some(listing) = self.without_server(query, &asked, policy)
        {
            if policy == FetchPolicy::CacheAndRefresh {
                let shared = self.shared().clone();
                self.shared().runtime.spawn(Box::pin(async move {
                    if let Ok(answer) = fetch_all(&shared, &asked, size).await {
                        _ = reconcile(&shared, &asked, answer).await;
                    }
                }));
            }
            return listing;
        }
        let result = result_of(self.shared(), query, &asked, || fetch_all(self.shared(), &asked, size)).await;
        self.conclude(query, &asked, result)
    }
}

async fn fetch_all(shared: &Arc<Shared>, asked: &RawQuery, size: Option<usize>) -> Result<Answer> {
    let has_several_models = matches!(&asked.target, Target::Records { models, .. } if models.len() > 1);
    let can_be_sorted_here =
        has_several_models && !asked.sorts.is_empty() && asked.page.is_whole() && !asked.has_server_terms();
    let mut paged = RawQuery { reads_to_end: can_be_sorted_here, ..asked.clone() };
    paged.page.limit = size;
    match walk(shared, asked, paged.clone()).await {
        // The source cannot sort several collections as one, so the cache does, at the end.
        Err(error) if error.kind() == ErrorKind::Unsupported && can_be_sorted_here => {
            let mut answer = walk(shared, asked, RawQuery { sorts: Vec::new(), reads_to_end: false, ..paged }).await?;
            answer.response.is_unsorted = true;
            Ok(answer)
        }
        result => result,
    }
}

async fn walk(shared: &Arc<Shared>, asked: &RawQuery, paged: RawQuery) -> Result<Answer> {
    let mut walk = Walk::new(paged, shared.reading.page_limits)?;
    let mut summary = Summary::new(shared);
    while let Some(query) = walk.next_query()? {
        let page = fetch(shared, &query).await?.response;
        walk.pass(&page.result.members, page.result.partial, page.result.next.as_deref())?;
        walk.hold(page.size);
        summary.add(&page);
    }
    summary.finish(asked).await
}
