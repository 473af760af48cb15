//! The one task that does a store's I/O, so that dropping a caller's future harms nothing.
//!
//! It hands the engine each event with the store's lock held, and carries out the effects once that is let go.

mod blobs;
mod commits;
mod finds;
mod io;
mod reads;
mod tabs;

use std::collections::VecDeque;
use std::future::poll_fn;
use std::mem::take;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

pub(super) use blobs::sweep;
use commits::Commits;
use futures_channel::mpsc::UnboundedReceiver;
use futures_util::future::{Either, select};
use futures_util::{FutureExt, StreamExt};
use io::{Completion, Io};
use reads::Reads;
pub(super) use tabs::Joined;
use tabs::{Chore, Landing, Sequel, Tabs};
use tracing::Instrument;

use super::budget::Budget;
use super::reply::Reply;
use super::shared::{Shared, State};
use crate::attachment::blobs::{Inbox, Notice};
use crate::error::Result;
use crate::platform::BoxFuture;
use crate::runtime::Time;
use crate::schema::Schema;
use crate::source::Source;
use crate::storage::{Batch, Storage};
use crate::sync::{Effect, Event};

const WAIT_FOR_LAST_ANSWER: Duration = Duration::from_secs(5);

pub(super) struct Task {
    shared: Arc<Shared>,
    io: Io,
    reads: Reads,
    commits: Commits,
    /// `None` unless other tabs may share the storage.
    tabs: Option<Tabs>,
    notices: UnboundedReceiver<Notice>,
    timer: Option<(Duration, BoxFuture<'static, ()>)>,
    network_change: BoxFuture<'static, ()>,
    /// These wait until the lock is let go, and the view shows what they tell of.
    effects: VecDeque<Effect>,
    replies: Vec<(Reply, Result<()>)>,
    chores: Vec<Chore>,
}

impl Task {
    pub(super) fn new(
        shared: Arc<Shared>,
        source: Option<Arc<dyn Source>>,
        storage: Option<Box<dyn Storage>>,
        joined: Option<Joined>,
        Inbox { jobs, notices }: Inbox,
    ) -> Self {
        let ((storage, blob_worker), mut io) = (blobs::share(storage, jobs), Io::new(source, shared.blobs.clone()));
        io.spawn(blob_worker.map(|()| Completion::BlobsClosed));
        Self {
            io,
            reads: Reads::new(shared.reading.page_limits),
            commits: Commits::new(storage),
            tabs: joined.map(|joined| Tabs::new(&shared, joined)),
            chores: Vec::new(),
            notices,
            timer: None,
            network_change: shared.runtime.network_changed(),
            effects: VecDeque::new(),
            replies: Vec::new(),
            shared,
        }
    }

    /// Fetches the published schema, to be stored for the next start.
    pub(super) fn refresh_schema(&mut self, to_json: fn(&Schema) -> Option<String>) {
        let (Some(source), runtime) = (self.io.source(), self.shared.runtime.clone()) else { return };
        self.io.spawn(async move {
            let schema = source.published_schema(runtime).await;
            let schema = schema.inspect_err(|error| tracing::debug!(%error, "the published schema was not refreshed"));
            schema
                .ok()
                .as_ref()
                .and_then(to_json)
                .map_or(Completion::Nothing, |json| Completion::Event(Event::SchemaFetched(json)))
        });
    }

    pub(super) async fn run(mut self) {
        let mut budget = Budget::default();
        loop {
            let completion = budget.next(|context| self.poll_completion(context)).await;
            if !self.change(|task, state, now| task.step(state, completion, now)) {
                return self.close().await;
            }
            // Outcomes begin to wait for storage only as a change ends, so this is another.
            self.change(|task, state, now| task.commit(state, now, false));
        }
    }

