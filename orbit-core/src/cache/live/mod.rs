//! Queries that stay current.

mod aggregate;
mod diff;
mod includes;
mod matches;
mod shown;
mod subscription;
mod tracker;
mod view;
mod watchers;

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

pub use aggregate::LiveAggregate;
pub use diff::{Diff, Moved, Placed};
use shown::Shown;
pub use subscription::Subscription;
use tracker::Tracker;
use watchers::Reader;
pub(crate) use watchers::{Wakeups, Watchers};

use super::graph::Graph;
use super::{Queryable, Records};
use crate::error::Result;
use crate::platform::MaybeSend;

/// A query whose result follows the cache.
///
/// A write costs it only the records that were touched, it wakes only when its result has changed,
/// and once dropped it costs nothing. A member that cannot be read as a struct is left out: the list
/// is then [partial](Records::is_partial), and [`try_get`](Self::try_get) fails with the reason.
///
/// As a [`Stream`](futures_core::Stream) it gives the present result and then each new one, skipping
/// those that the reader was too slow for, and it ends when the cache is dropped or the store closed.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mut planets = cache.live(Planet::all().sort(Planet::NAME.asc()))?;
/// assert!(planets.get().is_empty());
///
/// cache.apply(Transform::new().add(&Planet::builder().name("Mars").build()))?;
/// let diff = planets.try_changed().expect("a planet was added");
/// assert_eq!(planets.get()[diff.inserted[0].index].name, "Mars");
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[must_use = "the query ends when this is dropped"]
pub struct Live<Q: Queryable> {
    reader: Arc<Reader>,
    shown: Shown<Q::Item>,
    /// Whether the stream has given its first item.
    started: bool,
}

impl<Q: Queryable<Item: Clone>> Live<Q> {
    pub(crate) fn open(watchers: &Watchers, graph: &Graph, query: Q) -> Result<Self> {
        let reader = Arc::new(watchers.open(graph, query.into_raw())?);
        Ok(Self { shown: Shown::new(reader.take(Tracker::take_update)), reader, started: false })
    }

    /// The present result. It then counts as seen.
    pub fn get(&mut self) -> Q::Output {
        Q::__latest(self.records())
    }

    /// The present result, unless it lacks a record that cannot be read. It then counts as seen.
    ///
    /// # Errors
    /// Why the first such record cannot be read, as for [`Store::query`](crate::Store::query).
    pub fn try_get(&mut self) -> Result<Q::Output> {
        let records = self.records();
        records.0.fault().map_or_else(|| Ok(Q::__latest(records)), Err)
    }

    /// The present result as a list, even for a query of one record. It then counts as seen.
    pub fn records(&mut self) -> &Records<Q::Item> {
        self.try_changed();
        &self.shown.records
    }

    /// What has changed since the result was last seen, if anything has.
    #[inline]
    pub fn try_changed(&mut self) -> Option<Diff<Q::Item>> {
        self.reader.has_changed().then(|| self.shown.update(self.reader.take(Tracker::take_update)))?
    }

    /// Waits until the result differs from when it was last seen. `None` once it never will, because
    /// the cache was dropped or the store closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<Diff<Q::Item>> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &mut Context<'_>) -> Poll<Option<Diff<Q::Item>>> {
        self.reader.clone().poll_next(context, || self.try_changed())
    }

    /// Calls `callback` after each change, until the subscription is dropped. No lock is held meanwhile,
    /// so the callback may read and write the store.
    ///
    /// For an edit it is called on the thread that made that. For what a store's server or a connected
    /// store has changed, it is called in a task of its own on the store's executor.
    pub fn on_change<F>(mut self, mut callback: F) -> Subscription
    where
        Self: MaybeSend + 'static,
        F: FnMut(Q::Output, &Diff<Q::Item>) + MaybeSend + 'static,
    {
        Subscription::new(self.reader.clone(), move || {
            if let Some(diff) = self.try_changed() {
                callback(Q::__latest(&self.shown.records), &diff);
            }
        })
    }
}

impl<Q: Queryable<Item: Clone>> futures_core::Stream for Live<Q> {
    type Item = Q::Output;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Q::Output>> {
        let live = self.get_mut();
        if !std::mem::replace(&mut live.started, true) {
            return Poll::Ready(Some(live.get()));
        }
        live.poll_changed(context).map(|diff| diff.map(|_| Q::__latest(&live.shown.records)))
    }
}

impl<Q: Queryable> fmt::Debug for Live<Q> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Live").field("seen", &self.shown.records.ids()).finish_non_exhaustive()
    }
}
