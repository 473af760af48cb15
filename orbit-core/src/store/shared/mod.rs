//! What a store's handles and its task share, and the one way in which it is changed. Nothing here knows of either.

mod channels;
pub(super) mod commands;
mod inboxes;
mod open_read;
mod reads;
mod record_watchers;
mod replica_controls;
mod sharing;

use std::collections::VecDeque;
use std::mem::{replace, take};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::task::Waker;

use async_lock::Semaphore;
use channels::Channels;
pub(super) use channels::{Channel, Delivery};
use commands::{Action, Command, Work};
use foldhash::HashMap;
use futures_channel::oneshot;
use futures_util::task::AtomicWaker;
pub(super) use inboxes::Inbox;
use inboxes::Inboxes;
pub(super) use open_read::OpenRead;
pub(super) use reads::{NewRead, ReadSettings};
use record_watchers::RecordWatchers;
pub(super) use record_watchers::{RecordSlot, WatcherId};
use replica_controls::ReplicaControls;
pub(super) use replica_controls::{Demand, ReplicaControl};
pub use replica_controls::{Pass, Phase, Progress};
pub(super) use sharing::Sharing;
use sharing::Turn;

use super::peers::{Control, Message};
use super::reply::{Reply, closed, enlist};
use super::watch::Signal;
use crate::attachment::blobs::Blobs;
use crate::cache::{Snapshot, Wakeups, Watchers};
use crate::error::{ErrorKind, Result};
use crate::platform::{MaybeSend, lock};
use crate::query::RawQuery;
use crate::runtime::{Runtime, Time};
use crate::schema::Schema;
use crate::source::{Confirmed, Source};
use crate::sync::{Answer, DamagedRow, Engine, Notice, Seq, Status, StoreId};
use crate::transform::Transform;

const MAX_REPLICA_REQUESTS: usize = 2;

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
    pub(super) status_signal: Arc<Signal>,
    pub(super) outbox_signal: Arc<Signal>,
    pub(super) undo_signal: Arc<Signal>,
    pub(super) blobs: Blobs,
    /// Lets only a few requests of replicas be out at once, so that they leave room for the app's own.
    pub(super) replica_turns: Semaphore,
    pub(super) task: AtomicWaker,
    pub(super) has_work: AtomicBool,
    /// Some read may have nobody left who waits for it.
    pub(super) has_lost_callers: AtomicBool,
}

pub(super) struct State {
    pub(super) engine: Engine,
    /// `None` for a store that has no storage.
    pub(super) disk: Option<Disk>,
    receipts: HashMap<Seq, Vec<Reply>>,
    pub(super) new_reads: VecDeque<NewRead>,
    /// Finds that wait for their callers' other finds.
    pub(super) held_finds: Vec<(Box<RawQuery>, Reply<Answer>)>,
    pub(super) flushes: Vec<Reply>,
    life: Life,
    pub(super) status: Status,
    pub(super) record_watchers: RecordWatchers,
    pub(super) inboxes: Inboxes,
    pub(super) channels: Channels,
    pub(super) replicas: ReplicaControls,
}

#[derive(Default)]
pub(super) struct Disk {
    pub(super) waiting: CommitWaiters,
    pub(super) damaged: Vec<DamagedRow>,
    /// `None` unless other tabs may share it.
    pub(super) sharing: Option<Sharing>,
}

/// The callers who wait for one commit.
#[derive(Default)]
pub(super) struct CommitWaiters {
    /// Those of `update`, who hear of it whether or not it works.
    pub(super) updates: Vec<Reply>,
    /// Those that it is to store, in a store that other tabs share.
    pub(super) commands: Vec<Command>,
    /// Outcomes that are told only once storage holds them.
    pub(super) outcomes: Vec<(Reply, Result<()>)>,
}

enum Life {
    Open,
    /// With those who wait for the close.
    Closing(Vec<Reply>),
    Closed,
}