    fn poll_completion(&mut self, context: &mut Context<'_>) -> Poll<Completion> {
        self.shared.task.register(context.waker());
        if let Poll::Ready(completion) = self.poll_io(context) {
            return Poll::Ready(completion);
        }
        if let Poll::Ready(Some(notice)) = self.notices.poll_next_unpin(context) {
            return Poll::Ready(Completion::Event(match notice {
                Notice::Sent(blob, bytes) => Event::UploadAdvanced(blob, bytes),
                Notice::Dropped(blob) => Event::FileDropped(blob),
            }));
        }
        if self.network_change.as_mut().poll(context).is_ready() {
            self.network_change = self.shared.runtime.network_changed();
            return Poll::Ready(Completion::Nothing);
        }
        let is_due = self.timer.take_if(|(_, sleep)| sleep.as_mut().poll(context).is_ready()).is_some();
        if self.shared.has_work.swap(false, Ordering::AcqRel) || is_due {
            Poll::Ready(Completion::Nothing)
        } else {
            Poll::Pending
        }
    }

    fn poll_io(&mut self, context: &mut Context<'_>) -> Poll<Completion> {
        if let Some(Poll::Ready(event)) = self.tabs.as_mut().map(|tabs| tabs.poll(context)) {
            return Poll::Ready(Completion::Tabs(event));
        }
        match self.io.poll_next(context) {
            Poll::Ready(Some(completion)) => Poll::Ready(completion),
            _ => Poll::Pending,
        }
    }

    /// Changes the store's state, and then does all that follows from it.
    fn change<T>(&mut self, change: impl FnOnce(&mut Self, &mut State, Time) -> T) -> T {
        let (shared, now) = (self.shared.clone(), self.shared.now());
        let result = shared.change_in_task(|state| change(self, state, now));
        while let Some(effect) = self.effects.pop_front() {
            match effect {
                Effect::Send(id, outgoing) => {
                    if let Some(event) = self.io.send(id, outgoing) {
                        shared.change_in_task(|state| self.handle(state, event, now));
                    }
                }
                Effect::Answer(asked, answer) => self.reads.reply(asked, *answer),
                Effect::DeleteBlob(blob) => shared.blobs.delete(blob),
                Effect::WakeAt(time) => self.wake_at(time, now),
            }
        }
        self.chores.drain(..).for_each(|chore| chore.run(&shared));
        self.replies.drain(..).for_each(|(reply, result)| _ = reply.send(result));
        result
    }

    /// Says whether the store is still open.
    fn step(&mut self, state: &mut State, completion: Completion, now: Time) -> bool {
        let is_committing = self.commits.is_running();
        self.with_tabs(state, now, |tabs, state, sequel| tabs.check_locks(state, is_committing, sequel));
        match state.is_open() {
            true => state.engine.set_network(self.shared.runtime.is_online()),
            false => self.handle(state, Event::Closing, now),
        }
        if let Completion::Tabs(event) = completion {
            self.with_tabs(state, now, |tabs, state, sequel| tabs.handle(event, state, now, sequel));
            return state.is_open();
        }
        let mut events = self.events_of(state, completion, now).into_iter();
        self.offer(state, events.next().unwrap_or(Event::Wake), now);
        events.for_each(|event| self.offer(state, event, now));
        if state.is_open() {
            let pushes = self.reads.start(state, &self.shared.reading, &mut self.io);
            pushes.into_iter().for_each(|push| self.offer(state, push, now));
            if self.shared.has_lost_callers.swap(false, Ordering::AcqRel) {
                self.reads.end_unwanted(&mut state.engine);
            }
        }
        state.is_open()
    }

    /// Has the tab act among the others, if there can be any, and does what follows from that.
    fn with_tabs<T>(
        &mut self,
        state: &mut State,
        now: Time,
        act: impl FnOnce(&mut Tabs, &mut State, &mut Sequel) -> T,
    ) -> Option<T> {
        let mut sequel = Sequel::default();
        let result = act(self.tabs.as_mut()?, state, &mut sequel);
        self.replies.append(&mut sequel.replies);
        self.chores.append(&mut sequel.chores);
        sequel.dropped.into_iter().for_each(|id| _ = self.io.end_transfer(id));
        for event in sequel.events {
            // Its callers may have gone while it waited.
            if !matches!(&event, Event::Arrived(arrival) if !self.reads.is_out(arrival.asked)) {
                self.handle(state, event, now);
            }
        }
        Some(result)
    }

