//! Where and when a change was made.

use std::sync::atomic::{AtomicU64, Ordering};

/// Tells a store from the others of this process. See [`Store::id`](crate::Store::id).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StoreId(u64);

impl StoreId {
    pub(crate) fn generate() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self(COUNT.fetch_add(1, Ordering::Relaxed))
    }
}

/// What brought a change about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeOrigin {
    /// The app: an edit, an undo, a discarded entry or an unload. Also a failure of storage.
    Local,
    /// The server's answer to a read or a write, or its silence.
    Server,
    /// [`Store::push`](crate::Store::push).
    Push,
    /// The [connected](crate::Store::connect) store that passed it on.
    Store(StoreId),
    /// Another tab that shares the storage: an edit there, or what the server has told it.
    Tab,
}

/// When a change was made, by one clock for all the stores of this process, and in which of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Timestamp {
    count: u64,
    /// Orders the timestamps between one count and the next.
    step: u32,
    pub(crate) author: StoreId,
    /// The app made the change, so a server's list that lacks it says nothing against it.
    pub(crate) is_edit: bool,
}

impl Timestamp {
    pub(crate) fn now(author: StoreId, is_edit: bool) -> Self {
        static CLOCK: AtomicU64 = AtomicU64::new(0);
        Self { count: CLOCK.fetch_add(1, Ordering::Relaxed), step: 0, author, is_edit }
    }

    pub(crate) fn just_after(self, author: StoreId) -> Self {
        Self { step: self.step + 1, author, ..self }
    }
}
