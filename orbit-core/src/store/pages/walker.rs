//! Getting each page of a walk from where the fetch policy says.

use futures_channel::oneshot;

use super::WalkSettings;
use super::summary::Summary;
use crate::cache::Origin;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Cursor, FetchPolicy, PageRange, Position, RawQuery, Walk};
use crate::store::Store;
use crate::store::fetch::{fetch, refresh, result_of};
use crate::store::reconcile::reconcile;
use crate::store::reply::answer;
use crate::store::shared::NewRead;
use crate::sync::{ResultSet, Route, is_sorted_here};

pub(super) struct Walker {
    store: Store,
    settings: WalkSettings,
    walk: Walk,
    has_server: bool,
    /// For a list that this walk will have seen all of: the query for it, and its members so far.
    whole: Option<(RawQuery, Summary)>,
}

impl Walker {
    pub(super) fn new(store: Store, settings: WalkSettings, cursor: Option<Cursor>) -> Result<Self> {
        // Routed without its page, a query sheds its closures, which are then applied to each page.
        let page = settings.query.page;
        let (whole, has_server) =
            match store.route(&RawQuery { page: PageRange::default(), ..settings.query.clone() })? {
                Route::Server(asked) => (*asked, true),
                Route::View => (settings.query.clone(), false),
            };
        let mut walk = Walk::new(RawQuery { page, ..whole.clone() }, settings.limits)?;
        let sees_all = cursor.is_none() && page.offset == 0 && !whole.has_server_terms();
        let whole = (sees_all && settings.is_cached && has_server).then(|| (whole, Summary::new(store.shared())));
        if let Some(cursor) = cursor {
            walk = walk.resume(cursor)?;
        }
        Ok(Self { store, settings, walk, has_server, whole })
    }

    pub(super) fn cursor(&self) -> Option<&Cursor> {
        self.walk.cursor()
    }

    pub(super) async fn next(&mut self) -> Result<Option<ResultSet>> {
        let Some(asked) = self.walk.next_query()? else { return Ok(None) };
        let is_replicated = || self.store.replicated(&self.settings.query).is_ok_and(|page| page.is_some());
        if !self.has_server || self.walk.is_in_cache() || (self.cursor().is_none() && is_replicated()) {
            return self.next_in_cache(&asked).map(Some);
        }
        if is_sorted_here(&self.settings.query, &asked) {
            self.store.check_page_is_cached(&self.settings.query)?;
            return self.next_in_cache(&asked).map(Some);
        }
        if !self.settings.is_cached {
            let (reply, answered) = oneshot::channel();
            self.store.shared().ask(NewRead::Uncached(Box::new(asked.clone()), reply))?;
            let page = ResultSet::apart(self.store.schema(), &asked, answer(answered).await?)?;
            return self.pass(page).map(Some);
        }
        let page = self.follow_policy(asked).await?;
        // A page that was only recalled is no word on what the list holds now.
        if let Some((whole, mut summary)) = self.whole.take().filter(|_| page.origin == Origin::Server) {
            summary.add(&page.response);
            match page.response.result.next {
                Some(_) => self.whole = Some((whole, summary)),
                None => _ = reconcile(self.store.shared(), &whole, summary.finish(&whole).await?).await?,
            }
        }
        Ok(Some(page))
    }

    async fn follow_policy(&mut self, asked: RawQuery) -> Result<ResultSet> {
        let policy = self.store.policy_now(&self.settings.query, &asked);
        if matches!(policy, FetchPolicy::CacheOnly | FetchPolicy::CacheFirst | FetchPolicy::CacheAndRefresh) {
            if let Some(page) = self.recall(&asked) {
                if policy == FetchPolicy::CacheAndRefresh {
                    refresh(self.store.shared(), Box::new(asked))?;
                }
                return self.pass(page);
            }
            if policy == FetchPolicy::CacheOnly {
                return self.next_in_cache(&asked);
            }
        }
        let (shared, query) =
            (self.store.shared(), RawQuery { position: asked.position.clone(), ..self.settings.query.clone() });
        match result_of(shared, &query, &asked, || fetch(shared, &asked)).await {
            Ok(page) => self.pass_sifted(page),
            Err(silence) if policy != FetchPolicy::ServerOnly && silence.is_transient() => {
                match self.recall(&asked) {
                    Some(page) => self.pass(page),
                    // A wrong URL may give a web page too, and must not pass for an empty list.
                    None if !silence.kind().is_transient() && !self.has_cached_records() => Err(silence),
                    None => self.next_in_cache(&asked).map_err(|_| silence),
                }
            }
            Err(error) => Err(error),
        }
    }

    fn has_cached_records(&self) -> bool {
        self.store.cache().count(&self.settings.query).is_ok_and(|count| count > 0)
    }

    /// The page as the server last gave it.
    fn recall(&self, asked: &RawQuery) -> Option<ResultSet> {
        self.store.shared().read(|state| state.engine.recall(asked))?.ok()
    }

    fn pass(&mut self, page: ResultSet) -> Result<ResultSet> {
        let page = page.sifted(&self.settings.query)?;
        self.pass_sifted(page)
    }

    fn pass_sifted(&mut self, page: ResultSet) -> Result<ResultSet> {
        let result = &page.response.result;
        self.walk.pass(&result.members, result.partial, result.next.as_deref())?;
        Ok(page)
    }

    /// Pages through what the cache has. A walk can start there, but cannot cross over from the server's pages.
    fn next_in_cache(&mut self, asked: &RawQuery) -> Result<ResultSet> {
        self.whole = None;
        let mut query = self.settings.query.clone();
        let cover = self.store.cover(&query);
        let offset = match &asked.position {
            Some(Position::Next(offset)) => offset.parse().ok().filter(|_| self.walk.is_in_cache()),
            _ if self.has_server && cover.is_none() => {
                (query.page.offset == 0 && !query.has_server_terms()).then_some(0)
            }
            _ => Some(query.page.offset),
        };
        let unfetched = || Error::new(ErrorKind::Offline, "only the server can give this page, and it never has");
        query.page.offset = offset.ok_or_else(unfetched)?;
        let page = match cover {
            Some((cover, view)) => cover.answer(view, &query)?.0,
            None => {
                let mut page = ResultSet::page_from_cache(self.store.cache().graph, &query, false)?;
                let list = RawQuery { page: PageRange::default(), position: None, ..asked.clone() };
                page.response.result.partial |=
                    self.has_server && self.store.shared().read(|state| state.engine.may_lack_members(&list));
                page
            }
        };
        self.walk.pass_in_cache(page.response.result.members.len(), page.response.result.next.as_deref());
        Ok(page)
    }
}
