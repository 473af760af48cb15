//! The change feed. The store only hands each listener the change set; the listener works out what is in it.

mod change;

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

pub use change::{ChangeKind, RecordChange};

use super::Store;
use super::shared::{Inbox, Shared};
use crate::cache::Snapshot;
use crate::platform::lock;

/// Gives all that happens to a store's records, in order. See [`Store::changes`].
///
/// It does not keep the store open. As a [`Stream`](futures_core::Stream) it ends when the store is closed.
///
/// Each change is about one record. A link changes the records on both of its sides. A fetch that brings nothing new
/// gives no change, and neither does a `Draft` until it is saved.
///
/// The store never waits for a listener. One that falls more than 1,024 writes behind (`max_lag` changes that), or
/// has about two million changed values and links waiting, gets one `Lagged` error in place of all that it missed.
/// `feed.cache()` is then the view from which later changes count, so a mirror starts again from that.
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
            let inbox = state.inboxes.add(state.is_closed());
            state.review_listeners();
            let (unread, view) = (Vec::new().into_iter(), state.engine.snapshot());
            ChangeFeed { shared: self.shared().clone(), inbox, unread, view }
        })
    }
}

impl ChangeFeed {
    /// Sets how many writes it may fall behind, which is at least one.
    pub fn max_lag(self, writes: usize) -> Self {
        lock(&self.inbox).set_capacity(writes);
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
            let next = std::task::ready!(lock(&self.inbox).poll_next(context));
            let change_set = match next {
                None => return Poll::Ready(None),
                Some(Ok(change_set)) => change_set,
                Some(Err((writes, view))) => {
                    self.view = view;
                    return Poll::Ready(Some(Err(Lagged { writes })));
                }
            };
            (self.unread, self.view) = (RecordChange::all_of(&change_set).into_iter(), change_set.after.clone());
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
            state.inboxes.remove(&self.inbox);
            state.review_listeners();
        });
    }
}

impl fmt::Debug for ChangeFeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangeFeed").finish_non_exhaustive()
    }
}
