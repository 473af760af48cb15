//! Following one value of a store.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::task::{Context, Poll};

use event_listener::{Event, EventListener};

use crate::platform::{MaybeSend, MaybeSync};

/// Tells the watches of one value that it may have changed. Ring it only with no lock held.
#[derive(Default)]
pub(super) struct Signal {
    event: Event,
    rings: AtomicUsize,
    is_closed: AtomicBool,
}

impl Signal {
    pub(super) fn ring(&self) {
        self.rings.fetch_add(1, Ordering::AcqRel);
        self.event.notify(usize::MAX);
    }

    pub(super) fn rings(&self) -> usize {
        self.rings.load(Ordering::Acquire)
    }

    /// The value will not change again.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::Release);
        self.ring();
    }
}

/// Where a watch gets its value.
pub(super) trait Watched<T>: MaybeSend + MaybeSync {
    /// The present value. It may be `None` if that is known to be the one it last gave.
    fn read(&mut self) -> Option<T>;

    /// Pending while a value that is costly to read is not to be read again yet.
    fn poll_due(&mut self, _context: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }
}

/// Follows a store's [status](super::Store::watch_status), its [outbox](super::Outbox::watch) or one record's
/// [state](super::Store::watch_state). It does not keep the store open.
///
/// As a [`Stream`](futures_core::Stream) it gives the present value and then each new one, skipping
/// those that the reader was too slow for, and it ends when the store is closed.
///
/// ```
/// async fn follow_connection(store: &orbit_core::Store) {
///     let mut status = store.watch_status();
///     println!("online: {}", status.get().online);
///     while let Some(now) = status.changed().await {
///         println!("online: {}", now.online);
///     }
/// }
/// ```
#[must_use = "the watch ends when this is dropped"]
pub struct Watch<T> {
    watched: Box<dyn Watched<T>>,
    signal: Arc<Signal>,
    listener: Option<EventListener>,
    seen: Box<T>,
    /// Whether the stream has given its first item.
    has_started: bool,
}

impl<T: Clone + PartialEq> Watch<T> {
    pub(super) fn new(watched: impl Watched<T> + 'static, signal: Arc<Signal>, value: T) -> Self {
        Self { watched: Box::new(watched), signal, listener: None, seen: Box::new(value), has_started: false }
    }

    /// The present value. It then counts as seen.
    pub fn get(&mut self) -> T {
        self.catch_up();
        T::clone(&self.seen)
    }

    /// Waits until the value differs from the one last seen, and gives it. `None` once the store is
    /// closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<T> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &mut Context<'_>) -> Poll<Option<T>> {
        loop {
            // Listening comes before looking, so that no change can slip in between.
            let mut listener = self.listener.take().unwrap_or_else(|| self.signal.event.listen());
            let is_closed = self.signal.is_closed.load(Ordering::Acquire);
            if (is_closed || self.watched.poll_due(context).is_ready()) && self.catch_up() {
                return Poll::Ready(Some(T::clone(&self.seen)));
            }
            if is_closed {
                return Poll::Ready(None);
            }
            if Pin::new(&mut listener).poll(context).is_pending() {
                self.listener = Some(listener);
                return Poll::Pending;
            }
        }
    }

    /// Says whether the value differs from the one last seen.
    fn catch_up(&mut self) -> bool {
        self.watched.read().is_some_and(|value| std::mem::replace(&mut *self.seen, value) != *self.seen)
    }
}

impl<T: Clone + PartialEq> futures_core::Stream for Watch<T> {
    type Item = T;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        if !std::mem::replace(&mut self.has_started, true) {
            return Poll::Ready(Some(self.get()));
        }
        self.poll_changed(context)
    }
}

impl<T: fmt::Debug> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").field("seen", &self.seen).finish_non_exhaustive()
    }
}
