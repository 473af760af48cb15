//! The way to a store's blobs, and to the other work at its storage that is no commit. Its task does the I/O.

use std::path::PathBuf;

use futures_channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use futures_channel::oneshot;

use crate::error::{Error, ErrorKind, Result};
use crate::record::Name;

pub(crate) enum Job {
    Write { blob: Name, number: u32, bytes: Vec<u8>, reply: oneshot::Sender<Result<()>> },
    Read { blob: Name, number: u32, reply: oneshot::Sender<Result<Option<Vec<u8>>>> },
    Delete(Name),
    List(oneshot::Sender<Result<Vec<String>>>),
    Erase(oneshot::Sender<Result<()>>),
    Backup(PathBuf, oneshot::Sender<Result<()>>),
}

/// News for the store's state, from places that must not take its lock.
pub(crate) enum Notice {
    /// The app has no handle of this staged file left.
    Dropped(Name),
    /// The source has taken this many bytes of the file.
    Sent(Name, u64),
}

/// The queues are unbounded, as each reader and writer waits for one chunk before it asks for the next.
#[derive(Clone)]
pub(crate) struct Blobs {
    jobs: UnboundedSender<Job>,
    notices: UnboundedSender<Notice>,
}

/// The task's ends of the queues.
pub(crate) struct Inbox {
    pub(crate) jobs: UnboundedReceiver<Job>,
    pub(crate) notices: UnboundedReceiver<Notice>,
}

impl Blobs {
    pub(crate) fn new() -> (Self, Inbox) {
        let ((job_sender, jobs), (notice_sender, notices)) = (unbounded(), unbounded());
        (Self { jobs: job_sender, notices: notice_sender }, Inbox { jobs, notices })
    }

    pub(crate) async fn write(&self, blob: &Name, number: u32, bytes: Vec<u8>) -> Result<()> {
        self.run(|reply| Job::Write { blob: blob.clone(), number, bytes, reply }).await
    }

    /// Jobs are done in turn, so this comes after the deletions that were asked for before it.
    pub(crate) async fn erase(&self) -> Result<()> {
        self.run(Job::Erase).await
    }

    pub(crate) async fn backup(&self, path: PathBuf) -> Result<()> {
        self.run(|reply| Job::Backup(path, reply)).await
    }

    pub(crate) async fn list(&self) -> Result<Vec<String>> {
        self.run(Job::List).await
    }

    async fn run<T>(&self, job: impl FnOnce(oneshot::Sender<Result<T>>) -> Job) -> Result<T> {
        let (reply, done) = oneshot::channel();
        _ = self.jobs.unbounded_send(job(reply));
        done.await.map_err(closed)?
    }

    pub(super) fn read(&self, blob: &Name, number: u32) -> oneshot::Receiver<Result<Option<Vec<u8>>>> {
        let (reply, chunk) = oneshot::channel();
        _ = self.jobs.unbounded_send(Job::Read { blob: blob.clone(), number, reply });
        chunk
    }

    /// If the store has closed, the next opening does it.
    pub(crate) fn delete(&self, blob: Name) {
        _ = self.jobs.unbounded_send(Job::Delete(blob));
    }

    pub(super) fn notify(&self, notice: Notice) {
        _ = self.notices.unbounded_send(notice);
    }

    /// Takes no more jobs. Those that are queued are still done.
    pub(crate) fn close(&self) {
        self.jobs.close_channel();
    }
}

pub(super) fn closed(_: oneshot::Canceled) -> Error {
    Error::new(ErrorKind::Closed, "the store is closed")
}

/// The app's hold on a blob that no entry may own yet.
pub(crate) struct Lease {
    pub(crate) blobs: Blobs,
    pub(crate) blob: Name,
    /// Whether staging got as far as telling the store of it.
    pub(crate) is_staged: bool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.is_staged {
            self.blobs.notify(Notice::Dropped(self.blob.clone()));
        } else {
            self.blobs.delete(self.blob.clone());
        }
    }
}
