//! The live queries of one cache, fork or store, and the waking of their readers.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::Waker;

use super::Live;
use super::tracker::{Touched, Tracker};
use crate::cache::Queryable;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Edit;
use crate::error::Result;
use crate::platform::{MaybeSend, MaybeSync, lock};

/// What a live query's writer and reader share. The reader owns it, so dropping that ends all work.
pub(super) struct Watcher {
    pub(super) tracker: Tracker,
    pub(super) listener: Option<Listener>,
    pub(super) closed: bool,
}

pub(super) trait Callback: MaybeSend + MaybeSync {
    fn deliver(&self);
}

#[derive(Clone)]
pub(super) enum Listener {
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

#[derive(Default)]
pub(crate) struct Watchers {
    all: Mutex<Vec<Weak<Mutex<Watcher>>>>,
    /// Spares a cache that nobody watches the lock.
    any: AtomicBool,
}

impl Watchers {
    pub(crate) fn watch<Q: Queryable<Item: Clone>>(&self, graph: &Graph, query: Q) -> Result<Live<Q>> {
        let tracker = Tracker::new(graph, query.into_raw())?;
        let watcher = Arc::new(Mutex::new(Watcher { tracker, listener: None, closed: false }));
        let mut all = lock(&self.all);
        if all.len() == all.capacity() {
            all.retain(|watcher| watcher.strong_count() > 0);
        }
        all.push(Arc::downgrade(&watcher));
        self.any.store(true, Ordering::Relaxed);
        Ok(Live::new(watcher))
    }

    #[inline]
    pub(crate) fn any(&self) -> bool {
        self.any.load(Ordering::Relaxed)
    }

    #[inline]
    pub(crate) fn update(&self, graph: &Graph, edits: &[Edit]) -> Wakeups {
        if !self.any() || edits.is_empty() {
            return Wakeups::default();
        }
        let touched = touched_by(graph, edits);
        self.visit(|watcher| watcher.tracker.update(graph, &touched))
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
        let watchers: Vec<_> = lock(&self.all).iter().filter_map(Weak::upgrade).collect();
        watchers.iter().flat_map(|watcher| nodes_of(&lock(watcher).tracker)).collect()
    }

    /// Drops the watchers that have no reader, and gathers those for which `wakes` is true.
    fn visit(&self, mut wakes: impl FnMut(&mut Watcher) -> bool) -> Wakeups {
        let (mut all, mut wakeups) = (lock(&self.all), Wakeups::default());
        all.retain(|watcher| {
            let Some(watcher) = watcher.upgrade() else { return false };
            let mut watcher = lock(&watcher);
            if wakes(&mut watcher) {
                wakeups.0.extend(watcher.listener.clone());
            }
            true
        });
        self.any.store(!all.is_empty(), Ordering::Relaxed);
        wakeups
    }
}

fn touched_by(graph: &Graph, edits: &[Edit]) -> Touched {
    let identities = edits.iter().any(|edit| match edit {
        Edit::Placed(_) | Edit::Renamed(_) => true,
        Edit::Cell { cell, .. } => graph.layout(cell.node()).keys.contains(&cell.column()),
        _ => false,
    });
    let mut touched = Touched { nodes: edits.iter().flat_map(Edit::nodes).collect(), identities };
    touched.nodes.sort_unstable();
    touched.nodes.dedup();
    touched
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
