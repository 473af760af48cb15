//! A store for programs that have no async runtime.

use std::ops::Deref;

use super::{Store, StoreBuilder};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Tokio;

/// A [`Store`] that runs on a thread of its own. [`StoreBuilder::open_on_thread`] makes one.
///
/// It dereferences to the store, so it has all of the store's methods. Give any of their futures to
/// [`wait`](Self::wait) or to [`spawn`](Self::spawn).
///
/// Dropping it [closes](Store::close) the store and waits for that, so no edit is lost when `main` returns early.
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] name: String }
///
/// let store = Store::builder().model::<Planet>().open_on_thread()?;
/// let mars = store.wait(store.create(Planet::builder().name("Mars").build()))?;
/// assert_eq!(store.cache().get(&mars.id, Planet::NAME)?, "Mars");
/// store.wait(store.close())?;
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Debug)]
pub struct ThreadedStore {
    store: Store,
    runtime: Tokio,
}

impl ThreadedStore {
    pub(super) fn open(builder: StoreBuilder) -> Result<Self> {
        let no_thread = |error| Error::new(ErrorKind::Config, format!("cannot start the store's thread: {error}"));
        let runtime = Tokio::on_thread().map_err(no_thread)?;
        let store = runtime.handle().block_on(builder.runtime(runtime.clone()).open())?;
        Ok(Self { store, runtime })
    }

    /// A clone of the store, to move into a future or to another thread. It is closed when this is dropped.
    pub fn handle(&self) -> Store {
        self.store.clone()
    }

    /// Blocks this thread until a future is ready. The future may borrow, and may use tokio's timers and sockets.
    ///
    /// # Panics
    /// In async code on tokio, and so on the store's own thread, where [`spawn`](Self::spawn) runs its futures and a
    /// live query calls back with a server's changes. Use `.await` there.
    pub fn wait<F: IntoFuture>(&self, future: F) -> F::Output {
        self.runtime.handle().block_on(future.into_future())
    }

    /// Runs a future on the store's thread and returns at once, for a UI that must not block. The store stands still
    /// while the future computes, so leave long work to another thread.
    pub fn spawn(&self, future: impl Future<Output = ()> + Send + 'static) {
        self.runtime.handle().spawn(future);
    }
}

impl Drop for ThreadedStore {
    fn drop(&mut self) {
        // Async code must not block, so there the store closes in the background.
        if Tokio::current().is_some() {
            _ = self.shared().begin_closing();
        } else if let Err(error) = self.wait(self.close()) {
            tracing::warn!(%error, "the store did not close cleanly");
        }
    }
}

impl Deref for ThreadedStore {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}