    /// Handles an event, unless it has to wait for the tab's turn.
    fn offer(&mut self, state: &mut State, event: Event, now: Time) {
        let admitted = match &mut self.tabs {
            Some(tabs) => tabs.admit(event),
            None => Some(event),
        };
        admitted.into_iter().for_each(|event| self.handle(state, event, now));
    }

    fn events_of(&mut self, state: &mut State, completion: Completion, now: Time) -> Vec<Event> {
        Vec::from_iter(match completion {
            Completion::Event(event) => Some(event),
            Completion::Wrote(id, outcome) => Some(Event::Wrote(id, outcome, self.io.end_transfer(id))),
            Completion::Committed(storage, batch, result) => Some(self.end_commit(state, storage, batch, result, now)),
            Completion::Landed(storage, batch, landing) => Some(self.land(state, storage, batch, landing, now)),
            Completion::Read(asked, result) => self.reads.arrived(asked, result),
            Completion::Found(finds, result) if state.is_open() => {
                return self.reads.found(&mut self.io, &finds, result);
            }
            Completion::FoundAlone(model) => {
                self.reads.found_alone(&model);
                None
            }
            Completion::ReadUncached(asked, query, result, reply) if state.is_open() => {
                state.engine.end_uncached(asked, &query, &result);
                _ = reply.send(result);
                None
            }
            _ => None,
        })
    }

    fn handle(&mut self, state: &mut State, event: Event, now: Time) {
        self.effects.extend(state.engine.handle(event, now));
        if state.is_open()
            && !state.flushes.is_empty()
            && let Some(result) = state.engine.flushed()
        {
            // A flush ends once storage holds all, unless it is storage that fails.
            let disk = state.disk.as_mut().filter(|_| state.engine.status().storage_error.is_none());
            let replies = disk.map_or(&mut self.replies, |disk| &mut disk.waiting.outcomes);
            replies.extend(state.flushes.drain(..).map(|reply| (reply, result.clone())));
        }
    }

    /// Begins a commit, unless one is running. After one that failed it waits a little, unless this is the `last`.
    fn commit(&mut self, state: &mut State, now: Time, is_last: bool) {
        let Some(disk) = &mut state.disk else { return };
        let has_callers = !disk.waiting.updates.is_empty() || !disk.waiting.commands.is_empty();
        let retry_at = self.commits.retry_at(now).filter(|_| !has_callers && !is_last);
        self.effects.extend(retry_at.map(Effect::WakeAt));
        if retry_at.is_none() && self.tabs.as_ref().is_none_or(Tabs::has_turn) {
            self.begin_commit(state, now);
        }
        match &mut self.tabs {
            Some(tabs) if self.commits.is_running() => tabs.tell_others(state, now),
            Some(tabs) => tabs.go_on(state, retry_at.is_some(), now),
            None => {}
        }
    }

    fn begin_commit(&mut self, state: &mut State, now: Time) {
        let Some(disk) = &mut state.disk else { return };
        // Even with no rows, a commit shows that no other tab has come before a command, or that storage has failed.
        let is_wanted = !disk.waiting.commands.is_empty() || self.tabs.as_ref().is_some_and(Tabs::has_failed);
        let Some(mut storage) = self.commits.begin(&mut disk.waiting) else { return };
        match (state.engine.begin_commit().or_else(|| is_wanted.then(Batch::default)), &self.tabs) {
            (None, _) => _ = self.end_commit(state, storage, Batch::default(), Ok(()), now),
            (Some(batch), Some(tabs)) => {
                let landing = tabs.commit(batch, &state.engine.note());
                self.io.spawn(landing.map(|(batch, landing)| Completion::Landed(storage, batch, landing)));
            }
            (Some(batch), None) if batch.is_empty() && state.status.storage_error.is_none() => {
                let committed = self.end_commit(state, storage, batch, Ok(()), now);
                self.handle(state, committed, now);
                self.shared.wake_task();
            }
            (Some(batch), None) => self.io.spawn(async move {
                let result = storage.commit(&batch).await;
                Completion::Committed(storage, batch, result)
            }),
        }
    }

