//! The task's work on blobs, which takes turns with commits at the storage.

use std::sync::Arc;

use futures_channel::mpsc::UnboundedReceiver;
use futures_util::StreamExt;
use futures_util::lock::Mutex;

use super::{Event, Task};
use crate::attachment::blobs::{Job, Notice};
use crate::attachment::{Ending, Transfer, Upload};
use crate::error::Result;
use crate::platform::BoxFuture;
use crate::source::Outcome;
use crate::storage::{Batch, Memory, Storage};
use crate::sync::{Files, Machine};

type Turns = Arc<Mutex<Box<dyn Storage>>>;

/// The storage as commits see it.
struct Rows(Turns);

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
) -> (Option<Box<dyn Storage>>, BoxFuture<'static, Event>) {
    let has_storage = storage.is_some();
    let turns: Turns = Arc::new(Mutex::new(storage.unwrap_or_else(|| Box::new(Memory::new()))));
    let rows: Box<dyn Storage> = Box::new(Rows(turns.clone()));
    let worker = async move {
        while let Some(job) = jobs.next().await {
            let mut storage = turns.lock().await;
            match job {
                Job::Write { blob, number, bytes, reply } => {
                    _ = reply.send(storage.write_chunk(&blob, number, bytes).await);
                }
                Job::Read { blob, number, reply } => _ = reply.send(storage.read_chunk(&blob, number).await),
                Job::Delete(blob) => delete(&mut **storage, &blob).await,
                Job::Erase(reply) => _ = reply.send(storage.erase().await),
                Job::Backup(path, reply) => _ = reply.send(storage.backup(&path).await),
            }
        }
        Event::BlobsClosed
    };
    (has_storage.then_some(rows), Box::pin(worker))
}

/// Deletes the blobs that no entry owns, which an earlier run had staged or was about to free.
pub(in crate::store) async fn sweep(storage: &mut dyn Storage, owned: &Files) -> Result<()> {
    for blob in storage.blobs().await? {
        if owned.get(&blob).is_none() {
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

impl Task {
    pub(super) fn notice(&self, machine: &mut Machine, notice: Notice) {
        match notice {
            Notice::Sent(blob, bytes) => machine.upload_advanced(&blob, bytes),
            Notice::Dropped(blob) => {
                if machine.outbox.files.let_go(&blob) {
                    self.shared.blobs.delete(blob);
                }
            }
        }
    }

    pub(super) fn begin_transfer(&mut self, upload: &mut Upload) {
        let transfer = Transfer::new(upload.size());
        upload.reader = Some((self.shared.blobs.clone(), transfer.clone()));
        self.transfer = Some(transfer);
    }

    pub(super) fn end_transfer(&mut self, machine: &mut Machine, outcome: Outcome) -> Outcome {
        match self.transfer.take() {
            Some(transfer) => machine.upload_ended(transfer.end(), outcome),
            None => outcome,
        }
    }

    /// An upload that closing cuts short is as good as unsent.
    pub(super) fn abandon_transfer(&mut self, machine: &mut Machine) {
        if self.transfer.take().is_some_and(|transfer| !matches!(transfer.end(), Ending::Whole)) {
            machine.unsend();
        }
    }

    pub(super) async fn finish_blob_jobs(&mut self) {
        self.shared.blobs.close();
        while !matches!(self.pending.next().await, Some(Event::BlobsClosed) | None) {}
    }
}
