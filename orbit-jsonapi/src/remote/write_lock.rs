//! Keeping writes that are in flight together from undoing one another.
//!
//! The store sends edits together only if they share no record or link. But a source may read a record or a to-many
//! and send all of it back, or write an embedded record through its holder. A write that came in between would be lost.

use async_lock::RwLock;

#[derive(Debug)]
pub(crate) struct WriteLock(Option<RwLock<()>>);

impl WriteLock {
    pub(super) fn new(max_concurrent_writes: usize) -> Self {
        Self((max_concurrent_writes > 1).then(RwLock::default))
    }

    /// Runs a write alone, unless it `is_plain`: it sends only what the app wrote, and only to its own record.
    pub(crate) async fn run<T>(&self, is_plain: impl FnOnce() -> bool, write: impl Future<Output = T>) -> T {
        let _guards = match &self.0 {
            None => (None, None),
            Some(lock) if is_plain() => (Some(lock.read().await), None),
            Some(lock) => (None, Some(lock.write().await)),
        };
        write.await
    }
}
