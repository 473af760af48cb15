//! A source's window on what the store knows of the server.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::cache::Snapshot;
use crate::platform::lock;

/// What the server last said, without unsent edits. See [`Setup::confirmed`](super::Setup::confirmed).
///
/// A source needs it where a request depends on more than its action, as `/planets/3/moons/9` does.
#[derive(Clone, Default)]
pub struct Confirmed(Arc<Mutex<Option<Snapshot>>>);

impl Confirmed {
    /// The records as they are now, or `None` if no store is open. It never waits for the store.
    pub fn snapshot(&self) -> Option<Snapshot> {
        lock(&self.0).clone()
    }

    /// A snapshot that is kept makes the next write copy what it touches, so none is taken unless a source listens.
    pub(crate) fn publish(&self, snapshot: impl FnOnce() -> Option<Snapshot>) {
        if Arc::strong_count(&self.0) > 1 {
            *lock(&self.0) = snapshot();
        }
    }
}

impl fmt::Debug for Confirmed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Confirmed").finish_non_exhaustive()
    }
}
