//! Following the outbox's entries.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::Entry;
use super::shared::{Life, Shared, enlist};

/// Follows the [entries](super::Outbox::entries) of a store's outbox. It does not keep the store open.
///
/// As a [`Stream`](futures_core::Stream) it gives the present entries and then each new list, skipping
/// those that the reader was too slow for, and it ends when the store is closed.
///
/// It lists the entries anew whenever the store changes. For counts alone, a
/// [`StatusWatch`](super::StatusWatch) is cheaper.
pub struct OutboxWatch {
    shared: Arc<Shared>,
    seen: Vec<Entry>,
    /// Whether the stream has given its first item.
    started: bool,
}

impl OutboxWatch {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { seen: shared.read(|state| Entry::all(&state.machine)), shared, started: false }
    }

    /// Waits until the entries differ from those last seen, and gives them. `None` once the store is
    /// closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<Vec<Entry>> {
        std::future::poll_fn(|context| self.poll_changed(context, false)).await
    }

    fn poll_changed(&mut self, context: &Context<'_>, is_first: bool) -> Poll<Option<Vec<Entry>>> {
        self.shared.read(|state| {
            let entries = Entry::all(&state.machine);
            if is_first || entries != self.seen {
                self.seen.clone_from(&entries);
                return Poll::Ready(Some(entries));
            }
            if matches!(state.life, Life::Closed) {
                return Poll::Ready(None);
            }
            enlist(&mut state.outbox_wakers, context.waker());
            Poll::Pending
        })
    }
}

impl futures_core::Stream for OutboxWatch {
    type Item = Vec<Entry>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Vec<Entry>>> {
        let is_first = !std::mem::replace(&mut self.started, true);
        self.poll_changed(context, is_first)
    }
}

impl fmt::Debug for OutboxWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutboxWatch").field("seen", &self.seen).finish_non_exhaustive()
    }
}
