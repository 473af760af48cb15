//! The live queries of one cache, fork or store, and the waking of their readers.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::task::{Context, Poll, Waker, ready};

use super::tracker::Tracker;
use crate::cache::graph::{Graph, Node};
use crate::cache::read::{Interest, Sieve};
use crate::cache::write::{Edit, Touched};
use crate::error::Result;
use crate::platform::{MaybeSend, MaybeSync, lock};
use crate::query::RawQuery;

pub(super) trait Callback: MaybeSend + MaybeSync {
    fn deliver(&self);
}

#[derive(Clone)]
enum Listener {
    Task(Waker),
    Callback(Weak<dyn Callback>),
}

/// Readers to wake once no lock is held, since they may read or write straight away.
#[derive(Default)]
#[must_use = "readers sleep on until this is fired"]
pub(crate) struct Wakeups(Vec<Listener>);

impl Wakeups {
    /// Tasks come first, so that a callback which panics leaves none asleep.
    #[inline]
    pub(crate) fn fire(mut self) {
        if self.0.is_empty() {
            return;
        }
        self.wake_tasks();
        for listener in self.0 {
            if let Listener::Callback(callback) = listener
                && let Some(callback) = callback.upgrade()
            {
                callback.deliver();
            }
        }
    }

    /// Leaves only the callbacks.
    pub(crate) fn wake_tasks(&mut self) {
        self.0.retain(|listener| {
            let Listener::Task(waker) = listener else { return true };
            waker.wake_by_ref();
            false
        });
    }

    pub(crate) fn extend(&mut self, others: Self) {
        self.0.extend(others.0);
    }

    pub(crate) fn one_by_one(self) -> impl Iterator<Item = Self> {
        self.0.into_iter().map(|listener| Self(vec![listener]))
    }
}

/// One lock is for all live queries, since a write asks each of them, and most say at once that it is nothing to them.
#[derive(Default)]
struct Registry {
    /// In the order in which they were opened.
    watchers: Mutex<Vec<Entry>>,
    /// Spares a cache that nobody watches the lock.
    any: AtomicBool,
}

/// Most writes look only at the interests, so those lie side by side.
struct Entry {
    key: u64,
    interest: Interest,
    watcher: Box<Watcher>,
}

struct Watcher {
    tracker: Tracker,
    listener: Option<Listener>,
    closed: bool,
    /// As the tracker has it, so that a reader can see without the lock that there is nothing new.
    has_changed: Arc<AtomicBool>,
}

/// A reader's way to its tracker. Dropping it ends all work.
pub(super) struct Reader {
    registry: Arc<Registry>,
    key: u64,
    has_changed: Arc<AtomicBool>,
}

impl Reader {
    fn with_watcher<T>(&self, act: impl FnOnce(&mut Watcher) -> T) -> T {
        let mut watchers = lock(&self.registry.watchers);
        let position = self.position(&watchers);
        act(&mut watchers[position].watcher)
    }

    /// Only its reader removes a watcher, so it is there.
    fn position(&self, watchers: &[Entry]) -> usize {
        watchers.partition_point(|entry| entry.key < self.key)
    }

    /// What `take` gets from the tracker, which then counts as seen.
    pub(super) fn take<T>(&self, take: impl FnOnce(&mut Tracker) -> T) -> T {
        self.with_watcher(|watcher| {
            self.has_changed.store(false, Ordering::Release);
            take(&mut watcher.tracker)
        })
    }

    #[inline]
    pub(super) fn has_changed(&self) -> bool {
        self.has_changed.load(Ordering::Acquire)
    }

    /// Whether there is a change to take, or `false` once there never will be.
    fn poll_change(&self, context: &Context<'_>) -> Poll<bool> {
        let listener = Some(Listener::Task(context.waker().clone()));
        // The last waker may hold the last of a task, so it is dropped outside of the lock.
        let (poll, _last) = self.with_watcher(|watcher| match watcher.tracker.has_changed() {
            false if !watcher.closed => (Poll::Pending, std::mem::replace(&mut watcher.listener, listener)),
            has_changed => (Poll::Ready(has_changed), None),
        });
        poll
    }

    /// The next thing that `try_changed` gives, or `None` once nothing will change again.
    pub(super) fn poll_next<T>(
        &self,
        context: &Context<'_>,
        mut try_changed: impl FnMut() -> Option<T>,
    ) -> Poll<Option<T>> {
        loop {
            if let Some(change) = try_changed() {
                return Poll::Ready(Some(change));
            }
            if !ready!(self.poll_change(context)) {
                return Poll::Ready(None);
            }
        }
    }

    pub(super) fn set_callback(&self, callback: &Arc<dyn Callback>) {
        let listener = Listener::Callback(Arc::downgrade(callback));
        drop(self.with_watcher(|watcher| watcher.listener.replace(listener)));
    }

