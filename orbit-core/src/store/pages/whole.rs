//! A list with all of its pages.

use std::sync::Arc;

use tracing::Instrument;

use super::tally::Tally;
use crate::cache::{Item, Listing, Queryable, Records};
use crate::error::Result;
use crate::query::{FetchPolicy, RawQuery, Target, Walk};
use crate::store::Store;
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
        let Route::Server(asked) = self.route(query)? else { return self.cache().listing(query) };
        let policy = self.policy_now(query, &asked);
        let lacks_pages = self.shared().read(|state| state.machine.was_answered_in_part(&asked));
        if (policy == FetchPolicy::CacheOnly || !lacks_pages)
            && let Some(listing) = self.without_server(query, &asked, policy)
        {
            if policy == FetchPolicy::CacheAndRefresh {
                let shared = self.shared().clone();
                self.shared().runtime.spawn(Box::pin(async move { _ = shared.fetch_all(&asked, size).await }));
            }
            return listing;
        }
        let result = self.shared().result(query, || self.shared().fetch_all(&asked, size)).await;
        self.conclude(query, &asked, result)
    }
}

impl Shared {
    async fn fetch_all(self: &Arc<Self>, asked: &RawQuery, size: Option<usize>) -> Result<Answer> {
        let mut paged = asked.clone();
        paged.page.limit = size;
        // Several models may be several collections, which no server sorts as one. The cache does, at the end.
        if matches!(&asked.target, Target::Records { models, .. } if models.len() > 1)
            && asked.page.is_whole()
            && !asked.has_server_terms()
        {
            paged.sorts.clear();
        }
        let mut walk = Walk::new(paged, self.reading.page_limits)?;
        let mut tally = Tally::new(self);
        while let Some(query) = walk.next_query()? {
            let page = self.fetch(&query).await?.answered;
            walk.pass(&page.members, page.partial, page.next.as_deref())?;
            tally.add(&page);
        }
        tally.finish(asked)
    }
}
