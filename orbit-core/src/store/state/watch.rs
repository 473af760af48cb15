//! Following one record's state.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use super::index::{Slot, WatcherId};
use crate::platform::lock;
use crate::record::RecordId;
use crate::store::shared::Shared;
use crate::sync::RecordState;

/// Follows one record's [`RecordState`]. It does not keep the store open, and writes to other
/// records cost it nothing.
///
/// As a [`Stream`](futures_core::Stream) it gives the present state and then each new one, skipping
/// those that the reader was too slow for, and it ends when the store is closed.
#[must_use = "the watch ends when this is dropped"]
pub struct StateWatch {
    shared: Arc<Shared>,
    id: WatcherId,
    slot: Arc<Mutex<Slot>>,
    seen: RecordState,
    /// Whether the stream has given its first item.
    started: bool,
}

impl StateWatch {
    pub(super) fn new(shared: Arc<Shared>, record: RecordId) -> Self {
        let (id, slot) = shared.read(|state| state.state_watchers.add(&mut state.machine, record));
        let seen = lock(&slot).state.clone();
        Self { shared, id, slot, seen, started: false }
    }

    /// The present state. It then counts as seen.
    pub fn get(&mut self) -> RecordState {
        self.seen.clone_from(&lock(&self.slot).state);
        self.seen.clone()
    }

    /// Waits until the state differs from the one last seen, and gives it. `None` once the store is
    /// closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<RecordState> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &Context<'_>) -> Poll<Option<RecordState>> {
        let mut slot = lock(&self.slot);
        if slot.state != self.seen {
            self.seen = slot.state.clone();
            return Poll::Ready(Some(self.seen.clone()));
        }
        if slot.is_closed {
            return Poll::Ready(None);
        }
        slot.waker = Some(context.waker().clone());
        Poll::Pending
    }
}

impl futures_core::Stream for StateWatch {
    type Item = RecordState;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<RecordState>> {
        let watch = self.get_mut();
        if !std::mem::replace(&mut watch.started, true) {
            return Poll::Ready(Some(watch.get()));
        }
        watch.poll_changed(context)
    }
}

impl Drop for StateWatch {
    fn drop(&mut self) {
        self.shared.read(|state| state.state_watchers.remove(&mut state.machine, self.id));
    }
}

impl fmt::Debug for StateWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StateWatch").field("seen", &self.seen).finish_non_exhaustive()
    }
}
