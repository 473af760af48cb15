//! Lists that are longer than one answer.

mod summary;
mod walker;
mod whole;

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};

use super::Store;
use crate::cache::{Item, Queryable, Records};
use crate::error::Result;
use crate::platform::BoxFuture;
use crate::query::{Cursor, PageLimits, RawQuery};
use crate::sync::ResultSet;
use walker::Walker;

impl Store {
    /// Walks a list page by page, from the query's offset to the end. The query's limit is the size
    /// of a page; without one, the source or the server chooses. Nothing is asked until a page is.
    ///
    /// A page shows unsent edits to its records and leaves out removed ones, but no record joins it.
    /// A list that is walked from start to end is then known whole, unless it was seen to change on the way.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # async fn list(store: Store) -> orbit_core::Result<()> {
    /// let mut pages = store.pages(Planet::all().sort(Planet::NAME.asc()).limit(50));
    /// while let Some(page) = pages.next().await {
    ///     for planet in &page? {
    ///         println!("{}", planet.name);
    ///     }
    /// }
    /// # Ok(()) }
    /// ```
    pub fn pages<M: Item>(&self, query: impl Queryable<Item = M, Output = Records<M>>) -> Pages<M> {
        let settings =
            WalkSettings { query: query.into_raw(), limits: self.shared().reading.page_limits, is_cached: true };
        Pages { store: self.clone(), settings, cursor: None, stage: Stage::Unstarted, item: PhantomData }
    }
}

/// What a walk is to do.
#[derive(Debug, Clone)]
struct WalkSettings {
    query: RawQuery,
    limits: PageLimits,
    is_cached: bool,
}

enum Stage {
    Unstarted,
    Between(Box<Walker>),
    Reading(BoxFuture<'static, (Box<Walker>, Result<Option<ResultSet>>)>),
    Ended,
}

/// The pages of a list, as a [`Stream`]. See [`Store::pages`].
///
/// It ends after the last page or the first error. Its [`cursor`](Self::cursor) then says where to try again.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// async fn print_all(store: &Store) -> orbit_core::Result<()> {
///     let mut pages = store.pages(Planet::all().sort(Planet::NAME.asc()).limit(50));
///     while let Some(page) = pages.next().await {
///         page?.iter().for_each(|planet| println!("{}", planet.name));
///     }
///     Ok(())
/// }
/// ```
///
/// A walk follows the `next` link of an answer's body or `Link` header, and otherwise goes by the dialect's `Paging`:
/// `offset`, `number` or `cursor`. Totals are also read from `X-Total-Count`, `X-Total`, `X-WP-Total` and
/// `Content-Range`.
///
/// | trouble | what happens |
/// | --- | --- |
/// | the server is out of reach | The page is its last answer. A walk that it has never answered goes through the cache, and ends with a partial page unless the list is known whole. |
/// | a cursor of another query | `Config` |
/// | a page or a link comes twice | `Malformed` |
/// | a link drops or garbles the query | The query is put back. If the link has lost the page too, the walk goes by the dialect, or fails as `Malformed`. |
/// | the server ignores an offset, or the size of a numbered page that has one | `Malformed`. If the answer does not show whether it did, the first page is read to compare, once for each model. |
/// | more than 100,000 pages, 200 empty ones in a row, or 256 MiB of records gathered into one result | `Malformed`; `PageLimits` sets all three |
/// | the list changes during a walk by offset or number | A record may be missed or come twice. If the totals show that one was missed, `query_all` is partial. |
/// | the pages end short of the total | `query_all` is partial, and nothing leaves the list. |
#[must_use = "nothing is read until a page is asked for"]
pub struct Pages<M> {
    store: Store,
    settings: WalkSettings,
    cursor: Option<Cursor>,
    stage: Stage,
    item: PhantomData<fn() -> M>,
}

impl<M: Item> Pages<M> {
    /// Goes on from a cursor that a page of the same query gave, or starts at the beginning with `None`.
    pub fn resume(self, cursor: impl Into<Option<Cursor>>) -> Self {
        Self { cursor: cursor.into(), stage: Stage::Unstarted, ..self }
    }

    /// Keeps nothing in the cache or in storage, so that memory stays flat however long the list is.
    ///
    /// Each page then has a [cache](Records::cache) of its own, with what was included. Unless a replica has the list,
    /// it comes from the server whatever the fetch policy, and shows no unsent edit.
    pub fn uncached(mut self) -> Self {
        self.settings.is_cached = false;
        self.restarted()
    }

