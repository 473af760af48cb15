//! Getting each page of a walk from where the fetch policy says.

use futures_channel::oneshot;

use super::Course;
use super::tally::Tally;
use crate::cache::Origin;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Cursor, FetchPolicy, PageRange, Position, RawQuery, Walk};
use crate::store::Store;
use crate::store::settling::settle;
use crate::store::shared::{NewRead, answer};
use crate::sync::{Members, Route};

pub(super) struct Walker {
    store: Store,
    course: Course,
    walk: Walk,
    has_server: bool,
    /// For a list that this walk will have seen all of: the query for it, and its members so far.
    whole: Option<(RawQuery, Tally)>,
}

impl Walker {
    pub(super) fn new(store: Store, course: Course, cursor: Option<Cursor>) -> Result<Self> {
        // Routed without its page, a query sheds its closures, which are then applied to each page.
        let page = course.query.page;
        let (whole, has_server) = match store.route(&RawQuery { page: PageRange::default(), ..course.query.clone() })? {
            Route::Server(asked) => (*asked, true),
            Route::View => (course.query.clone(), false),
        };
        let mut walk = Walk::new(RawQuery { page, ..whole.clone() }, course.limits)?;
        let sees_all = cursor.is_none() && page.offset == 0 && !whole.has_server_terms();
        let whole = (sees_all && course.is_cached && has_server).then(|| (whole, Tally::new(store.shared())));
        if let Some(cursor) = cursor {
            walk = walk.resume(cursor)?;
        }
        Ok(Self { store, course, walk, has_server, whole })
    }

    pub(super) fn cursor(&self) -> Option<&Cursor> {
        self.walk.cursor()
    }

    pub(super) async fn turn(&mut self) -> Result<Option<Members>> {
        let Some(asked) = self.walk.next_query()? else { return Ok(None) };
        if !self.has_server || self.walk.is_in_cache() {
            return self.turn_in_cache(&asked).map(Some);
        }
        if !self.course.is_cached {
            let (reply, answered) = oneshot::channel();
            self.store.shared().ask(NewRead::Uncached(Box::new(asked.clone()), reply))?;
            let page = Members::apart(self.store.schema(), &asked, answer(answered).await?)?;
            return self.pass(page).map(Some);
        }
        let page = self.follow_policy(asked).await?;
        // A page that was only recalled is no word on what the list holds now.
        if let Some((whole, mut tally)) = self.whole.take().filter(|_| page.origin == Origin::Server) {
            tally.add(&page.response);
            match page.response.result.next {
                Some(_) => self.whole = Some((whole, tally)),
                None => _ = settle(self.store.shared(), &whole, tally.finish(&whole)?).await?,
            }
        }
        Ok(Some(page))
    }

    async fn follow_policy(&mut self, asked: RawQuery) -> Result<Members> {
        let policy = self.store.policy_now(&self.course.query, &asked);
        if matches!(policy, FetchPolicy::CacheOnly | FetchPolicy::CacheFirst | FetchPolicy::CacheAndRefresh) {
            if let Some(page) = self.recall(&asked) {
                if policy == FetchPolicy::CacheAndRefresh {
                    self.store.shared().refresh(Box::new(asked))?;
                }
                return self.pass(page);
            }
            if policy == FetchPolicy::CacheOnly {
                return self.turn_in_cache(&asked);
            }
        }
        let (shared, query) =
            (self.store.shared(), RawQuery { position: asked.position.clone(), ..self.course.query.clone() });
        match shared.result(&query, &asked, || shared.fetch(&asked)).await {
            Ok(page) => self.pass_sifted(page),
            Err(silence) if policy != FetchPolicy::ServerOnly && silence.is_transient() => {
                match self.recall(&asked) {
                    Some(page) => self.pass(page),
                    // A wrong URL may give a web page too, and must not pass for an empty list.
                    None if !silence.kind().is_transient() && !self.has_cached_records() => Err(silence),
                    None => self.turn_in_cache(&asked).map_err(|_| silence),
                }
            }
            Err(error) => Err(error),
        }
    }

    fn has_cached_records(&self) -> bool {
        self.store.cache().count(&self.course.query).is_ok_and(|count| count > 0)
    }

    /// The page as the server last gave it.
    fn recall(&self, asked: &RawQuery) -> Option<Members> {
        self.store.shared().read(|state| state.machine.recall(asked))?.ok()
    }

    fn pass(&mut self, page: Members) -> Result<Members> {
        let page = page.sifted(&self.course.query)?;
        self.pass_sifted(page)
    }

    fn pass_sifted(&mut self, page: Members) -> Result<Members> {
        let result = &page.response.result;
        self.walk.pass(&result.members, result.partial, result.next.as_deref())?;
        Ok(page)
    }

    /// Pages through what the cache has. A walk can start there, but cannot cross over from the server's pages.
    fn turn_in_cache(&mut self, asked: &RawQuery) -> Result<Members> {
        self.whole = None;
        let mut query = self.course.query.clone();
        let offset = match &asked.position {
            Some(Position::Next(offset)) => offset.parse().ok().filter(|_| self.walk.is_in_cache()),
            _ if self.has_server => (query.page.offset == 0 && !query.has_server_terms()).then_some(0),
            _ => Some(query.page.offset),
        };
        let unfetched = || Error::new(ErrorKind::Offline, "only the server can give this page, and it never has");
        query.page.offset = offset.ok_or_else(unfetched)?;
        let page = Members::page_from_cache(self.store.cache().graph, &query)?;
        self.walk.pass_in_cache(page.response.result.members.len(), page.response.result.next.as_deref());
        Ok(page)
    }
}
