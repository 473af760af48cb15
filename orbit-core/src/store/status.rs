//! How the outbox and the connection stand, in numbers that a UI can watch.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::task::AtomicWaker;

use super::shared::{Disk, Life, Shared};
use crate::attachment::UploadStatus;
use crate::error::Error;
use crate::sync::Machine;

/// How a store's writes stand.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// Whether the server, or each of several, was within reach when last tried. It is `false` while
    /// the device has no network, and otherwise starts as `true`.
    pub online: bool,
    /// How many entries the outbox has, those that have failed or are in doubt included.
    pub pending: usize,
    /// How many have failed.
    pub failed: usize,
    /// How many are in doubt.
    pub in_doubt: usize,
    /// The server wants new credentials. The outbox holds until it is [resumed](super::Outbox::resume).
    pub needs_login: bool,
    /// The app has paused the outbox.
    pub paused: bool,
    /// Why storage cannot be written. Nothing is sent meanwhile, and the commit is retried.
    pub storage_error: Option<Error>,
    /// The file that is being uploaded, and how far it has got.
    pub upload: Option<UploadStatus>,
}

impl Status {
    pub(super) fn of(machine: &Machine, disk: Option<&Disk>) -> Self {
        let Machine { outbox, connection, .. } = machine;
        Self {
            online: connection.is_online(),
            pending: outbox.entries.len() - outbox.immediate.len(),
            failed: outbox.failed.len(),
            in_doubt: outbox.in_doubt.len(),
            needs_login: connection.needs_login(),
            paused: connection.paused,
            storage_error: disk.and_then(|disk| disk.error.clone()),
            upload: machine.upload_status(),
        }
    }
}

/// Two storage errors count as equal.
impl PartialEq for Status {
    fn eq(&self, other: &Self) -> bool {
        let facts = |s: &Self| {
            ([s.online, s.needs_login, s.paused, s.storage_error.is_some()], [s.pending, s.failed, s.in_doubt])
        };
        facts(self) == facts(other) && self.upload == other.upload
    }
}

/// Follows a store's [`Status`]. It does not keep the store open.
///
/// As a [`Stream`](futures_core::Stream) it gives the present status and then each new one, skipping
/// those that the reader was too slow for, and it ends when the store is closed.
#[must_use = "the watch ends when this is dropped"]
pub struct StatusWatch {
    shared: Arc<Shared>,
    alarm: Arc<AtomicWaker>,
    seen: Status,
    /// Whether the stream has given its first item.
    started: bool,
}

impl StatusWatch {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        let (alarm, seen) = shared.read(|state| (state.status_alarms.add(), state.status.clone()));
        Self { shared, alarm, seen, started: false }
    }

    /// The present status. It then counts as seen.
    pub fn get(&mut self) -> Status {
        self.seen = self.shared.read(|state| state.status.clone());
        self.seen.clone()
    }

    /// Waits until the status differs from the one last seen, and gives it. `None` once the store is closed.
    pub async fn changed(&mut self) -> Option<Status> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &Context<'_>) -> Poll<Option<Status>> {
        self.alarm.register(context.waker());
        self.shared.read(|state| {
            if state.status != self.seen {
                self.seen = state.status.clone();
                return Poll::Ready(Some(self.seen.clone()));
            }
            if matches!(state.life, Life::Closed) { Poll::Ready(None) } else { Poll::Pending }
        })
    }
}

impl futures_core::Stream for StatusWatch {
    type Item = Status;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Status>> {
        if !std::mem::replace(&mut self.started, true) {
            return Poll::Ready(Some(self.get()));
        }
        self.poll_changed(context)
    }
}

impl fmt::Debug for StatusWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StatusWatch").field("seen", &self.seen).finish_non_exhaustive()
    }
}
