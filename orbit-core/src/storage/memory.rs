//! Storage that lasts as long as the process.

use std::collections::BTreeMap;
use std::fmt;
use std::future::ready;
use std::sync::{Arc, Mutex};

use super::{Batch, Storage};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::{BoxFuture, lock};

/// Storage in memory. Its clones share the rows, so a test can close a store and open another on them.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// let storage = orbit_core::storage::Memory::new();
/// let open = || Store::builder().model::<Planet>().storage(storage.clone()).open();
/// let store = open().await?;
/// store.create(Planet::builder().name("Mars").build()).await?;
/// store.close().await?;
/// assert_eq!(open().await?.cache().len(), 1);
/// # Ok(())
/// # }
/// ```
#[derive(Default)]
pub struct Memory {
    shared: Arc<Mutex<Rows>>,
    holds_lock: bool,
}

#[derive(Default)]
struct Rows {
    rows: BTreeMap<String, String>,
    blobs: BTreeMap<String, BTreeMap<u32, Vec<u8>>>,
    locked: bool,
    full: bool,
}

impl Memory {
    /// Storage with no rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes commits and writes of chunks fail, as on a full disk, or work again.
    #[cfg(feature = "testing")]
    pub fn set_full(&self, full: bool) {
        lock(&self.shared).full = full;
    }

    /// Other storage with the rows and blobs that this has now: what a crash at this moment would leave.
    #[cfg(feature = "testing")]
    pub fn after_crash(&self) -> Self {
        let shared = lock(&self.shared);
        let rows = Rows { rows: shared.rows.clone(), blobs: shared.blobs.clone(), ..Rows::default() };
        Self { shared: Arc::new(Mutex::new(rows)), holds_lock: false }
    }

    /// Every row, in order of key.
    pub fn rows(&self) -> Batch {
        lock(&self.shared).rows.iter().map(|(key, value)| (key.as_str(), Some(value.as_str()))).collect()
    }

    /// How many bytes its blobs hold.
    #[cfg(feature = "testing")]
    pub fn blob_bytes(&self) -> usize {
        lock(&self.shared).blobs.values().flat_map(BTreeMap::values).map(Vec::len).sum()
    }

    fn unlock(&mut self) {
        if std::mem::take(&mut self.holds_lock) {
            lock(&self.shared).locked = false;
        }
    }
}

fn full() -> Error {
    Error::new(ErrorKind::Storage, "cannot write to storage: it is full")
}

impl Storage for Memory {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        if std::mem::replace(&mut lock(&self.shared).locked, true) {
            return Box::pin(ready(Err(Error::new(ErrorKind::Locked, "another store has this storage open"))));
        }
        self.holds_lock = true;
        Box::pin(ready(Ok(self.rows())))
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        let mut shared = lock(&self.shared);
        if shared.full {
            return Box::pin(ready(Err(full())));
        }
        for (key, value) in batch.iter() {
            match value {
                Some(value) => shared.rows.insert(key.to_owned(), value.to_owned()),
                None => shared.rows.remove(key),
            };
        }
        Box::pin(ready(Ok(())))
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        let mut shared = lock(&self.shared);
        if shared.full {
            return Box::pin(ready(Err(full())));
        }
        shared.blobs.entry(blob.to_owned()).or_default().insert(number, bytes);
        Box::pin(ready(Ok(())))
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        let chunk = lock(&self.shared).blobs.get(blob).and_then(|chunks| chunks.get(&number)).cloned();
        Box::pin(ready(Ok(chunk)))
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        lock(&self.shared).blobs.remove(blob);
        Box::pin(ready(Ok(())))
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(ready(Ok(lock(&self.shared).blobs.keys().cloned().collect())))
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        self.unlock();
        Box::pin(ready(Ok(())))
    }
}

impl Clone for Memory {
    fn clone(&self) -> Self {
        Self { shared: self.shared.clone(), holds_lock: false }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.unlock();
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memory").field("rows", &lock(&self.shared).rows.len()).finish_non_exhaustive()
    }
}
