//! Storage in a browser.

mod database;
mod lock;

use std::fmt;

use wasm_bindgen::{JsCast, JsValue};
use web_sys::DomException;

use super::{Batch, Storage};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use database::Database;
use lock::Lock;

/// Storage in an IndexedDB database of the page's origin, which one tab at a time can have open.
///
/// A commit is one transaction with strict durability. An exceeded quota fails it as a full disk
/// does. The lock is a Web Lock, so the page must come from `https` or from `localhost`.
///
/// ```no_run
/// # use orbit_core::{prelude::*, storage::IndexedDb};
/// # #[derive(Model)] struct Planet { id: Id<Planet> }
/// # async fn start() -> orbit_core::Result<()> {
/// let open = |storage| Store::builder().model::<Planet>().storage(storage).open();
/// let store = match open(IndexedDb::new("planets")).await {
///     Err(error) if error.kind() == ErrorKind::Locked => {
///         // Tell the user that another tab has it, and take over when that one closes.
///         open(IndexedDb::new("planets").wait_for_lock()).await?
///     }
///     opened => opened?,
/// };
/// # Ok(()) }
/// ```
pub struct IndexedDb {
    name: String,
    waits_for_lock: bool,
    /// In this order, so that the database is closed before another tab is let in.
    open: Option<(Database, Lock)>,
}

impl IndexedDb {
    /// The database with this name, which is made if it is not there.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), waits_for_lock: false, open: None }
    }

    /// Has opening wait until no other tab has the database, in place of failing as [`Locked`](ErrorKind::Locked).
    #[must_use]
    pub fn wait_for_lock(self) -> Self {
        Self { waits_for_lock: true, ..self }
    }

    async fn take_lock(&self) -> Result<Lock> {
        if !lock::is_supported() {
            let reason = "this page has no Web Locks; serve it over https, or from localhost";
            return Err(self.error(ErrorKind::Storage, "open", reason));
        }
        let name = format!("orbit/{}", self.name);
        let lock = if self.waits_for_lock { Lock::when_free(&name).await } else { Lock::if_free(&name).await };
        lock.map_err(|thrown| self.failed("open", &thrown))?.ok_or_else(|| {
            let reason = "another tab or store has it open; close that, or take over from it with `wait_for_lock`";
            self.error(ErrorKind::Locked, "open", reason)
        })
    }

    fn database(&self, verb: &str) -> Result<&Database> {
        let (database, _) = self.open.as_ref().ok_or_else(|| self.error(ErrorKind::Storage, verb, "it is not open"))?;
        Ok(database)
    }

    fn failed(&self, verb: &str, thrown: &JsValue) -> Error {
        let reason = match (thrown.dyn_ref::<DomException>(), thrown.dyn_ref::<js_sys::Error>()) {
            (Some(exception), _) if exception.name() == "QuotaExceededError" => {
                "it is full, as the site has used up its storage quota".to_owned()
            }
            (_, Some(error)) => error.to_string().into(),
            _ => thrown.as_string().unwrap_or_else(|| "the browser gave no reason".to_owned()),
        };
        self.error(ErrorKind::Storage, verb, &reason)
    }

    fn error(&self, kind: ErrorKind, verb: &str, reason: &str) -> Error {
        Error::new(kind, format!("cannot {verb} the IndexedDB database `{}`: {reason}", self.name))
    }
}

impl Storage for IndexedDb {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        Box::pin(async move {
            let lock = self.take_lock().await?;
            let database = Database::open(&self.name).await.map_err(|thrown| self.failed("open", &thrown))?;
            let rows = database.rows().await.map_err(|thrown| self.failed("read", &thrown))?;
            self.open = Some((database, lock));
            Ok(rows)
        })
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let written = self.database("write to")?.commit(batch).await;
            written.map_err(|thrown| self.failed("write to", &thrown))
        })
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let written = self.database("write to")?.write_chunk(blob, number, &bytes).await;
            written.map_err(|thrown| self.failed("write to", &thrown))
        })
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move {
            let chunk = self.database("read")?.read_chunk(blob, number).await;
            chunk.map_err(|thrown| self.failed("read", &thrown))
        })
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let deleted = self.database("write to")?.delete_blob(blob).await;
            deleted.map_err(|thrown| self.failed("write to", &thrown))
        })
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(async move { self.database("read")?.blobs().await.map_err(|thrown| self.failed("read", &thrown)) })
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if let Some((database, lock)) = self.open.take() {
                drop(database);
                lock.release().await;
            }
            Ok(())
        })
    }
}

impl fmt::Debug for IndexedDb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexedDb").field("name", &self.name).finish_non_exhaustive()
    }
}
