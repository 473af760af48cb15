//! What a store's handles and its task share, and the one way in which it is changed.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::Waker;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use futures_channel::oneshot;
use futures_util::task::AtomicWaker;

use super::Status;
use super::alarms::Alarms;
use super::connections::Lines;
use super::feed::Feeds;
use super::state::StateWatchers;
use crate::attachment::blobs::Blobs;
use crate::cache::{Snapshot, Wakeups, Watchers};
use crate::call::Call;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::lock;
use crate::query::{FetchPolicy, PageLimits, RawQuery, Target};
use crate::record::{Name, Payload, RecordId, Value};
use crate::runtime::{Runtime, Time};
use crate::schema::Schema;
use crate::source::{Confirmed, Source};
use crate::sync::{Answer, DamagedRow, Machine, Seq, StoreId, Tick, is_unnarrowed};

pub(super) type Reply<T = ()> = oneshot::Sender<Result<T>>;

/// The other end of a [`Reply`]. The task drops those that it has not answered when it ends.
pub(super) async fn answer<T>(reply: oneshot::Receiver<Result<T>>) -> Result<T> {
    reply.await.unwrap_or_else(|_| Err(closed()))
}

pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the store is closed")
}

/// Adds a reply to those that wait, less any whose callers have gone.
pub(super) fn enlist(replies: &mut Vec<Reply>, reply: Reply) {
    // Only when the list is about to grow, which costs as much.
    if replies.len() == replies.capacity() {
        replies.retain(|reply| !reply.is_canceled());
    }
    replies.push(reply);
}

pub(super) struct Shared {
    state: Mutex<State>,
    /// The view, apart from the state so that taking it never waits for a large write.
    view: Mutex<Snapshot>,
    /// For the source, which must not wait for the state either.
    pub(super) confirmed: Confirmed,
    /// The task has the source, which goes when that ends.
    pub(super) source: Option<Weak<dyn Source>>,
    pub(super) id: StoreId,
    pub(super) schema: Schema,
    pub(super) reading: ReadSettings,
    pub(super) runtime: Arc<dyn Runtime>,
    pub(super) watchers: Watchers,
    pub(super) blobs: Blobs,
    pub(super) task: AtomicWaker,
    pub(super) has_work: AtomicBool,
    /// Some read may have nobody left who waits for it.
    pub(super) has_lost_callers: AtomicBool,
}

#[derive(Debug, Default)]
pub(super) struct ReadSettings {
    pub(super) policy: FetchPolicy,
    pub(super) fresh_for: Duration,
    pub(super) page_limits: PageLimits,
    /// The models whose finds the source takes as one read.
    pub(super) coalesced: HashSet<Name>,
}

impl ReadSettings {
    /// The record, if this query in the server's form is a plain find that can share a request.
    pub(super) fn coalescible<'q>(&self, asked: &'q RawQuery) -> Option<&'q RecordId> {
        let Target::Record(id) = &asked.target else { return None };
        let is_plain = id.key().is_none() && asked.includes.is_empty() && is_unnarrowed(asked);
        (is_plain && self.coalesced.contains(id.model())).then_some(id)
    }
}

pub(super) struct State {
    pub(super) machine: Machine,
    /// `None` for a store that has no storage.
    pub(super) disk: Option<Disk>,
    pub(super) receipts: HashMap<Seq, Vec<Reply>>,
    pub(super) new_reads: VecDeque<NewRead>,
    /// Finds that wait for their callers' other finds.
    pub(super) held_finds: Vec<(Box<RawQuery>, Reply<Answer>)>,
    pub(super) flushes: Vec<Reply>,
    pub(super) life: Life,
    pub(super) status: Status,
    pub(super) status_alarms: Alarms,
    pub(super) outbox_alarms: Alarms,
    pub(super) state_watchers: StateWatchers,
    pub(super) feeds: Feeds,
    pub(super) lines: Lines,
}

#[derive(Default)]
pub(super) struct Disk {
    /// Callers of `update`, who hear of the next commit whether or not it works.
    pub(super) updates: Vec<Reply>,
    /// Outcomes that are told only once storage holds them.
    pub(super) outcomes: Vec<(Reply, Result<()>)>,
    pub(super) error: Option<Error>,
    pub(super) damaged: Vec<DamagedRow>,
}

pub(super) enum Life {
    Open,
    Closing(Vec<Reply>),
    Closed,
}

pub(super) enum NewRead {
    Query(Box<RawQuery>, Option<Reply<Answer>>),
    /// A read of the store's own. Its records are cached, and nothing else follows from it.
    Check(Box<RawQuery>, Reply<Answer>),
    /// A read whose answer is handed over as it is, and not cached.
    Uncached(Box<RawQuery>, Reply<Payload>),
    /// The second reply gets the answer's JSON.
    Call(Box<Call>, Reply<Answer>, oneshot::Sender<Option<Value>>),
    /// The query says which relationship the payload fills, if any.
    Push(Tick, Box<RawQuery>, Box<Payload>, Reply<Answer>),
}