    /// Sets when to give up on a list that does not end, in place of the store's limits.
    pub fn limits(mut self, limits: PageLimits) -> Self {
        self.settings.limits = limits;
        self.restarted()
    }

    /// A setting that is changed on the way holds from the present place on.
    fn restarted(self) -> Self {
        let is_over = self.cursor.is_none() && matches!(self.stage, Stage::Ended);
        if is_over { self } else { Self { stage: Stage::Unstarted, ..self } }
    }

    /// The next page, or `None` after the last. A future that is dropped loses no page.
    ///
    /// # Errors
    /// Those of [`Store::query`]; [`Config`](crate::ErrorKind::Config) for a cursor of another query;
    /// [`Malformed`](crate::ErrorKind::Malformed) if the pages form a loop or pass the [`PageLimits`].
    pub async fn next(&mut self) -> Option<Result<Page<M>>> {
        std::future::poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
    }

    /// The place after the last page that was given. `None` before the first and after the last.
    pub fn cursor(&self) -> Option<&Cursor> {
        self.cursor.as_ref()
    }

    fn poll_page(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Page<M>>>> {
        loop {
            match std::mem::replace(&mut self.stage, Stage::Ended) {
                Stage::Unstarted => {
                    let walker = Walker::new(self.store.clone(), self.settings.clone(), self.cursor.clone())?;
                    self.stage = Stage::Between(Box::new(walker));
                }
                Stage::Between(mut walker) => {
                    self.stage = Stage::Reading(Box::pin(async move {
                        let page = walker.next().await;
                        (walker, page)
                    }));
                }
                Stage::Reading(mut reading) => {
                    let Poll::Ready((walker, members)) = reading.as_mut().poll(context) else {
                        self.stage = Stage::Reading(reading);
                        return Poll::Pending;
                    };
                    let Some(members) = members? else { return Poll::Ready(Ok(None)) };
                    let records = members.read(&self.settings.query).into_list()?;
                    self.cursor = walker.cursor().cloned();
                    if self.cursor.is_some() {
                        self.stage = Stage::Between(walker);
                    }
                    return Poll::Ready(Ok(Some(Page { records, cursor: self.cursor.clone() })));
                }
                Stage::Ended => return Poll::Ready(Ok(None)),
            }
        }
    }
}

impl<M: Item> Stream for Pages<M> {
    type Item = Result<Page<M>>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        Poll::Ready(ready!(self.poll_page(context)).transpose())
    }
}

impl<M: Item> FusedStream for Pages<M> {
    fn is_terminated(&self) -> bool {
        matches!(self.stage, Stage::Ended)
    }
}

impl<M> fmt::Debug for Pages<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages")
            .field("query", &self.settings.query)
            .field("cursor", &self.cursor)
            .finish_non_exhaustive()
    }
}

/// One page of a list. It derefs to its [`Records`], which have the [`total`](Records::total), links and meta.
///
/// A page may be short or empty and still not be the last.
pub struct Page<M: Item> {
    records: Records<M>,
    cursor: Option<Cursor>,
}

impl<M: Item> Page<M> {
    /// The place after this page, or `None` if it is the last.
    pub fn cursor(&self) -> Option<&Cursor> {
        self.cursor.as_ref()
    }

    /// The records.
    pub fn into_records(self) -> Records<M> {
        self.records
    }
}

impl<M: Item> Clone for Page<M> {
    fn clone(&self) -> Self {
        Self { records: self.records.clone(), cursor: self.cursor.clone() }
    }
}

impl<M: Item> Deref for Page<M> {
    type Target = Records<M>;

    fn deref(&self) -> &Records<M> {
        &self.records
    }
}

impl<M: Item + fmt::Debug> fmt::Debug for Page<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Page").field("records", &self.records).field("cursor", &self.cursor).finish()
    }
}

impl<'a, M: Item> IntoIterator for &'a Page<M> {
    type Item = &'a M;
    type IntoIter = std::slice::Iter<'a, M>;

    fn into_iter(self) -> Self::IntoIter {
        self.records.iter()
    }
}

impl<M: Item + Clone> IntoIterator for Page<M> {
    type Item = M;
    type IntoIter = std::vec::IntoIter<M>;

    fn into_iter(self) -> Self::IntoIter {
        self.records.into_iter()
    }
}
