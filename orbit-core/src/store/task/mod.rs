//! The one task that does a store's I/O, so that dropping a caller's future harms nothing.
//!
//! It hands the engine each event with the store's lock held, and carries out the effects once that is let go.

mod blobs;
mod commits;
mod finds;
mod io;
mod reads;

use std::collections::VecDeque;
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
use tracing::Instrument;

use super::budget::Budget;
use super::reply::Reply;
use super::shared::{Shared, State};
use crate::attachment::blobs::{Inbox, Notice};
use crate::error::Result;
use crate::platform::BoxFuture;
use crate::runtime::Time;
use crate::source::Source;
use crate::storage::{Batch, Storage};
use crate::sync::{Effect, Event};

const WAIT_FOR_LAST_ANSWER: Duration = Duration::from_secs(5);

pub(super) struct Task {
    shared: Arc<Shared>,
    io: Io,
    reads: Reads,
    commits: Commits,
    notices: UnboundedReceiver<Notice>,
    timer: Option<(Duration, BoxFuture<'static, ()>)>,
    network_change: BoxFuture<'static, ()>,
    /// Both wait until the lock is let go, and the view shows what they tell of.
    effects: VecDeque<Effect>,
    replies: Vec<(Reply, Result<()>)>,
}

impl Task {
    pub(super) fn new(
        shared: Arc<Shared>,
        source: Option<Arc<dyn Source>>,
        storage: Option<Box<dyn Storage>>,
        Inbox { jobs, notices }: Inbox,
    ) -> Self {
        let ((storage, blob_worker), mut io) = (blobs::share(storage, jobs), Io::new(source, shared.blobs.clone()));
        io.spawn(blob_worker.map(|()| Completion::BlobsClosed));
        Self {
            io,
            reads: Reads::new(shared.reading.page_limits),
            commits: Commits::new(storage),
            notices,
            timer: None,
            network_change: shared.runtime.network_changed(),
            effects: VecDeque::new(),
            replies: Vec::new(),
            shared,
        }
    }

    /// Fetches the published schema, to be stored for the next start.
    pub(super) fn refresh_schema(&mut self) {
        let (Some(source), runtime) = (self.io.source(), self.shared.runtime.clone()) else { return };
        self.io.spawn(async move {
            let schema = source.published_schema(runtime).await;
            let schema = schema.inspect_err(|error| tracing::debug!(%error, "the published schema was not refreshed"));
            schema.map_or(Completion::Nothing, |schema| Completion::Event(Event::SchemaFetched(schema)))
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
        if let Poll::Ready(Some(completion)) = self.io.poll_next(context) {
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
        self.replies.drain(..).for_each(|(reply, result)| _ = reply.send(result));
        result
    }

    /// Says whether the store is still open.
    fn step(&mut self, state: &mut State, completion: Completion, now: Time) -> bool {
        match state.is_open() {
            true => state.engine.set_network(self.shared.runtime.is_online()),
            false => self.handle(state, Event::Closing, now),
        }
        let mut events = self.events_of(state, completion, now).into_iter();
        self.handle(state, events.next().unwrap_or(Event::Wake), now);
        events.for_each(|event| self.handle(state, event, now));
        if state.is_open() {
            let pushes = self.reads.start(state, &self.shared.reading, &mut self.io);
            pushes.into_iter().for_each(|push| self.handle(state, push, now));
            if self.shared.has_lost_callers.swap(false, Ordering::AcqRel) {
                self.reads.end_unwanted(&mut state.engine);
            }
        }
        state.is_open()
    }

    fn events_of(&mut self, state: &mut State, completion: Completion, now: Time) -> Vec<Event> {
        Vec::from_iter(match completion {
            Completion::Event(event) => Some(event),
            Completion::Wrote(id, outcome) => Some(Event::Wrote(id, outcome, self.io.end_transfer(id))),
            Completion::Committed(storage, batch, result) => Some(self.end_commit(state, storage, batch, result, now)),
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
        if let Some(time) = self.commits.retry_at(now).filter(|_| disk.waiting.updates.is_empty() && !is_last) {
            return self.effects.push_back(Effect::WakeAt(time));
        }
        let Some(mut storage) = self.commits.begin(&mut disk.waiting) else { return };
        match state.engine.begin_commit() {
            None => _ = self.end_commit(state, storage, Batch::default(), Ok(()), now),
            Some(batch) if batch.is_empty() => {
                let committed = self.end_commit(state, storage, batch, Ok(()), now);
                self.handle(state, committed, now);
                self.shared.wake_task();
            }
            Some(batch) => self.io.spawn(async move {
                let result = storage.commit(&batch).await;
                Completion::Committed(storage, batch, result)
            }),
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
            task.io.abandon_transfers().into_iter().for_each(|id| task.handle(state, Event::Abandoned(id), now));
        });
        self.await_last_answers().await;
        self.finish_commit().await;
        self.change(|task, state, now| task.commit(state, now, true));
        self.finish_commit().await;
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
            let Either::Left((Some(completion), _)) = select(pin!(self.io.next()), limit).await else { return };
            self.change(|task, state, now| task.step(state, completion, now));
        }
    }

    /// Answers that come meanwhile are ignored.
    async fn finish_commit(&mut self) {
        while self.commits.is_running() {
            if let Some(committed @ Completion::Committed(..)) = self.io.next().await {
                self.change(|task, state, now| task.step(state, committed, now));
            }
        }
    }
}

/// An executor that shuts down, or a source that panics, leaves no future hanging.
impl Drop for Task {
    fn drop(&mut self) {
        self.shared.end();
    }
}
