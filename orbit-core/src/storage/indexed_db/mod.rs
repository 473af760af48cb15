//! Storage in a browser.

mod connection;
mod database;
mod handle;
mod lock;

use std::fmt;
use std::sync::Arc;

use handle::Handle;
use lock::Wait;

use super::sharing::{Host, Sharing};
use super::{Batch, Storage};
use crate::error::Result;
use crate::platform::BoxFuture;

/// Storage in an IndexedDB database of the page's origin, which the stores of any number of tabs and workers share.
///
/// A commit is one transaction with strict durability, and tabs take turns by Web Locks.
///
/// ```no_run
/// # use orbit_core::{prelude::*, storage::IndexedDb};
/// # #[derive(Model)] struct Planet { id: Id<Planet> }
/// # async fn start() -> orbit_core::Result<()> {
/// let store = Store::builder().model::<Planet>().storage(IndexedDb::new("planets")).open().await?;
/// # Ok(()) }
/// ```
///
/// # Several tabs
///
/// `clear`, `pause` and `resume` hold for all tabs. `undo` takes back only its own tab's edits.
///
/// One tab at a time sends the outbox. If it closes or crashes, the next takes over at once, and if it is frozen, after
/// three seconds. That is like a restart: a write that was out is repeated if that is safe, and is otherwise in doubt.
/// A tab that calls `save`, `create`, `delete`, `flush` or `resume` becomes the sender as soon as the request that is
/// out has ended, so those go with its own credentials. If another tab has meanwhile sent a later edit of the same
/// record, the `save` fails as `Blocked`.
///
/// Each tab asks the server for its own queries. Tabs that replicate the same scope run one pass at a time, and a timed
/// pass is left out if another tab has just made one.
///
/// | case | what happens |
/// | --- | --- |
/// | two tabs act at the same moment | The later call is done again on top of the earlier. If it no longer fits, as an edit of a record that the other tab has just deleted, `update` fails, or the receipt of `apply` does. A `discard` that comes too late leaves its entry to be sent. |
/// | a tab opens with other models, another `schema_version` or another Orbit | It takes the storage, unsent edits included. In the older tabs every edit fails, and `status().storage_error` says to reload. They keep their records in view until someone calls `clear`. A lower `schema_version` cannot open at all. |
/// | a tab opens for another `owner`, after `clear` | The first owner's tabs stop in the same way, and see none of the new data. |
/// | a tab has an Orbit that cannot share | `open` fails as `Locked`. `IndexedDb::new(name).wait_for_lock()` waits until that tab closes. |
/// | a tab stops in the middle of a write, in Firefox | The others wait until it goes on or is closed. Firefox cannot finish a transaction whole without its page. |
///
/// # Trouble
///
/// | trouble | what happens |
/// | --- | --- |
/// | the quota is used up | as for a full disk: a `Storage` error that says so, and nothing stored is lost |
/// | the browser closes the connection | it is opened again |
/// | the database is deleted or upgraded from outside, as when the site's data is cleared | The store does not stand in the way, and never makes it again. Every edit fails, and `status().storage_error` says to reload. |
/// | the page is not on `https` or `localhost` | a `Storage` error, as there are no Web Locks |
/// | a foreign, newer or damaged database | a `Storage` error, and it is left as it is |
pub struct IndexedDb(Arc<Handle>);

impl IndexedDb {
    /// The database with this name, which is made if it is not there.
    pub fn new(name: impl Into<String>) -> Self {
        Self::waiting(name.into(), Wait::Briefly)
    }

    /// Has opening wait for a tab that has the database and cannot share it, in place of failing as
    /// [`Locked`](crate::ErrorKind::Locked). That is one with an older Orbit, or one that calls [`Storage::open`] itself.
    #[must_use]
    pub fn wait_for_lock(self) -> Self {
        Self::waiting(self.0.name.clone(), Wait::InLine)
    }

    fn waiting(name: String, wait: Wait) -> Self {
        Self(Arc::new(Handle::new(name, wait)))
    }
}

impl Storage for IndexedDb {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        Box::pin(async move {
            self.0.open(None).await?;
            let stored = self.0.read(0, true).await;
            if stored.is_err() {
                self.0.close().await;
            }
            Ok(stored?.rows.unwrap_or_default())
        })
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.0.run("write to", async |connection| database::write_rows(connection, batch, None).await))
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        Box::pin(
            self.0
                .run("write to", async move |connection| database::write_chunk(connection, blob, number, &bytes).await),
        )
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(self.0.run("read", async move |connection| database::read_chunk(connection, blob, number).await))
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.0.run("write to", async |connection| database::delete_blob(connection, blob).await))
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(self.0.run("read", database::blobs))
    }

    fn __sharing(&self) -> Option<Sharing> {
        Some(Sharing(self.0.clone()))
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.0.close().await;
            Ok(())
        })
    }
}

impl fmt::Debug for IndexedDb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexedDb").field("name", &self.0.name).finish_non_exhaustive()
    }
}
