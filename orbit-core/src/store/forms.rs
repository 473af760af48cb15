//! Saving, queueing and reloading drafts.

use super::{Receipt, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Draft, Model, SaveOutcome, Submitted};
use crate::platform::MaybeSend;
use crate::query::{FetchPolicy, RawQuery};
use crate::record::{Record, RecordId};

impl Store {
    /// Creates a record on the server, and gives it back as the server has it.
    ///
    /// # Errors
    /// As for [`save`](Self::save).
    pub async fn create<M: Model>(&self, record: M) -> Result<M> {
        let mut draft = Draft::creating(record);
        self.save(&mut draft).await?;
        Ok(draft.into_inner())
    }

    /// Sends what a draft has changed, or creates its record if that is new, or deletes it if it is so
    /// marked, and waits for the server. The draft then starts afresh from the server's answer.
    ///
    /// It waits for the queued edits of the same record, and goes ahead of all others. The view shows it once it is accepted.
    ///
    /// # Errors
    /// If the draft is invalid, or the server refuses or cannot be reached. Nothing stays queued, and
    /// the draft keeps its edits and gets the [errors](Draft::errors). The error says whether the
    /// write [may have been applied](crate::Error::may_have_applied) all the same.
    pub async fn save<M: Model>(&self, draft: &mut Draft<M>) -> Result<()> {
        let submitting = self.submit(draft);
        draft.settle(submitting.await)
    }

    /// The first half of [`save`](Self::save), for a handler that cannot lend the draft while it waits.
    /// The user can go on typing, and [`Draft::settle`] takes in the outcome.
    ///
    /// The write is queued at once. Dropping the future withdraws it, unless some of it has been sent.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let store = Store::builder().model::<Planet>().open().await?;
    /// let mut draft = Draft::new(Planet::builder().name("Mar").build());
    /// let saving = tokio::spawn(store.submit(&draft));
    /// draft.name.push('s');
    ///
    /// draft.settle(saving.await.unwrap())?;
    /// assert_eq!(draft.change(Planet::NAME), Some(("Mar".into(), "Mars".into())));
    /// # Ok(())
    /// # }
    /// ```
    pub fn submit<M: Model>(&self, draft: &Draft<M>) -> impl Future<Output = Submitted<M>> + MaybeSend + use<M> {
        let write = self.write_now(draft.to_transform(&self.cache()));
        let (store, submission) = (self.clone(), draft.submission());
        async move {
            let outcome = match write {
                Ok(write) => match write.await {
                    Ok(()) => SaveOutcome::Accepted(store.as_shown(submission.record())),
                    Err(error) => SaveOutcome::Failed(error),
                },
                Err(error) => SaveOutcome::Unfit(error),
            };
            submission.ended(outcome)
        }
    }

    /// Saves a draft offline-first: as with [`apply`](Self::apply), it shows at once and is sent when
    /// possible. The draft starts afresh from the view.
    ///
    /// If the server refuses it later, the receipt and the record's [state](Self::state) have the
    /// error, and [`Draft::set_error`] puts that on the form.
    ///
    /// # Errors
    /// As for [`apply`](Self::apply). The draft then keeps its edits and gets the [errors](Draft::errors).
    pub fn enqueue<M: Model>(&self, draft: &mut Draft<M>) -> Result<Receipt> {
        let queued = self.apply(draft.to_transform(&self.cache()));
        let submission = draft.submission();
        let outcome = match &queued {
            Ok(_) => SaveOutcome::Accepted(self.as_shown(submission.record())),
            Err(error) => SaveOutcome::Unfit(error.clone()),
        };
        draft.settle(submission.ended(outcome))?;
        queued
    }

    /// Fetches a draft's record from the server, and [rebases](Draft::rebase) the draft on it.
    ///
    /// # Errors
    /// As for [`find`](Self::find) with [`ServerOnly`](FetchPolicy::ServerOnly). The draft is then as it was.
    pub async fn reload<M: Model>(&self, draft: &mut Draft<M>) -> Result<()> {
        let id = draft.id().into_untyped();
        let found = self.query(RawQuery::record(id.clone()).policy(FetchPolicy::ServerOnly)).await?;
        let missing = || Error::new(ErrorKind::NotFound, format!("{} was not found", id.describe()));
        draft.rebase_on(found.into_vec().pop().ok_or_else(missing)?)
    }

    fn as_shown(&self, record: &RecordId) -> Option<Record> {
        self.cache().loaded_row(record).map(|row| row.to_record())
    }
}
