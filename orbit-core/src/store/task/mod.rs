//! The one task that does a store's I/O, so that dropping a caller's future harms nothing.

mod closing;
mod commits;
mod files;
mod finds;
mod reads;

use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_channel::mpsc::UnboundedReceiver;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tracing::Instrument;

use super::pace::Pace;
use super::shared::{Life, Reply, Shared, State};
use crate::attachment::Transfer;
use crate::attachment::blobs::{Inbox, Notice};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use crate::query::RawQuery;
use crate::record::{Name, Payload};
use crate::runtime::Time;
use crate::schema::Schema;
use crate::source::{Action, Outcome, Source, Write};
use crate::storage::Storage;
use crate::sync::{ChangeOrigin, Next, Outgoing, Tick};
use commits::{Commit, Commits};
pub(super) use files::sweep;
use finds::{Coalescer, Finds};
use reads::Reads;

enum Event {
    Read(Tick, Result<Payload>),
    Found(Box<Finds>, Result<Payload>),
    /// The server has answered a find of this model, just after it failed to answer several as one.
    FoundAlone(Name),
    /// A read has ended, and there is nothing to take in.
    Nothing,
    ReadUncached(Tick, Box<RawQuery>, Result<Payload>, Reply<Payload>),
    Called(Tick, Result<Payload>),
    Wrote(Outcome),
    WroteBatch(Outcome<Vec<Payload>>),
    Checked(Result<Payload>),
    Committed(Box<Commit>, Result<()>),
    Noticed(Notice),
    BlobsClosed,
    Published(Result<Schema>),
}

pub(super) struct Task {
    shared: Arc<Shared>,
    source: Option<Arc<dyn Source>>,
    pending: FuturesUnordered<BoxFuture<'static, Event>>,
    timer: Option<(Duration, BoxFuture<'static, ()>)>,
    network_change: BoxFuture<'static, ()>,
    reads: Reads,
    coalescer: Coalescer,
    commits: Commits,
    notices: UnboundedReceiver<Notice>,
    /// The upload that the source has.
    transfer: Option<Transfer>,
    /// Held until the view shows what they tell of.
    replies: Vec<(Reply, Result<()>)>,
}

impl Task {
    pub(super) fn new(
        shared: Arc<Shared>,
        source: Option<Arc<dyn Source>>,
        storage: Option<Box<dyn Storage>>,
        Inbox { jobs, notices }: Inbox,
    ) -> Self {
        let (storage, blob_worker) = files::share(storage, jobs);
        let (pending, (timer, reads, coalescer, transfer, replies)) =
            (FuturesUnordered::from_iter([blob_worker]), Default::default());
        let network_change = shared.runtime.network_changed();
        Self {
            shared,
            source,
            pending,
            timer,
            network_change,
            reads,
            coalescer,
            commits: Commits::new(storage),
            notices,
            transfer,
            replies,
        }
    }

    /// Fetches the published schema, to be stored for the next start.
    pub(super) fn refresh_schema(&mut self) {
        let (Some(source), runtime) = (self.source.clone(), self.shared.runtime.clone()) else { return };
        self.pending.push(Box::pin(async move { Event::Published(source.published_schema(runtime).await) }));
    }

    pub(super) async fn run(mut self) {
        let (shared, mut pace) = (self.shared.clone(), Pace::default());
        loop {
            let event = pace.next(|context| self.poll_event(context)).await;
            let now = shared.now();
            if !shared.change_in_task(|state| self.step(state, event, now)) {
                return self.close().await;
            }
            // Outcomes join the queue for storage only as a change ends, so this is another.
            shared.change_in_task(|state| self.commit(state, now));
            self.reply();
        }
    }

    fn reply(&mut self) {
        self.reads.answers.drain(..).for_each(|(reply, answer)| _ = reply.send(answer));
        self.replies.drain(..).for_each(|(reply, result)| _ = reply.send(result));
    }

    /// `None` if the app has asked for something, or a wait is over.
    fn poll_event(&mut self, context: &mut Context<'_>) -> Poll<Option<Event>> {
        self.shared.task.register(context.waker());
        if let Poll::Ready(Some(event)) = self.pending.poll_next_unpin(context) {
            return Poll::Ready(Some(event));
        }
        if let Poll::Ready(Some(notice)) = self.notices.poll_next_unpin(context) {
            return Poll::Ready(Some(Event::Noticed(notice)));
        }
        if self.network_change.as_mut().poll(context).is_ready() {
            self.network_change = self.shared.runtime.network_changed();
            return Poll::Ready(None);
        }
        let is_due = self.timer.take_if(|(_, sleep)| sleep.as_mut().poll(context).is_ready()).is_some();
        if self.shared.has_work.swap(false, Ordering::AcqRel) || is_due { Poll::Ready(None) } else { Poll::Pending }
    }

