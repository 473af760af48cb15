//! The things of a store that can be [watched](Watch).

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use super::shared::{RecordSlot, Shared, WatcherId};
use super::watch::{Watch, Watched};
use crate::platform::{BoxFuture, lock};
use crate::record::RecordId;
use crate::sync::{Entry, RecordState, Status, Undo};

/// An outbox of up to this many entries is listed anew on every change.
const SHORT_OUTBOX: usize = 64;
/// After listing a longer one, its watch rests this long for each entry. Listing then takes a small and fixed share of the time.
const REST_PER_ENTRY: Duration = Duration::from_micros(50);

/// See [`Store::watch_status`](super::Store::watch_status).
pub type StatusWatch = Watch<Status>;
/// See [`Outbox::watch`](super::Outbox::watch).
pub type OutboxWatch = Watch<Vec<Entry>>;
/// See [`Store::watch_state`](super::Store::watch_state).
pub type StateWatch = Watch<RecordState>;

struct WatchedStatus(Arc<Shared>);

pub(super) fn status(shared: &Arc<Shared>) -> StatusWatch {
    Watch::new(WatchedStatus(shared.clone()), shared.status_signal.clone(), shared.read(|state| state.status.clone()))
}

impl Watched<Status> for WatchedStatus {
    fn read(&mut self) -> Option<Status> {
        Some(self.0.read(|state| state.status.clone()))
    }
}

struct WatchedUndo(Arc<Shared>);

pub(super) fn undo(shared: &Arc<Shared>) -> Watch<Option<Undo>> {
    Watch::new(WatchedUndo(shared.clone()), shared.undo_signal.clone(), shared.read(|state| state.engine.next_undo()))
}

impl Watched<Option<Undo>> for WatchedUndo {
    fn read(&mut self) -> Option<Option<Undo>> {
        Some(self.0.read(|state| state.engine.next_undo()))
    }
}

struct WatchedOutbox {
    shared: Arc<Shared>,
    /// The outbox's revision when it was last listed.
    revision: Option<u64>,
    listed_at: Duration,
    /// The mutex only makes the future `Sync`.
    rest: Option<Mutex<BoxFuture<'static, ()>>>,
}

pub(super) fn outbox(shared: &Arc<Shared>) -> OutboxWatch {
    let mut watched = WatchedOutbox { shared: shared.clone(), revision: None, listed_at: Duration::ZERO, rest: None };
    let entries = watched.read().unwrap_or_default();
    Watch::new(watched, shared.outbox_signal.clone(), entries)
}

impl Watched<Vec<Entry>> for WatchedOutbox {
    fn read(&mut self) -> Option<Vec<Entry>> {
        let entries = self.shared.read(|state| {
            let revision = state.engine.outbox_revision();
            (self.revision.replace(revision) != Some(revision)).then(|| state.engine.entries())
        })?;
        (self.listed_at, self.rest) = (self.shared.runtime.monotonic(), None);
        Some(entries)
    }

    fn poll_due(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let (revision, count) = self.shared.read(|state| (state.engine.outbox_revision(), state.status.pending));
        if count <= SHORT_OUTBOX || self.revision == Some(revision) {
            return Poll::Ready(());
        }
        let due = self.listed_at + REST_PER_ENTRY.saturating_mul(count.try_into().unwrap_or(u32::MAX));
        let Some(left) = due.checked_sub(self.shared.runtime.monotonic()).filter(|left| !left.is_zero()) else {
            return Poll::Ready(());
        };
        let rest = self.rest.get_or_insert_with(|| Mutex::new(self.shared.runtime.sleep(left)));
        let poll = lock(rest).as_mut().poll(context);
        self.rest.take_if(|_| poll.is_ready());
        poll
    }
}

struct WatchedRecord {
    shared: Arc<Shared>,
    id: WatcherId,
    slot: RecordSlot,
}

pub(super) fn record(shared: &Arc<Shared>, record: RecordId) -> StateWatch {
    let (id, slot, signal) = shared.read(|state| state.record_watchers.add(&mut state.engine, record));
    let state = lock(&slot).clone();
    Watch::new(WatchedRecord { shared: shared.clone(), id, slot }, signal, state)
}

impl Watched<RecordState> for WatchedRecord {
    fn read(&mut self) -> Option<RecordState> {
        Some(lock(&self.slot).clone())
    }
}

impl Drop for WatchedRecord {
    fn drop(&mut self) {
        self.shared.read(|state| state.record_watchers.remove(&mut state.engine, self.id));
    }
}
