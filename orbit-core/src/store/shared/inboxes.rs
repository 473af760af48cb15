//! The change sets that wait for each listener of the change feed.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use crate::cache::Snapshot;
use crate::platform::lock;
use crate::sync::ChangeSet;

const DEFAULT_CAPACITY: usize = 1_024;
/// Bounds what a listener can pile up in large writes. One write always fits.
const MAX_WAITING_EDITS: usize = 1 << 21;

/// A listener has missed this many writes, and this is the view after the last of them.
pub(in crate::store) type Lag = (u64, Snapshot);

pub(in crate::store) struct Inbox {
    waiting: VecDeque<Arc<ChangeSet>>,
    waiting_edits: usize,
    capacity: usize,
    /// Nothing waits while it is set.
    lag: Option<Lag>,
    waker: Option<Waker>,
    is_closed: bool,
}

impl Inbox {
    pub(in crate::store) fn set_capacity(&mut self, writes: usize) {
        self.capacity = writes.max(1);
    }

    /// `None` once the store is closed and all have been given.
    pub(in crate::store) fn poll_next(&mut self, context: &Context<'_>) -> Poll<Option<Result<Arc<ChangeSet>, Lag>>> {
        if let Some(lag) = self.lag.take() {
            return Poll::Ready(Some(Err(lag)));
        }
        let Some(change_set) = self.waiting.pop_front() else {
            self.waker = Some(context.waker().clone());
            return if self.is_closed { Poll::Ready(None) } else { Poll::Pending };
        };
        self.waiting_edits -= change_set.edits.len();
        Poll::Ready(Some(Ok(change_set)))
    }

    fn put(&mut self, change_set: &Arc<ChangeSet>) {
        let is_full = self.waiting.len() >= self.capacity || self.waiting_edits > MAX_WAITING_EDITS;
        if self.lag.is_some() || is_full {
            let writes = self.lag.as_ref().map_or(self.waiting.len() as u64, |(missed, _)| *missed) + 1;
            (self.waiting, self.waiting_edits) = (VecDeque::new(), 0);
            self.lag = Some((writes, change_set.after.clone()));
        } else {
            self.waiting_edits += change_set.edits.len();
            self.waiting.push_back(change_set.clone());
        }
    }
}

#[derive(Default)]
pub(in crate::store) struct Inboxes(Vec<Arc<Mutex<Inbox>>>);

impl Inboxes {
    pub(in crate::store) fn add(&mut self, is_closed: bool) -> Arc<Mutex<Inbox>> {
        let (waiting, capacity) = (VecDeque::new(), DEFAULT_CAPACITY);
        let inbox =
            Arc::new(Mutex::new(Inbox { waiting, waiting_edits: 0, capacity, lag: None, waker: None, is_closed }));
        self.0.push(inbox.clone());
        inbox
    }

    pub(in crate::store) fn remove(&mut self, inbox: &Arc<Mutex<Inbox>>) {
        self.0.retain(|other| !Arc::ptr_eq(other, inbox));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn publish(&self, change_set: &Arc<ChangeSet>, wakers: &mut Vec<Waker>) {
        for inbox in &self.0 {
            let mut inbox = lock(inbox);
            inbox.put(change_set);
            wakers.extend(inbox.waker.take());
        }
    }

    pub(super) fn close(&mut self, wakers: &mut Vec<Waker>) {
        for inbox in self.0.drain(..) {
            let mut inbox = lock(&inbox);
            inbox.is_closed = true;
            wakers.extend(inbox.waker.take());
        }
    }
}