    /// Says whether the store is still open.
    fn step(&mut self, state: &mut State, event: Option<Event>, now: Time) -> bool {
        let is_open = matches!(state.life, Life::Open);
        if !matches!(event, Some(Event::Committed(..))) {
            state.machine.begin_episode(ChangeOrigin::Server);
        }
        match event {
            Some(Event::Committed(commit, result)) => self.committed(state, *commit, result, now),
            Some(Event::Read(asked, result)) if is_open => self.reads.arrived(asked, result),
            Some(Event::Found(finds, result)) if is_open => self.found(&finds, result),
            Some(Event::FoundAlone(model)) => self.coalescer.found_alone(&model),
            Some(Event::ReadUncached(asked, query, result, reply)) if is_open => {
                _ = reply.send(state.machine.pass_on(asked, &query, result));
            }
            Some(Event::Called(asked, result)) if is_open => {
                state.machine.outdate_reads();
                self.reads.arrived(asked, result);
            }
            Some(Event::Wrote(outcome)) => {
                let outcome = self.end_transfer(&mut state.machine, outcome);
                state.machine.wrote(outcome, now);
            }
            Some(Event::Noticed(notice)) => self.notice(&mut state.machine, notice),
            Some(Event::Published(Ok(schema))) => state.machine.keep_published_schema(&schema),
            Some(Event::Published(Err(error))) => tracing::debug!(%error, "the published schema was not refreshed"),
            Some(Event::WroteBatch(outcome)) => state.machine.wrote_batch(outcome, now),
            Some(Event::Checked(result)) if is_open => state.machine.checked(result, now),
            _ => {}
        }
        if is_open {
            state.machine.connection.set_network(self.shared.runtime.is_online());
            self.start_reads(state);
            self.reads.finish(state, now);
            if self.shared.has_lost_callers.swap(false, Ordering::AcqRel) {
                self.reads.end_unwanted(&mut state.machine);
            }
            state.machine.begin_episode(ChangeOrigin::Server);
            self.send_next(state, now);
        }
        is_open
    }

    fn send_next(&mut self, state: &mut State, now: Time) {
        if let Some(error) = state.disk.as_ref().and_then(|disk| disk.error.clone()) {
            state.machine.fail_immediates(&error);
            return self.replies.extend(state.flushes.drain(..).map(|reply| (reply, Err(error.clone()))));
        }
        self.shared.confirmed.publish(|| Some(state.machine.confirmed()));
        match (state.machine.next(self.source.as_deref(), now), self.source.clone()) {
            (Next::Busy, _) => {}
            (Next::Write(write), _) => self.commits.unsent = Some(write),
            (Next::Check(query), Some(source)) => {
                self.pending.push(Box::pin(async move { Event::Checked(source.verify(&query).await) }));
            }
            (Next::Probe(model), Some(source)) => {
                self.pending.push(Box::pin(async move { Event::Checked(source.verify(&source.probe(&model)).await) }));
            }
            (next, _) => {
                if let Next::WaitUntil(time) = next {
                    self.wake_at(time, now);
                }
                for reply in take(&mut state.flushes) {
                    let result = what_is_left(state);
                    state.disk.as_mut().map_or(&mut self.replies, |disk| &mut disk.outcomes).push((reply, result));
                }
            }
        }
    }

    fn send(&mut self, mut outgoing: Outgoing) {
        let Some(source) = self.source.clone() else { return };
        if let Outgoing::Single(Write { action: Action::Upload(upload), .. }) = &mut outgoing {
            self.begin_transfer(upload);
        }
        self.pending.push(match outgoing {
            Outgoing::Single(write) => {
                let span = tracing::info_span!("write", record = write.action.record().describe());
                Box::pin(async move { Event::Wrote(traced(source.write(&write).await)) }.instrument(span))
            }
            Outgoing::Batch(batch) => {
                let span = tracing::info_span!("batch", actions = batch.actions.len());
                Box::pin(async move { Event::WroteBatch(traced(source.write_batch(&batch).await)) }.instrument(span))
            }
        });
    }

    fn wake_at(&mut self, time: Duration, now: Time) {
        if self.timer.as_ref().is_none_or(|(due, _)| time < *due) {
            let wait = time.saturating_sub(now.monotonic);
            let sleep = self.shared.runtime.sleep(wait).instrument(tracing::debug_span!("retry", ?wait));
            self.timer = Some((time, Box::pin(sleep)));
        }
    }
}

fn traced<T>(outcome: Outcome<T>) -> Outcome<T> {
    match &outcome {
        Outcome::Accepted(_) => tracing::debug!("accepted"),
        Outcome::Rejected(error) => tracing::info!(%error, "rejected"),
        Outcome::NotApplied(error) => tracing::info!(%error, "not applied"),
        Outcome::Unknown(error) => tracing::warn!(%error, "the outcome is unknown"),
    }
    outcome
}

/// Why the outbox is not empty, when nothing more can be sent.
fn what_is_left(state: &State) -> Result<()> {
    let (outbox, connection) = (&state.machine.outbox, &state.machine.connection);
    let Some(start) = outbox.describe_backlog() else { return Ok(()) };
    let stuck = outbox.failed.iter().chain(&outbox.in_doubt).min().and_then(|seq| outbox.entries[seq].error());
    Err(match stuck.or_else(|| connection.any_trouble()) {
        _ if connection.paused => Error::new(ErrorKind::Blocked, format!("{start}, as the outbox is paused")),
        Some(cause) => cause.with_context(start),
        None => Error::new(ErrorKind::Offline, format!("{start}, as the store was opened without its source")),
    })
}
