//! Writing through a store: queued, or while the caller waits for the server.

use futures_channel::oneshot;

use super::reply::{answer, stored};
use super::shared::State;
use super::{Store, Watch, watched};
use crate::cache::{Fork, MergeError};
use crate::error::Result;
use crate::record::RecordId;
use crate::sync::{Engine, EntryId, Seq, Undo};
use crate::transform::Transform;

/// Tells what the server makes of a queued transform. Dropping it cancels nothing.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// # let store = Store::builder().model::<Planet>().open().await?;
/// let receipt = store.update(Transform::new().add(&Planet::builder().name("Mars").build())).await?;
/// match receipt.confirmed().await {
///     Ok(()) => println!("The server has it."),
///     Err(error) => println!("It is not saved: {error}"),
/// }
/// # Ok(())
/// # }
/// ```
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
        stored(commit).await?;
        Ok(Receipt { entry: EntryId(self.shared().read(|state| state.present_seq(receipt.entry.0))), ..receipt })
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

    /// Takes back the newest queued or accepted edit of this run, and of this tab, that is not undone yet, or gives `None`.
    ///
    /// One that is unsent is withdrawn. For any other, a new edit restores the fields that still hold
    /// what it wrote; a deleted record comes back as a new one, to which its handle forwards.
    ///
    /// # Errors
    /// [`Blocked`](crate::ErrorKind::Blocked) for a removal whose outcome is still open, and otherwise
    /// as for [`update`](Self::update).
    pub async fn undo(&self) -> Result<Option<Receipt>> {
        // The app may edit again while this tab waits for its turn.
        let among = self.shared().read(|state| state.engine.undoable());
        let undo = |state: &mut State| {
            Ok(state.engine.undo(&among)?.map(|seq| (Receipt::new(state, seq), state.watch_commit())))
        };
        let undone = self.shared().request_in_turn(undo).await?;
        let Some((receipt, commit)) = undone else { return Ok(None) };
        stored(commit).await.map(|()| Some(receipt))
    }

    /// What [`undo`](Self::undo) would take back now, if anything.
    ///
    /// ```
    /// # use orbit_core::{prelude::*, testing::Fixture};
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let server = Fixture::new(Schema::of::<Planet>()?);
    /// # let pluto = server.seed(&Planet::builder().name("Pluto").build())?;
    /// # let store = Store::builder().model::<Planet>().source(server).open().await?;
    /// # store.find(&pluto).await?;
    /// store.update(Transform::new().remove(&pluto).label("Delete Pluto")).await?.confirmed().await?;
    ///
    /// let next = store.next_undo().unwrap();
    /// assert_eq!(next.label.as_deref(), Some("Delete Pluto"));
    /// assert!(!next.is_exact, "the server has deleted it");
    /// # Ok(())
    /// # }
    /// ```
    pub fn next_undo(&self) -> Option<Undo> {
        self.shared().read(|state| state.engine.next_undo())
    }

    /// Follows [`next_undo`](Self::next_undo) from now on.
    pub fn watch_undo(&self) -> Watch<Option<Undo>> {
        watched::undo(self.shared())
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
            let seq = state.queue(transform, false)?;
            Ok((Receipt::new(state, seq), state.watch_queued()))
        })
    }

    /// Queues a write whose caller waits for the server, and gives that wait.
    pub(super) fn write_now(&self, transform: Transform) -> Result<impl Future<Output = Result<()>> + use<>> {
        /// Withdraws the write if its caller goes before any of it is sent.
        struct AbandonOnDrop(Store, Seq);

        impl Drop for AbandonOnDrop {
            fn drop(&mut self) {
                self.0.shared().change(|state| {
                    let seq = state.present_seq(self.1);
                    if state.engine.has_entry(seq) {
                        _ = state.settle(seq, |engine: &mut Engine, seq| {
                            engine.abandon(seq);
                            Ok(())
                        });
                    }
                });
            }
        }

        let receipt =
            self.shared().request(|state| state.queue(transform, true).map(|seq| Receipt::new(state, seq)))?;
        let guard = AbandonOnDrop(self.clone(), receipt.entry.0);
        Ok(async move {
            let _guard = guard;
            receipt.confirmed().await
        })
    }
}
