//! Writing through a store: queued, or while the caller waits for the server.

use futures_channel::oneshot;

use super::Store;
use super::reply::{answer, stored};
use super::shared::State;
use crate::cache::{Fork, MergeError};
use crate::error::Result;
use crate::record::RecordId;
use crate::sync::{EntryId, Seq};
use crate::transform::Transform;

/// Tells what the server makes of a queued transform. Dropping it cancels nothing.
#[derive(Debug)]
pub struct Receipt {
    entry: EntryId,
    outcome: oneshot::Receiver<Result<()>>,
}

impl Receipt {
    pub(super) fn new(state: &mut State, seq: Seq) -> Self {
        Self { entry: EntryId(seq), outcome: state.watch_entry(seq) }
    }

    /// The transform's entry in the [outbox](Store::outbox). One that [coalesces](Transform::coalesce) may since have joined an earlier one.
    pub fn entry(&self) -> EntryId {
        self.entry
    }

    /// Waits, offline for as long as it takes, until the server has accepted all of the transform.
    ///
    /// # Errors
    /// What the server refused it with, or what left it [in doubt](crate::Error::may_have_applied);
    /// the entry then stays in the outbox. Or [`Discarded`](crate::ErrorKind::Discarded),
    /// [`Storage`](crate::ErrorKind::Storage) or [`Closed`](crate::ErrorKind::Closed).
    pub async fn confirmed(self) -> Result<()> {
        answer(self.outcome).await
    }
}

impl Store {
    /// Applies a transform to the view at once, and queues it for the server. When this returns, it is in storage.
    ///
    /// # Errors
    /// As for [`Cache::apply`](crate::Cache::apply), or [`Storage`](crate::ErrorKind::Storage) if it
    /// cannot be stored. Nothing has changed then, and nothing is sent.
    pub async fn update(&self, transform: Transform) -> Result<Receipt> {
        let (receipt, commit) = self.queue(transform)?;
        stored(commit).await.map(|()| receipt)
    }

    /// [`update`](Self::update) for a handler that cannot await. It does not wait for storage, and a
    /// failure there reaches the receipt and the [status](Self::status).
    ///
    /// # Errors
    /// As for [`Cache::apply`](crate::Cache::apply).
    pub fn apply(&self, transform: Transform) -> Result<Receipt> {
        Ok(self.queue(transform)?.0)
    }

    /// Queues a fork's operations as one transform, on the view as it is now.
    ///
    /// # Errors
    /// As for [`update`](Self::update). The error hands the fork back.
    pub async fn merge(&self, fork: Fork) -> Result<Receipt, MergeError> {
        let result = self.update(fork.transform_with_originals()).await;
        fork.merge_with(|_| result)
    }

    /// Takes back the newest queued or accepted edit of this run that is not undone yet, or gives `None`.
    ///
    /// One that is unsent is withdrawn. For any other, a new edit restores the fields that still hold
    /// what it wrote; a deleted record comes back as a new one, to which its handle forwards.
    ///
    /// # Errors
    /// [`Blocked`](crate::ErrorKind::Blocked) for a removal whose outcome is still open, and otherwise
    /// as for [`update`](Self::update).
    pub async fn undo(&self) -> Result<Option<Receipt>> {
        let undone = self
            .shared()
            .request(|state| Ok(state.engine.undo()?.map(|seq| (Receipt::new(state, seq), state.watch_commit()))))?;
        let Some((receipt, commit)) = undone else { return Ok(None) };
        stored(commit).await.map(|()| Some(receipt))
    }

    /// Deletes a record on the server, and waits for that. One that is gone already counts as deleted.
    ///
    /// # Errors
    /// As for [`save`](Self::save).
    pub async fn delete(&self, record: impl AsRef<RecordId>) -> Result<()> {
        let transform = Transform::new().remove(record);
        self.write_now(transform)?.await
    }

    fn queue(&self, transform: Transform) -> Result<(Receipt, Option<oneshot::Receiver<Result<()>>>)> {
        let _span = tracing::debug_span!("transform", id = %transform.id()).entered();
        self.shared().request(|state| {
            let seq = state.engine.queue(transform)?;
            Ok((Receipt::new(state, seq), state.watch_commit()))
        })
    }

    /// Queues a write whose caller waits for the server, and gives that wait.
    pub(super) fn write_now(&self, transform: Transform) -> Result<impl Future<Output = Result<()>> + use<>> {
        /// Withdraws the write if its caller goes before any of it is sent.
        struct AbandonOnDrop(Store, Seq);

        impl Drop for AbandonOnDrop {
            fn drop(&mut self) {
                self.0.shared().change(|state| state.engine.abandon(self.1));
            }
        }

        let receipt = self
            .shared()
            .request(|state| state.engine.queue_immediate(transform).map(|seq| Receipt::new(state, seq)))?;
        let guard = AbandonOnDrop(self.clone(), receipt.entry.0);
        Ok(async move {
            let _guard = guard;
            receipt.confirmed().await
        })
    }
}
