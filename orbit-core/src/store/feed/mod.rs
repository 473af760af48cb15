//! The change feed. The store only hands each listener the episode; the listener works out what is in it.

mod change;

use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

pub use change::{ChangeKind, RecordChange};

use super::Store;
use super::shared::{Life, Shared};
use crate::cache::Snapshot;
use crate::platform::lock;
use crate::sync::Episode;

const DEFAULT_CAPACITY: usize = 1_024;
/// Bounds what a listener can pile up in large writes. One write always fits.
const MAX_WAITING_EDITS: usize = 1 << 21;

/// Gives all that happens to a store's records, in order. See [`Store::changes`].
///
/// It does not keep the store open. As a [`Stream`](futures_core::Stream) it ends when the store is closed.
#[must_use = "the feed ends when this is dropped"]
pub struct ChangeFeed {
    shared: Arc<Shared>,
    inbox: Arc<Mutex<Inbox>>,
    /// What is left of the write that is being given out.
    unread: std::vec::IntoIter<RecordChange>,
    view: Snapshot,
}

/// A listener fell too far behind, and changes were dropped. It can start afresh from [`ChangeFeed::cache`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lagged {
    writes: u64,
}

impl Lagged {
    /// How many writes it missed. Each may have changed any number of records.
    pub fn writes(&self) -> u64 {
        self.writes
    }
}

impl fmt::Display for Lagged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the listener fell behind, and missed the changes of {} writes", self.writes)
    }
}

impl std::error::Error for Lagged {}

struct Inbox {
    waiting: VecDeque<Arc<Episode>>,
    waiting_edits: usize,
    capacity: usize,
    /// With the view after the last write that was missed. Nothing waits meanwhile.
    lag: Option<(Lagged, Snapshot)>,
    waker: Option<Waker>,
    is_closed: bool,
}

impl Inbox {
    fn put(&mut self, episode: &Arc<Episode>) {
        let is_full = self.waiting.len() >= self.capacity || self.waiting_edits > MAX_WAITING_EDITS;
        if self.lag.is_some() || is_full {
            let writes = self.lag.as_ref().map_or(self.waiting.len() as u64, |(lag, _)| lag.writes) + 1;
            (self.waiting, self.waiting_edits) = (VecDeque::new(), 0);
            self.lag = Some((Lagged { writes }, episode.after.clone()));
        } else {
            self.waiting_edits += episode.edits.len();
            self.waiting.push_back(episode.clone());
        }
    }
}

#[derive(Default)]
pub(super) struct Feeds(Vec<Arc<Mutex<Inbox>>>);

impl Feeds {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn publish(&self, episode: &Arc<Episode>, wakers: &mut Vec<Waker>) {
        for inbox in &self.0 {
            let mut inbox = lock(inbox);
            inbox.put(episode);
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

impl Store {
    /// Listens to all that happens to records from now on, in order, each change with its origin.
    ///
    /// The store never waits for a listener. One that falls more than 1,024 writes behind is told
    /// that it [lagged](Lagged). While there is none, the feed costs nothing.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// use orbit_core::store::{ChangeKind, ChangeOrigin};
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let store = Store::builder().model::<Planet>().open().await?;
    /// let mut changes = store.changes();
    /// store.update(Transform::new().add(&Planet::builder().name("Mars").build())).await?;
    ///
    /// let change = changes.recv().await.expect("the store is open")?;
    /// assert_eq!((change.kind(), change.origin()), (ChangeKind::Created, ChangeOrigin::Local));
    /// assert_eq!(change.fields(), ["name"]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn changes(&self) -> ChangeFeed {
        self.shared().read(|state| {
            let (is_closed, capacity) = (matches!(state.life, Life::Closed), DEFAULT_CAPACITY);
            let inbox =
                Inbox { waiting: VecDeque::new(), waiting_edits: 0, capacity, lag: None, waker: None, is_closed };
            let inbox = Arc::new(Mutex::new(inbox));
            state.feeds.0.push(inbox.clone());
            state.review_audience();
            let (unread, view) = (Vec::new().into_iter(), state.machine.snapshot());
            ChangeFeed { shared: self.shared().clone(), inbox, unread, view }
        })
    }
}

impl ChangeFeed {
    /// Sets how many writes it may fall behind, which is at least one.
    pub fn max_lag(self, writes: usize) -> Self {
        lock(&self.inbox).capacity = writes.max(1);
        self
    }

    /// The view that the changes to come are changes of: as it was when the feed began, after the write
    /// whose change it last gave, or after all that it missed. A mirror starts from this.
    pub fn cache(&self) -> &Snapshot {
        &self.view
    }

    /// Waits for the next change. `None` once the store is closed and all have been given. Dropping
    /// the future loses no change.
    pub async fn recv(&mut self) -> Option<Result<RecordChange, Lagged>> {
        std::future::poll_fn(|context| self.poll_recv(context)).await
    }

    /// The next change, if one is waiting.
    pub fn try_recv(&mut self) -> Option<Result<RecordChange, Lagged>> {
        match self.poll_recv(&Context::from_waker(Waker::noop())) {
            Poll::Ready(next) => next,
            Poll::Pending => None,
        }
    }

    fn poll_recv(&mut self, context: &Context<'_>) -> Poll<Option<Result<RecordChange, Lagged>>> {
        loop {
            if let Some(change) = self.unread.next() {
                return Poll::Ready(Some(Ok(change)));
            }
            let mut inbox = lock(&self.inbox);
            if let Some((lagged, view)) = inbox.lag.take() {
                self.view = view;
                return Poll::Ready(Some(Err(lagged)));
            }
            let Some(episode) = inbox.waiting.pop_front() else {
                inbox.waker = Some(context.waker().clone());
                return if inbox.is_closed { Poll::Ready(None) } else { Poll::Pending };
            };
            inbox.waiting_edits -= episode.edits.len();
            drop(inbox);
            (self.unread, self.view) = (RecordChange::all_of(&episode).into_iter(), episode.after.clone());
        }
    }
}

impl futures_core::Stream for ChangeFeed {
    type Item = Result<RecordChange, Lagged>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_recv(context)
    }
}

impl Drop for ChangeFeed {
    fn drop(&mut self) {
        self.shared.read(|state| {
            state.feeds.0.retain(|inbox| !Arc::ptr_eq(inbox, &self.inbox));
            state.review_audience();
        });
    }
}

impl fmt::Debug for ChangeFeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangeFeed").finish_non_exhaustive()
    }
}
