//! Following the outbox's entries.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::task::AtomicWaker;

use super::Entry;
use super::shared::{Life, Shared};

/// Follows the [entries](super::Outbox::entries) of a store's outbox. It does not keep the store open.
///
/// As a [`Stream`](futures_core::Stream) it gives the present entries and then each new list, skipping
/// those that the reader was too slow for, and it ends when the store is closed.
///
/// It lists the entries anew whenever one of them changes. For counts alone, a
/// [`StatusWatch`](super::StatusWatch) is cheaper.
#[must_use = "the watch ends when this is dropped"]
pub struct OutboxWatch {
    shared: Arc<Shared>,
    alarm: Arc<AtomicWaker>,
    seen: Vec<Entry>,
    /// The outbox's revision when it was last listed.
    revision: u64,
    /// Whether the stream has given its first item.
    started: bool,
}

impl OutboxWatch {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        let (alarm, seen, revision) =
            shared.read(|state| (state.outbox_alarms.add(), Entry::all(&state.machine), state.machine.outbox.revision));
        Self { shared, alarm, seen, revision, started: false }
    }

    /// The present entries. They then count as seen.
    pub fn get(&mut self) -> Vec<Entry> {
        self.catch_up();
        self.seen.clone()
    }

    /// Waits until the entries differ from those last seen, and gives them. `None` once the store is
    /// closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<Vec<Entry>> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &Context<'_>) -> Poll<Option<Vec<Entry>>> {
        self.alarm.register(context.waker());
        let is_closed = self.shared.read(|state| matches!(state.life, Life::Closed));
        if self.catch_up() {
            return Poll::Ready(Some(self.seen.clone()));
        }
        if is_closed { Poll::Ready(None) } else { Poll::Pending }
    }

    /// Says whether the entries differ from those last seen.
    fn catch_up(&mut self) -> bool {
        let entries = self.shared.read(|state| {
            let revision = state.machine.outbox.revision;
            (std::mem::replace(&mut self.revision, revision) != revision).then(|| Entry::all(&state.machine))
        });
        entries.is_some_and(|entries| std::mem::replace(&mut self.seen, entries) != self.seen)
    }
}

impl futures_core::Stream for OutboxWatch {
    type Item = Vec<Entry>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Vec<Entry>>> {
        if !std::mem::replace(&mut self.started, true) {
            return Poll::Ready(Some(self.get()));
        }
        self.poll_changed(context)
    }
}

impl fmt::Debug for OutboxWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutboxWatch").field("seen", &self.seen).finish_non_exhaustive()
    }
}