    /// Unlike [`has_changed`](Self::has_changed), it is ordered with all else that its thread does.
    pub(super) fn has_surely_changed(&self) -> bool {
        self.with_watcher(|watcher| watcher.tracker.has_changed())
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut watchers = lock(&self.registry.watchers);
        let (position, len) = (self.position(&watchers), watchers.len());
        let watcher = watchers.remove(position);
        watchers.shrink_to(4 * len);
        self.registry.any.store(!watchers.is_empty(), Ordering::Relaxed);
        // Its query may hold closures of the app, and those anything.
        drop(watchers);
        drop(watcher);
    }
}

#[derive(Default)]
pub(crate) struct Watchers(OnceLock<Arc<Registry>>);

impl Watchers {
    pub(super) fn open(&self, graph: &Graph, query: RawQuery) -> Result<Reader> {
        let (mut tracker, has_changed) = (Tracker::new(graph, query)?, Arc::<AtomicBool>::default());
        let registry = self.0.get_or_init(Arc::default);
        let mut watchers = lock(&registry.watchers);
        let key = watchers.last().map_or(0, |last| last.key + 1);
        let interest = tracker.take_interest().unwrap_or(Interest::Everything);
        let watcher = Box::new(Watcher { tracker, listener: None, closed: false, has_changed: has_changed.clone() });
        watchers.push(Entry { key, interest, watcher });
        registry.any.store(true, Ordering::Relaxed);
        Ok(Reader { registry: registry.clone(), key, has_changed })
    }

    #[inline]
    pub(crate) fn any(&self) -> bool {
        self.0.get().is_some_and(|registry| registry.any.load(Ordering::Relaxed))
    }

    #[inline]
    pub(crate) fn update(&self, graph: &Graph, edits: &[Edit]) -> Wakeups {
        if !self.any() || edits.is_empty() {
            return Wakeups::default();
        }
        let touched = Touched::by(edits, graph);
        let mut sieve = Sieve::new(graph, &touched);
        self.visit_if(|interest| sieve.passes(interest), |watcher| watcher.tracker.update(graph, &touched))
    }

    /// For a graph whose exceptions have changed.
    pub(crate) fn review(&self, graph: &Graph) -> Wakeups {
        self.visit(|watcher| watcher.tracker.review(graph))
    }

    /// For a graph that did not come from the last one by edits.
    pub(crate) fn restart(&self, graph: &Graph) -> Wakeups {
        self.visit(|watcher| watcher.tracker.restart(graph))
    }

    /// After records were forgotten: has every live query drop the older graph that still holds them.
    pub(crate) fn let_go(&self, graph: &Graph) -> Wakeups {
        self.visit(|watcher| {
            watcher.tracker.let_go(graph);
            true
        })
    }

    /// Tells readers that nothing more will change.
    pub(crate) fn close(&self) -> Wakeups {
        self.visit(|watcher| !std::mem::replace(&mut watcher.closed, true))
    }

    /// Every record that a live query matches or names.
    pub(crate) fn nodes(&self) -> Vec<Node> {
        self.gather(|tracker| tracker.nodes().collect())
    }

    /// Every record that a live query names.
    pub(crate) fn named(&self) -> Vec<Node> {
        self.gather(|tracker| tracker.named().collect())
    }

    fn gather(&self, nodes_of: fn(&Tracker) -> Vec<Node>) -> Vec<Node> {
        let Some(registry) = self.0.get() else { return Vec::new() };
        lock(&registry.watchers).iter().flat_map(|entry| nodes_of(&entry.watcher.tracker)).collect()
    }

    /// Gathers the readers for which `wakes` is true.
    fn visit(&self, wakes: impl FnMut(&mut Watcher) -> bool) -> Wakeups {
        self.visit_if(|_| true, wakes)
    }

    #[inline(never)]
    fn visit_if(
        &self,
        mut concerns: impl FnMut(&Interest) -> bool,
        mut wakes: impl FnMut(&mut Watcher) -> bool,
    ) -> Wakeups {
        let (Some(registry), mut wakeups) = (self.0.get(), Wakeups::default()) else { return Wakeups::default() };
        for Entry { interest, watcher, .. } in
            lock(&registry.watchers).iter_mut().filter(|entry| concerns(&entry.interest))
        {
            if wakes(watcher) {
                watcher.has_changed.store(watcher.tracker.has_changed(), Ordering::Release);
                wakeups.0.extend(watcher.listener.clone());
            }
            if let Some(new) = watcher.tracker.take_interest() {
                *interest = new;
            }
        }
        wakeups
    }
}

impl Drop for Watchers {
    #[inline]
    fn drop(&mut self) {
        if self.any() {
            self.close().fire();
        }
    }
}

impl fmt::Debug for Watchers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watchers").finish_non_exhaustive()
    }
}