impl Shared {
    pub(super) fn new(
        mut engine: Engine,
        disk: Option<Disk>,
        reading: ReadSettings,
        runtime: Arc<dyn Runtime>,
        confirmed: Confirmed,
        source: Option<Weak<dyn Source>>,
        blobs: Blobs,
    ) -> Self {
        let (view, status, life) = (engine.snapshot(), engine.status(), Life::Open);
        let (receipts, new_reads, held_finds, flushes, record_watchers, inboxes, channels, replicas) =
            Default::default();
        let state = State {
            engine,
            disk,
            receipts,
            new_reads,
            held_finds,
            flushes,
            life,
            status,
            record_watchers,
            inboxes,
            channels,
            replicas,
        };
        let (watchers, status_signal, outbox_signal, undo_signal, task) = Default::default();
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
            status_signal,
            outbox_signal,
            undo_signal,
            blobs,
            replica_turns: Semaphore::new(MAX_REPLICA_REQUESTS),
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

    fn lock_state(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        if state.sharing().is_some() {
            state.engine.set_clock(self.runtime.now());
        }
        state
    }

    /// Waits until this tab may change what is stored. With no other tab, that is at once.
    pub(super) async fn turn(&self) -> Option<Turn> {
        loop {
            let (grant, granted) = oneshot::channel();
            self.read(|state| {
                let sharing = state.if_open().ok()?.sharing().filter(|sharing| !sharing.keeps_turn)?;
                sharing.awaiting_turn.push(grant);
                Some(())
            })?;
            self.wake_task();
            let turn = granted.await.ok()?;
            // A turn does not wait long for a future that is not polled.
            if self.read(|state| state.engine.tab().is_some_and(|tab| tab.has_turn)) {
                return Some(turn);
            }
        }
    }

    /// As [`request`](Self::request), for a change that could not be done again after another tab's.
    pub(super) async fn request_in_turn<T>(&self, change: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        let _turn = self.turn().await;
        self.request(change)
    }

    /// Tells the outbox something, here and in every other tab.
    pub(super) fn control(&self, control: Control) {
        self.read(|state| {
            let Some(sharing) = state.sharing().filter(|sharing| !sharing.is_shut_out) else { return };
            sharing.has_resumed |= control == Control::Resume;
            sharing.peers.post(&Message::Control(control));
        });
        self.obey(control);
    }

    pub(super) fn obey(&self, control: Control) {
        if let Some(source) = self.source().filter(|_| control == Control::Resume) {
            source.resume();
        }
        self.change(|state| match control {
            Control::Pause => state.engine.pause(),
            Control::Resume => state.engine.resume(),
            Control::TryNow => state.engine.try_now(),
        });
    }

    /// Looks at the state.
    pub(super) fn read<T>(&self, read: impl FnOnce(&mut State) -> T) -> T {
        read(&mut self.lock_state())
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

    /// Hands a read to the task.
    pub(super) fn ask(&self, read: NewRead) -> Result<()> {
        self.read_open(|state| {
            state.new_reads.push_back(read);
            Ok(())
        })?;
        self.wake_task();
        Ok(())
    }

    pub(super) fn wake_task(&self) {
        if !self.has_work.swap(true, Ordering::AcqRel) {
            self.task.wake();
        }
    }

    /// Changes the state, and then wakes every task that this concerns, with the lock let go. It gives
    /// the callbacks that are due.
    fn publish<T>(&self, change: impl FnOnce(&mut State) -> T) -> (T, Wakeups) {
        let mut state = self.lock_state();
        let result = change(&mut state);
        let changes = state.engine.take_changes();
        let view = &changes.view.graph;
        // First, since whoever learns of the change may look at the view at once.
        let old_view = replace(&mut *lock(&self.view), changes.view.clone());
        self.confirmed.publish(|| Some(state.engine.confirmed()));

        let mut wakeups = self.watchers.update(view, &changes.edits);
        if !view.exceptions.is_same_as(&old_view.graph.exceptions) {
            wakeups.extend(self.watchers.review(view));
        }
        if changes.has_unloaded {
            wakeups.extend(self.watchers.let_go(view));
        }
        let persistent = state.sharing().and_then(|sharing| sharing.is_persistent);
        let State { engine, record_watchers, status, .. } = &mut *state;
        let signals = record_watchers.update(engine, &changes);
        let has_status_changed = replace(status, Status { persistent, ..engine.status() }) != *status;
        let mut wakers = Vec::new();
        for change_set in changes.change_sets {
            state.channels.publish(&change_set, &mut wakers);
            state.inboxes.publish(&Arc::new(change_set), &mut wakers);
        }
        let outcomes = state.pass_on(changes.notices);
        drop((state, old_view));

        wakeups.wake_tasks();
        wakers.into_iter().for_each(Waker::wake);
        let signals = (signals.iter().chain(has_status_changed.then_some(&self.status_signal)))
            .chain(changes.has_outbox_changed.then_some(&self.outbox_signal))
            .chain((changes.has_outbox_changed || !changes.edits.is_empty()).then_some(&self.undo_signal));
        signals.for_each(|signal| signal.ring());
        outcomes.into_iter().for_each(|(reply, result)| _ = reply.send(result));
        (result, wakeups)
    }

    /// Has the task close the store. Gives the wait for that, unless it is closed already.
    pub(super) fn begin_closing(&self) -> Option<oneshot::Receiver<Result<()>>> {
        let (reply, closed) = oneshot::channel();
        let is_closing = self.read(|state| {
            match &mut state.life {
                Life::Open => state.life = Life::Closing(vec![reply]),
                Life::Closing(replies) => replies.push(reply),
                Life::Closed => return false,
            }
            true
        });
        self.wake_task();
        is_closing.then_some(closed)
    }

    /// Ends everyone's wait, and gives those who wait for the close itself.
    pub(super) fn end(&self) -> Vec<Reply> {
        let mut wakers = Vec::new();
        let (life, signals, replicas) = self.read(|state| {
            (state.receipts, state.new_reads, state.held_finds, state.flushes) = Default::default();
            state.disk.iter_mut().for_each(|disk| (disk.waiting, disk.sharing) = Default::default());
            state.inboxes.close(&mut wakers);
            state.channels.close(&mut wakers);
            (replace(&mut state.life, Life::Closed), state.record_watchers.close(), take(&mut state.replicas))
        });
        replicas.values().for_each(|replica| replica.end(closed()));
        signals
            .iter()
            .chain([&self.status_signal, &self.outbox_signal, &self.undo_signal])
            .for_each(|signal| signal.close());
        wakers.into_iter().for_each(Waker::wake);
        self.confirmed.publish(|| None);
        self.watchers.close().wake_tasks();
        if let Life::Closing(replies) = life { replies } else { Vec::new() }
    }
}

impl State {
    pub(super) fn is_open(&self) -> bool {
        matches!(self.life, Life::Open)
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(self.life, Life::Closed)
    }

    pub(super) fn if_open(&mut self) -> Result<&mut Self> {
        if self.is_open() { Ok(self) } else { Err(closed()) }
    }

    pub(super) fn sharing(&mut self) -> Option<&mut Sharing> {
        self.disk.as_mut()?.sharing.as_mut()
    }

    /// Queues a transform. With `is_immediate`, its caller waits for the server.
    pub(super) fn queue(&mut self, transform: Transform, is_immediate: bool) -> Result<Seq> {
        let copy = self.sharing().map(|_| Box::new(transform.clone()));
        let seq = if is_immediate { self.engine.queue_immediate(transform) } else { self.engine.queue(transform) }?;
        copy.into_iter().for_each(|transform| self.log(Work::Queue { transform, is_immediate }, seq));
        Ok(seq)
    }

    /// Does something about an entry, and gives its present seq.
    pub(super) fn settle(&mut self, seq: Seq, action: impl Action) -> Result<Seq> {
        let seq = self.present_seq(seq);
        action(&mut self.engine, seq)?;
        self.log(Work::Rewrite(Box::new(action)), seq);
        Ok(seq)
    }

    /// Forgets records.
    pub(super) fn forget(&mut self, forget: impl Fn(&mut Engine) -> Result<()> + MaybeSend + 'static) -> Result<()> {
        self.settle(Seq::MAX, move |engine: &mut Engine, _| forget(engine)).map(drop)
    }

    /// Has something that was just done be done again, if another tab comes first.
    pub(super) fn repeat(&mut self, action: impl Fn(&mut Engine) + MaybeSend + 'static) {
        let action = move |engine: &mut Engine, _| {
            action(engine);
            Ok(())
        };
        self.log(Work::Repeat(Box::new(action)), Seq::MAX);
    }

    fn log(&mut self, work: Work, seq: Seq) {
        if let Some(disk) = self.disk.as_mut().filter(|disk| disk.sharing.is_some()) {
            disk.waiting.commands.push(Command { work, seq, reply: None });
        }
    }

    pub(super) fn present_seq(&mut self, seq: Seq) -> Seq {
        self.sharing().and_then(|sharing| sharing.renumbered.get(&seq).copied()).unwrap_or(seq)
    }

    /// As [`watch_commit`](Self::watch_commit), for the transform that has just been [queued](Self::queue).
    pub(super) fn watch_queued(&mut self) -> Option<oneshot::Receiver<Result<()>>> {
        let Some(command) = self.disk.as_mut()?.waiting.commands.last_mut() else { return self.watch_commit() };
        let (reply, outcome) = oneshot::channel();
        command.reply = Some(reply);
        Some(outcome)
    }

    /// Has the engine keep its changelog for as long as a feed or a connection wants it.
    pub(super) fn review_listeners(&mut self) {
        self.engine.enable_changelog(!self.inboxes.is_empty() || !self.channels.is_empty());
    }

    pub(super) fn watch_entry(&mut self, seq: Seq) -> oneshot::Receiver<Result<()>> {
        let (reply, outcome) = oneshot::channel();
        enlist(self.receipts.entry(seq).or_default(), reply);
        outcome
    }

    /// Hears of the next commit, if there is storage.
    pub(super) fn watch_commit(&mut self) -> Option<oneshot::Receiver<Result<()>>> {
        let (reply, outcome) = oneshot::channel();
        self.disk.as_mut()?.waiting.updates.push(reply);
        Some(outcome)
    }

    /// Gives entries' receipts their outcomes, which wait for the next commit if there is storage. Gives those that do not.
    fn pass_on(&mut self, notices: Vec<(Seq, Notice)>) -> Vec<(Reply, Result<()>)> {
        let mut due = Vec::new();
        for (seq, notice) in notices {
            let replies = self.receipts.remove(&seq).into_iter().flatten();
            match notice {
                Notice::Coalesced(into) => {
                    replies.for_each(|reply| enlist(self.receipts.entry(into).or_default(), reply));
                }
                Notice::Outcome(result) => {
                    let is_storage_failure = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Storage);
                    let disk = self.disk.as_mut().filter(|_| !is_storage_failure);
                    disk.map_or(&mut due, |disk| &mut disk.waiting.outcomes)
                        .extend(replies.map(|reply| (reply, result.clone())));
                }
            }
        }
        if let Some(Disk { waiting, sharing: Some(Sharing { is_shut_out: true, .. }), .. }) = &mut self.disk {
            // No commit will come.
            due.splice(..0, waiting.outcomes.drain(..));
        }
        due
    }
}
