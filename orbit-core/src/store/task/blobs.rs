//! The task's work on blobs, which takes turns with commits at the storage.

use std::sync::Arc;

use futures_channel::mpsc::UnboundedReceiver;
use futures_util::StreamExt;
use futures_util::lock::Mutex;

use crate::attachment::blobs::Job;
use crate::error::Result;
use crate::platform::BoxFuture;
use crate::storage::{Batch, Memory, Storage};
use crate::sync::backup_mark;

type SharedStorage = Arc<Mutex<Box<dyn Storage>>>;

/// The storage as commits see it.
struct Rows(SharedStorage);

impl Storage for Rows {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        Box::pin(async { self.0.lock().await.open().await })
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.0.lock().await.commit(batch).await })
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async { self.0.lock().await.close().await })
    }
}

/// Gives the storage for commits, and a worker that does the jobs until their queue is closed.
pub(super) fn share(
    storage: Option<Box<dyn Storage>>,
    mut jobs: UnboundedReceiver<Job>,
) -> (Option<Box<dyn Storage>>, BoxFuture<'static, ()>) {
    let has_storage = storage.is_some();
    let shared: SharedStorage = Arc::new(Mutex::new(storage.unwrap_or_else(|| Box::new(Memory::new()))));
    let rows: Box<dyn Storage> = Box::new(Rows(shared.clone()));
    let worker = async move {
        while let Some(job) = jobs.next().await {
            let mut storage = shared.lock().await;
            match job {
                Job::Write { blob, number, bytes, reply } => {
                    _ = reply.send(storage.write_chunk(&blob, number, bytes).await);
                }
                Job::Read { blob, number, reply } => _ = reply.send(storage.read_chunk(&blob, number).await),
                Job::Delete(blob) => delete(&mut **storage, &blob).await,
                Job::List(reply) => _ = reply.send(storage.blobs().await),
                Job::Erase(reply) => _ = reply.send(storage.erase().await),
                Job::Backup(path, reply) => _ = reply.send(storage.backup(&path, backup_mark()).await),
            }
        }
    };
    (has_storage.then_some(rows), Box::pin(worker))
}

/// Deletes the blobs that no entry owns, which an earlier run had staged or was about to free.
pub(in crate::store) async fn sweep(storage: &mut dyn Storage, is_owned: impl Fn(&str) -> bool) -> Result<()> {
    for blob in storage.blobs().await? {
        if !is_owned(&blob) {
            delete(storage, &blob).await;
        }
    }
    Ok(())
}

/// A failure costs only room, and only until the next opening.
async fn delete(storage: &mut dyn Storage, blob: &str) {
    if let Err(error) = storage.delete_blob(blob).await {
        tracing::warn!(%error, "cannot free a file");
    }
}