    fn land(
        &mut self,
        state: &mut State,
        storage: Box<dyn Storage>,
        batch: Batch,
        landing: Landing,
        now: Time,
    ) -> Event {
        match self.with_tabs(state, now, |tabs, state, sequel| tabs.end_commit(landing, state, sequel)).flatten() {
            Some(result) => self.end_commit(state, storage, batch, result, now),
            None => {
                if let Some(disk) = &mut state.disk {
                    self.commits.put_off(storage, &mut disk.waiting);
                }
                Event::CommitOvertaken
            }
        }
    }

    fn end_commit(
        &mut self,
        state: &mut State,
        storage: Box<dyn Storage>,
        batch: Batch,
        result: Result<()>,
        now: Time,
    ) -> Event {
        if let Some(disk) = &mut state.disk {
            self.replies.extend(self.commits.end(storage, &result, &mut disk.waiting, now));
        }
        result.map_or_else(|error| Event::CommitFailed(error, batch), |()| Event::Committed)
    }

    fn wake_at(&mut self, time: Duration, now: Time) {
        if self.timer.as_ref().is_none_or(|(due, _)| time < *due) {
            let wait = time.saturating_sub(now.monotonic);
            let sleep = self.shared.runtime.sleep(wait).instrument(tracing::debug_span!("retry", ?wait));
            self.timer = Some((time, Box::pin(sleep)));
        }
    }

    /// Commits what is left, and lets go of the storage.
    async fn close(mut self) {
        self.change(|task, state, now| {
            task.io.abandon_transfers().into_iter().for_each(|id| task.offer(state, Event::Abandoned(id), now));
        });
        self.await_last_answers().await;
        self.finish_commit().await;
        self.commit_last().await;
        self.tabs = None;
        self.shared.blobs.close();
        while !matches!(self.io.next().await, Some(Completion::BlobsClosed) | None) {}
        self.io.cancel_all();
        let closed = self.commits.close().await;
        let result = self.change(|task, state, _| match (&mut state.disk, state.status.storage_error.clone()) {
            (_, Some(error)) => Err(error),
            (Some(disk), None) => {
                task.replies.extend(take(&mut disk.waiting.outcomes));
                closed
            }
            (None, None) if state.status.pending == 0 => closed,
            (None, None) => closed.inspect(|()| tracing::warn!("a store with no storage was closed with unsent edits")),
        });
        self.shared.end().into_iter().for_each(|reply| _ = reply.send(result.clone()));
    }

    /// A write that is unsafe to repeat would be in doubt in the next run, so its answer is worth a short wait.
    async fn await_last_answers(&mut self) {
        let (shared, mut limit) = (self.shared.clone(), None);
        while shared.read(|state| state.disk.is_some() && state.engine.risks_doubt(shared.now())) {
            let limit = limit.get_or_insert_with(|| shared.runtime.sleep(WAIT_FOR_LAST_ANSWER));
            if self.tabs.is_some() {
                self.change(|task, state, now| task.commit(state, now, false));
            }
            let next = poll_fn(|context| self.poll_io(context));
            let Either::Left((completion, _)) = select(pin!(next), limit).await else { return };
            self.change(|task, state, now| task.step(state, completion, now));
        }
    }

    /// A tab may first have to wait for its turn, and again if it is overtaken.
    async fn commit_last(&mut self) {
        loop {
            self.change(|task, state, now| task.commit(state, now, true));
            if !self.commits.is_running() && self.tabs.as_ref().is_some_and(Tabs::awaits_turn) {
                self.await_storage().await;
                continue;
            }
            let has_committed = self.commits.is_running();
            self.finish_commit().await;
            if !has_committed || self.tabs.as_ref().is_none_or(Tabs::has_turn) {
                return;
            }
        }
    }

    async fn finish_commit(&mut self) {
        while self.commits.is_running() {
            self.await_storage().await;
        }
    }

    /// Answers that come meanwhile are ignored.
    async fn await_storage(&mut self) {
        let completion = poll_fn(|context| self.poll_io(context)).await;
        if matches!(completion, Completion::Committed(..) | Completion::Landed(..) | Completion::Tabs(_)) {
            self.change(|task, state, now| task.step(state, completion, now));
        }
    }
}

/// An executor that shuts down, or a source that panics, leaves no future hanging.
impl Drop for Task {
    fn drop(&mut self) {
        self.shared.end();
    }
}