impl Shared {
    pub(super) fn new(
        mut machine: Machine,
        disk: Option<Disk>,
        reading: ReadSettings,
        runtime: Arc<dyn Runtime>,
        confirmed: Confirmed,
        source: Option<Weak<dyn Source>>,
        blobs: Blobs,
    ) -> Self {
        let (view, status) = (machine.snapshot(), Status::of(&machine, disk.as_ref()));
        let (receipts, new_reads, flushes, status_alarms, state_watchers) = Default::default();
        let state = State {
            machine,
            disk,
            receipts,
            new_reads,
            held_finds: Vec::new(),
            flushes,
            life: Life::Open,
            status,
            status_alarms,
            outbox_alarms: Alarms::default(),
            state_watchers,
            feeds: Feeds::default(),
            lines: Lines::default(),
        };
        let (watchers, task) = Default::default();
        let (schema, has_work) = (view.schema().clone(), AtomicBool::new(true));
        Self {
            state: Mutex::new(state),
            view: Mutex::new(view),
            confirmed,
            source,
            id: StoreId::generate(),
            schema,
            reading,
            runtime,
            watchers,
            blobs,
            task,
            has_work,
            has_lost_callers: AtomicBool::new(false),
        }
    }

    pub(super) fn source(&self) -> Option<Arc<dyn Source>> {
        self.source.as_ref()?.upgrade()
    }

    pub(super) fn now(&self) -> Time {
        Time::on(&*self.runtime)
    }

    pub(super) fn view(&self) -> Snapshot {
        lock(&self.view).clone()
    }

    /// Looks at the state.
    pub(super) fn read<T>(&self, read: impl FnOnce(&mut State) -> T) -> T {
        read(&mut lock(&self.state))
    }

    /// Looks at an open store's state.
    pub(super) fn read_open<T>(&self, read: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        self.read(|state| read(state.if_open()?))
    }

    /// As [`change`](Self::change), if the store is open.
    pub(super) fn request<T>(&self, change: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        self.change(|state| change(state.if_open()?))
    }

    /// Changes the state for the app, and has the task look at it. The app's callbacks come last, as they may panic.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (result, callbacks) = self.publish(change);
        self.wake_task();
        callbacks.fire();
        result
    }

    /// Changes the state for a task of the store's own. Each of the app's callbacks gets a task too,
    /// so that one which is slow or panics harms only itself.
    pub(super) fn change_in_task<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (result, callbacks) = self.publish(change);
        for callback in callbacks.one_by_one() {
            self.runtime.spawn(Box::pin(async { callback.fire() }));
        }
        result
    }

    pub(super) fn wake_task(&self) {
        if !self.has_work.swap(true, Ordering::AcqRel) {
            self.task.wake();
        }
    }

    /// Changes the state, and then wakes every task that this concerns, with the lock let go. It gives
    /// the callbacks that are due.
    fn publish<T>(&self, change: impl FnOnce(&mut State) -> T) -> (T, Wakeups) {
        let mut state = lock(&self.state);
        let revision = state.machine.outbox.revision;
        let result = change(&mut state);
        let State { machine, disk, receipts, status, status_alarms, state_watchers, feeds, lines, .. } = &mut *state;
        if disk.is_none() {
            machine.committed(machine.mark());
        }
        machine.review_spared_records();
        let view = machine.snapshot();
        // First, since whoever learns of the change may look at the view at once.
        let old_view = std::mem::replace(&mut *lock(&self.view), view.clone());
        self.confirmed.publish(|| Some(machine.confirmed()));
        let mut wakers = Vec::new();
        for episode in machine.take_episodes() {
            lines.publish(&episode, &mut wakers);
            feeds.publish(&Arc::new(episode), &mut wakers);
        }
        let edits = std::mem::take(&mut machine.ledger.shown);
        let mut wakeups = self.watchers.update(&view.graph, &edits);
        if !view.graph.exceptions.is_same_as(&old_view.graph.exceptions) {
            wakeups.extend(self.watchers.review(&view.graph));
        }
        wakers.extend(state_watchers.update(machine, &edits));
        if std::mem::take(&mut machine.has_forgotten) {
            wakeups.extend(self.watchers.let_go(&view.graph));
        }
        let mut outcomes = Vec::new();
        for (seq, result) in machine.finished.drain(..) {
            let replies = receipts.remove(&seq).into_iter().flatten().map(|reply| (reply, result.clone()));
            let is_storage_failure = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Storage);
            disk.as_mut()
                .filter(|_| !is_storage_failure)
                .map_or(&mut outcomes, |disk| &mut disk.outcomes)
                .extend(replies);
        }
        let old_status = std::mem::replace(status, Status::of(machine, disk.as_ref()));
        if old_status != *status {
            status_alarms.ring(&mut wakers);
        }
        if machine.outbox.revision != revision {
            state.outbox_alarms.ring(&mut wakers);
        }
        drop((state, old_view));

        wakeups.wake_tasks();
        wakers.into_iter().for_each(Waker::wake);
        outcomes.into_iter().for_each(|(reply, result)| _ = reply.send(result));
        (result, wakeups)
    }
}

impl State {
    pub(super) fn if_open(&mut self) -> Result<&mut Self> {
        if matches!(self.life, Life::Open) { Ok(self) } else { Err(closed()) }
    }

    /// Has the machine keep news for as long as a feed or a connection wants it.
    pub(super) fn review_audience(&mut self) {
        self.machine.keep_news(!self.feeds.is_empty() || !self.lines.is_empty());
    }

    pub(super) fn watch_entry(&mut self, seq: Seq) -> oneshot::Receiver<Result<()>> {
        let (reply, outcome) = oneshot::channel();
        enlist(self.receipts.entry(seq).or_default(), reply);
        outcome
    }

    /// Hears of the next commit, if there is storage.
    pub(super) fn watch_commit(&mut self) -> Option<oneshot::Receiver<Result<()>>> {
        let (reply, outcome) = oneshot::channel();
        self.disk.as_mut()?.updates.push(reply);
        Some(outcome)
    }
}
