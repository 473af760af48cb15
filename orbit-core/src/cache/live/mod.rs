//! Queries that stay current.

mod diff;
mod shown;
mod tracker;
mod view;
mod watchers;

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, TryLockError};
use std::task::{Context, Poll};

pub use diff::{Diff, Moved, Placed};
use shown::{Shown, Update};
use watchers::{Callback, Listener, Watcher};
pub(crate) use watchers::{Wakeups, Watchers};

use super::{Queryable, Records};
use crate::error::Result;
use crate::platform::{MaybeSend, lock};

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
    watcher: Arc<Mutex<Watcher>>,
    shown: Shown<Q::Item>,
    /// Whether the stream has given its first item.
    started: bool,
}

impl<Q: Queryable<Item: Clone>> Live<Q> {
    fn new(watcher: Arc<Mutex<Watcher>>) -> Self {
        let first = Update::take(&mut lock(&watcher).tracker);
        Self { watcher, shown: Shown::new(first), started: false }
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
    pub fn try_changed(&mut self) -> Option<Diff<Q::Item>> {
        let mut watcher = lock(&self.watcher);
        let update = watcher.tracker.changed.then(|| Update::take(&mut watcher.tracker))?;
        drop(watcher);
        self.shown.update(update)
    }

    /// Waits until the result differs from when it was last seen. `None` once it never will, because
    /// the cache was dropped or the store closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<Diff<Q::Item>> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &mut Context<'_>) -> Poll<Option<Diff<Q::Item>>> {
        loop {
            if let Some(diff) = self.try_changed() {
                return Poll::Ready(Some(diff));
            }
            let mut watcher = lock(&self.watcher);
            match (watcher.tracker.changed, watcher.closed) {
                (true, _) => {}
                (false, true) => return Poll::Ready(None),
                (false, false) => {
                    watcher.listener = Some(Listener::Task(context.waker().clone()));
                    return Poll::Pending;
                }
            }
        }
    }

    /// Calls `callback` after each change, until the subscription is dropped. No lock is held meanwhile,
    /// so the callback may read and write the store.
    ///
    /// For an edit it is called on the thread that made that. For what a store's server or a connected
    /// store has changed, it is called in a task of its own on the store's executor.
    pub fn on_change<F>(self, callback: F) -> Subscription
    where
        Self: MaybeSend + 'static,
        F: FnMut(Q::Output, &Diff<Q::Item>) + MaybeSend + 'static,
    {
        let watcher = self.watcher.clone();
        let subscriber: Arc<dyn Callback> =
            Arc::new(Subscriber { watcher: watcher.clone(), state: Mutex::new((self, callback)) });
        lock(&watcher).listener = Some(Listener::Callback(Arc::downgrade(&subscriber)));
        subscriber.deliver();
        Subscription { _subscriber: subscriber }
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

/// Keeps a callback of [`Live::on_change`] going.
#[must_use = "the callback stops when this is dropped"]
pub struct Subscription {
    _subscriber: Arc<dyn Callback>,
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}

struct Subscriber<Q: Queryable, F> {
    watcher: Arc<Mutex<Watcher>>,
    state: Mutex<(Live<Q>, F)>,
}

impl<Q, F> Callback for Subscriber<Q, F>
where
    Q: Queryable<Item: Clone>,
    F: FnMut(Q::Output, &Diff<Q::Item>),
    Self: MaybeSend + crate::platform::MaybeSync,
{
    fn deliver(&self) {
        // A change made while the callback runs, by itself or by another thread, is left to the
        // call that is running, which looks again after letting go.
        while lock(&self.watcher).tracker.changed {
            let mut state = match self.state.try_lock() {
                Ok(state) => state,
                Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
                Err(TryLockError::WouldBlock) => return,
            };
            let (live, callback) = &mut *state;
            if let Some(diff) = live.try_changed() {
                callback(Q::__latest(&live.shown.records), &diff);
            }
        }
    }
}
