//! All that the task has asked of the source and the storage, and has yet to hear back.

use std::sync::Arc;
use std::task::{Context, Poll};

use foldhash::HashMap;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tracing::Instrument;

use super::finds::Finds;
use super::tabs::{Landing, TabEvent};
use crate::attachment::blobs::Blobs;
use crate::attachment::{Ending, Transfer};
use crate::error::Result;
use crate::platform::{BoxFuture, MaybeSend};
use crate::query::RawQuery;
use crate::record::{Name, Payload};
use crate::source::{Action, Outcome, Source};
use crate::storage::{Batch, Storage};
use crate::store::reply::Reply;
use crate::sync::{AttemptId, Event, Outgoing, Tick};

/// How one piece of I/O has ended.
pub(super) enum Completion {
    /// It concerns only the engine.
    Event(Event),
    Wrote(AttemptId, Outcome<Vec<Payload>>),
    /// A read or a custom action.
    Read(Tick, Result<Payload>),
    ReadUncached(Tick, Box<RawQuery>, Result<Payload>, Reply<Payload>),
    Found(Box<Finds>, Result<Payload>),
    /// The server has answered a find of this model, just after it failed to answer several as one.
    FoundAlone(Name),
    Committed(Box<dyn Storage>, Batch, Result<()>),
    /// The same, in a store that other tabs share.
    Landed(Box<dyn Storage>, Batch, Landing),
    Tabs(TabEvent),
    BlobsClosed,
    /// There is nothing to take in.
    Nothing,
}

pub(super) struct Io {
    source: Option<Arc<dyn Source>>,
    blobs: Blobs,
    pending: FuturesUnordered<BoxFuture<'static, Completion>>,
    /// The uploads that the source has.
    transfers: HashMap<AttemptId, Transfer>,
}

impl Io {
    pub(super) fn new(source: Option<Arc<dyn Source>>, blobs: Blobs) -> Self {
        Self { source, blobs, pending: FuturesUnordered::new(), transfers: HashMap::default() }
    }

    pub(super) fn source(&self) -> Option<Arc<dyn Source>> {
        self.source.clone()
    }

    /// The future is first polled with no lock held, so only there may it call the source.
    pub(super) fn spawn(&mut self, future: impl Future<Output = Completion> + MaybeSend + 'static) {
        self.pending.push(Box::pin(future));
    }

    /// `None` if nothing is out.
    pub(super) fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Option<Completion>> {
        self.pending.poll_next_unpin(context)
    }

    pub(super) async fn next(&mut self) -> Option<Completion> {
        self.pending.next().await
    }

    pub(super) fn cancel_all(&mut self) {
        self.pending.clear();
    }

    /// Asks the source on the outbox's behalf. Gives the event at once if its answer takes no I/O.
    pub(super) fn send(&mut self, id: AttemptId, outgoing: Outgoing) -> Option<Event> {
        let source = self.source()?;
        match outgoing {
            Outgoing::CheckBatch(batch) => {
                return Some(Event::BatchChecked(id, source.check_batch(&batch.actions, &batch.options)));
            }
            Outgoing::Write(mut write) => {
                if let Action::Upload(upload) = &mut write.action {
                    let transfer = Transfer::new(upload.size());
                    upload.reader = Some((self.blobs.clone(), transfer.clone()));
                    self.transfers.insert(id, transfer);
                }
                let span = tracing::info_span!("write", record = write.action.record().describe());
                let write =
                    async move { Completion::Wrote(id, traced(source.write(&write).await).map(|answer| vec![answer])) };
                self.spawn(write.instrument(span));
            }
            Outgoing::Batch(batch) => {
                let span = tracing::info_span!("batch", actions = batch.actions.len());
                self.spawn(
                    async move { Completion::Wrote(id, traced(source.write_batch(&batch).await)) }.instrument(span),
                );
            }
            Outgoing::Verify(query) => {
                self.spawn(async move { Completion::Event(Event::Verified(id, source.verify(&query).await)) });
            }
            Outgoing::Probe(model) => {
                self.spawn(async move {
                    Completion::Event(Event::Verified(id, source.verify(&source.probe(&model)).await))
                });
            }
        }
        None
    }

    /// How much of its file the source has read, if the write was an upload.
    pub(super) fn end_transfer(&mut self, id: AttemptId) -> Option<Ending> {
        self.transfers.remove(&id).map(Transfer::end)
    }

    /// Ends every upload, and gives those that this cuts short.
    pub(super) fn abandon_transfers(&mut self) -> Vec<AttemptId> {
        let endings = self.transfers.drain().map(|(id, transfer)| (id, transfer.end()));
        endings.filter(|(_, ending)| !matches!(ending, Ending::Whole)).map(|(id, _)| id).collect()
    }
}

pub(super) fn traced<T>(outcome: Outcome<T>) -> Outcome<T> {
    match &outcome {
        Outcome::Accepted(_) => tracing::debug!("accepted"),
        Outcome::Rejected(error) => tracing::info!(%error, "rejected"),
        Outcome::NotApplied(error) => tracing::info!(%error, "not applied"),
        Outcome::Unknown(error) => tracing::warn!(%error, "the outcome is unknown"),
    }
    outcome
}
