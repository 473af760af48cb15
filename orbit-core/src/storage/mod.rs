//! Where a store keeps its records and its outbox between runs.

mod batch;
#[cfg(target_arch = "wasm32")]
mod indexed_db;
mod memory;
pub(crate) mod sharing;
#[cfg(all(feature = "sqlite", not(target_arch = "wasm32")))]
mod sqlite;

use std::future::ready;
use std::path::Path;

pub use batch::Batch;
#[cfg(target_arch = "wasm32")]
pub use indexed_db::IndexedDb;
pub use memory::Memory;
#[cfg(all(feature = "sqlite", not(target_arch = "wasm32")))]
pub use sqlite::Sqlite;

use crate::error::{Error, ErrorKind, Result};
use crate::platform::{BoxFuture, MaybeSend};

/// The most bytes that a store puts in one chunk of a blob.
pub const MAX_CHUNK_SIZE: usize = 256 * 1024;

/// A map from text to text that commits atomically and has one user at a time, and blobs beside it.
///
/// What the rows mean is the store's business. It calls one method at a time, starting with `open`.
/// The `testing` feature has a suite that an implementation should pass.
///
/// # Blobs
///
/// A blob holds a file that waits to be uploaded, as numbered chunks: a second map, from a name and
/// a number to bytes. It needs no transactions. The store writes a blob's chunks ahead of the commit
/// that refers to it, deletes it after the commit that stops doing so, and on opening deletes those
/// that a crash has left between the two. A storage that leaves out the four methods takes no files.
pub trait Storage: MaybeSend + 'static {
    /// Takes the lock, and gives every row, in any order.
    ///
    /// Fail with the kind `Locked` if another store holds it, and with `Storage` if the data is
    /// damaged or foreign. Never change it then.
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>>;

    /// Applies all of a batch or none of it. Success means that it survives a crash.
    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>>;

    /// Keeps one chunk of a blob, in place of any that has this number.
    ///
    /// It must survive a crash once a later [`commit`](Self::commit) has succeeded, and need not before.
    fn write_chunk<'a>(&'a mut self, _blob: &'a str, _number: u32, _bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(Err(Error::new(ErrorKind::Unsupported, "this storage cannot keep files"))))
    }

    /// Gives one chunk of a blob, or `None` if there is no such chunk.
    fn read_chunk<'a>(&'a mut self, _blob: &'a str, _number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(ready(Ok(None)))
    }

    /// Deletes every chunk of a blob, which need not have any.
    fn delete_blob<'a>(&'a mut self, _blob: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(Ok(())))
    }

    /// The name of each blob that has a chunk, once, in any order.
    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(ready(Ok(Vec::new())))
    }

    /// Leaves no trace of the rows and blobs that have been deleted, for a storage in which they would linger.
    fn erase(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(ready(Ok(())))
    }

    /// Writes all rows and blobs, and the rows of `mark`, to a new file which this kind of storage can open.
    fn backup<'a>(&'a mut self, _path: &'a Path, _mark: Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(ready(Err(Error::new(ErrorKind::Unsupported, "only storage in a file can be backed up"))))
    }

    /// The way to the other tabs, for a storage that a store shares with them.
    #[doc(hidden)]
    fn __sharing(&self) -> Option<sharing::Sharing> {
        None
    }

    /// Lets go of the lock. Dropping the storage must do so too, though it may take a moment.
    fn close(&mut self) -> BoxFuture<'_, Result<()>>;
}
