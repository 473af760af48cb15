//! Reading a staged file back, a chunk at a time.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_channel::oneshot;
use futures_core::Stream;
use futures_util::{FutureExt, StreamExt};

use super::Transfer;
use super::blobs::{Blobs, Notice, closed};
use crate::error::{Error, ErrorKind, Result};
use crate::record::FileInfo;

/// The bytes of a file that waits to be uploaded, as a [`Stream`] of chunks that are read as they are asked for.
///
/// A chunk fails as [`Storage`](ErrorKind::Storage) if it cannot be read, as when the file has been
/// uploaded or discarded meanwhile, and as [`Closed`](ErrorKind::Closed) once the store is. That ends the stream.
pub struct Contents {
    file: FileInfo,
    blobs: Blobs,
    /// Set if a source reads it, and not the app.
    transfer: Option<Transfer>,
    next_number: u32,
    left: u64,
    asked: Option<oneshot::Receiver<Result<Option<Vec<u8>>>>>,
}

impl Contents {
    pub(crate) fn new(file: FileInfo, blobs: Blobs, transfer: Option<Transfer>) -> Self {
        Self { left: file.size, file, blobs, transfer, next_number: 0, asked: None }
    }

    /// The name under which it is uploaded.
    pub fn file_name(&self) -> &str {
        &self.file.name
    }

    /// What it holds, if the app has said.
    pub fn media_type(&self) -> Option<&str> {
        self.file.media_type.as_deref()
    }

    /// How many bytes the whole file has.
    pub fn size(&self) -> u64 {
        self.file.size
    }

    /// The next chunk, or `None` at the end.
    ///
    /// # Errors
    /// See the [type](Self).
    pub async fn chunk(&mut self) -> Result<Option<Vec<u8>>> {
        self.next().await.transpose()
    }

    /// All that is left of it, in memory at once.
    ///
    /// # Errors
    /// See the [type](Self).
    pub async fn into_bytes(mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            bytes.extend(chunk);
        }
        Ok(bytes)
    }

    fn take(&mut self, read: Result<Option<Vec<u8>>>) -> Result<Vec<u8>> {
        let fits = |chunk: &Vec<u8>| (1..=self.left).contains(&(chunk.len() as u64));
        let chunk = read?.filter(fits).ok_or_else(|| {
            Error::new(ErrorKind::Storage, format!("the bytes of {:?} are no longer in storage", self.file.name))
        })?;
        self.left -= chunk.len() as u64;
        self.next_number += 1;
        if let Some(transfer) = &self.transfer {
            transfer.hand_over(self.left == 0)?;
            self.blobs.notify(Notice::Sent(self.file.blob.clone(), self.file.size - self.left));
        }
        Ok(chunk)
    }
}

impl Stream for Contents {
    type Item = Result<Vec<u8>>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        if this.left == 0 {
            return Poll::Ready(None);
        }
        let asked = this.asked.get_or_insert_with(|| this.blobs.read(&this.file.blob, this.next_number));
        let read = ready!(asked.poll_unpin(context)).map_err(closed).and_then(|read| read);
        this.asked = None;
        let chunk = this.take(read);
        if let Err(error) = &chunk {
            this.left = 0;
            if let Some(transfer) = &this.transfer {
                transfer.fail(error);
            }
        }
        Poll::Ready(Some(chunk))
    }
}

impl fmt::Debug for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let FileInfo { name, size, .. } = &self.file;
        f.debug_struct("Contents").field("file_name", name).field("size", size).finish_non_exhaustive()
    }
}
