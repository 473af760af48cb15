//! The things of a store that can be [watched](Watch).

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use super::shared::{RecordSlot, Shared, WatcherId};
use super::watch::{Watch, Watched};
use crate::platform::{BoxFuture, lock};
use crate::record::RecordId;
use crate::runtime::Runtime;
use crate::sync::{Entry, RecordState, Status, Undo};

/// A value that is made of up to this many items is read anew on every change.
const FEW_ITEMS: usize = 64;
/// After reading a larger one, its watch rests this long for each item. Reading then takes a small and fixed share of the time.
const REST_PER_ITEM: Duration = Duration::from_micros(50);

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

/// The pause between two readings of a value that is costly to read.
#[derive(Default)]
struct Rest {
    read_at: Duration,
    /// The mutex only makes the future `Sync`.
    sleep: Option<Mutex<BoxFuture<'static, ()>>>,
}

impl Rest {
    fn begin(&mut self, runtime: &dyn Runtime) {
        (self.read_at, self.sleep) = (runtime.monotonic(), None);
    }

    fn poll_end(&mut self, runtime: &dyn Runtime, items: usize, context: &mut Context<'_>) -> Poll<()> {
        let due = self.read_at + REST_PER_ITEM.saturating_mul(items.try_into().unwrap_or(u32::MAX));
        let Some(left) = due.checked_sub(runtime.monotonic()).filter(|left| items > FEW_ITEMS && !left.is_zero())
        else {
            return Poll::Ready(());
        };
        let poll = lock(self.sleep.get_or_insert_with(|| Mutex::new(runtime.sleep(left)))).as_mut().poll(context);
        self.sleep.take_if(|_| poll.is_ready());
        poll
    }
}

struct WatchedUndo {
    shared: Arc<Shared>,
    /// How often its signal had rung when it was last read.
    rings: usize,
    rest: Rest,
}

pub(super) fn undo(shared: &Arc<Shared>) -> Watch<Option<Undo>> {
    let mut watched = WatchedUndo { shared: shared.clone(), rings: 0, rest: Rest::default() };
    let next = watched.read().flatten();
    Watch::new(watched, shared.undo_signal.clone(), next)
}

impl Watched<Option<Undo>> for WatchedUndo {
    fn read(&mut self) -> Option<Option<Undo>> {
        self.rings = self.shared.undo_signal.rings();
        self.rest.begin(&*self.shared.runtime);
        Some(self.shared.read(|state| state.engine.next_undo()))
    }

    fn poll_due(&mut self, context: &mut Context<'_>) -> Poll<()> {
        if self.rings == self.shared.undo_signal.rings() {
            return Poll::Pending;
        }
        let size = self.shared.read(|state| state.engine.undo_size());
        self.rest.poll_end(&*self.shared.runtime, size, context)
    }
}

struct WatchedOutbox {
    shared: Arc<Shared>,
    /// The outbox's revision when it was last listed.
    revision: Option<u64>,
    rest: Rest,
}

pub(super) fn outbox(shared: &Arc<Shared>) -> OutboxWatch {
    let mut watched = WatchedOutbox { shared: shared.clone(), revision: None, rest: Rest::default() };
    let entries = watched.read().unwrap_or_default();
    Watch::new(watched, shared.outbox_signal.clone(), entries)
}

impl Watched<Vec<Entry>> for WatchedOutbox {
    fn read(&mut self) -> Option<Vec<Entry>> {
        let entries = self.shared.read(|state| {
            let revision = state.engine.outbox_revision();
            (self.revision.replace(revision) != Some(revision)).then(|| state.engine.entries())
        })?;
        self.rest.begin(&*self.shared.runtime);
        Some(entries)
    }

    fn poll_due(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let (revision, count) = self.shared.read(|state| (state.engine.outbox_revision(), state.status.pending));
        match self.revision == Some(revision) {
            true => Poll::Ready(()),
            false => self.rest.poll_end(&*self.shared.runtime, count, context),
        }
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
