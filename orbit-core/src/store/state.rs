//! Asking a store how one record stands.

use super::{Outbox, StateWatch, Store, watched};
use crate::cache::Row;
use crate::error::ErrorKind;
use crate::model::{Draft, Model};
use crate::record::{Edits, Record, RecordId};
use crate::sync::{Dirty, Entry, RecordState};

impl Store {
    /// How a record stands: loading, new, dirty, saving, invalid and so on.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let store = Store::builder().model::<Planet>().open().await?;
    /// let mars = store.create(Planet::builder().name("Mars").build()).await?;
    /// assert!(store.state(&mars.id).is_loaded());
    ///
    /// store.delete(&mars.id).await?;
    /// assert!(store.state(&mars.id).is_deleted());
    /// # Ok(())
    /// # }
    /// ```
    pub fn state(&self, record: impl AsRef<RecordId>) -> RecordState {
        self.shared().read(|state| state.engine.record_state(record.as_ref()))
    }

    /// Follows a record's [`state`](Self::state), whether or not the store knows the record yet. Writes to other
    /// records cost the watch nothing.
    pub fn watch_state(&self, record: impl AsRef<RecordId>) -> StateWatch {
        watched::record(self.shared(), record.as_ref().clone())
    }

    /// The [`state`](Self::state) of a draft's record, with the draft's own edits, mark and errors laid over it.
    pub fn draft_state<M: Model>(&self, draft: &Draft<M>) -> RecordState {
        let mut state = self.state(draft.id());
        state.is_new |= draft.is_new(&self.cache()) && !draft.is_deleted();
        state.is_deleted |= draft.is_marked_for_deletion() || draft.is_deleted();
        if draft.is_marked_for_deletion() {
            state.dirty = Some(Dirty::Deleted);
        } else if state.dirty.is_none() && state.is_new {
            state.dirty = Some(Dirty::Created);
        } else if state.dirty.is_none() && draft.is_changed() {
            state.dirty = Some(Dirty::Updated);
        }
        let (error, errors) = (draft.error(), draft.errors());
        if error.is_some() || !errors.is_empty() {
            state.is_invalid = !errors.is_empty() && error.is_none_or(|error| error.kind() == ErrorKind::Invalid);
            (state.error, state.errors) = (error.cloned(), errors);
        }
        state
    }

    /// How the view's record differs from what the server last said, with old and new values.
    ///
    /// A link that was edited shows on both of its sides. A removed record has no edits.
    #[doc(alias = "changedAttributes")]
    pub fn unsent_edits(&self, record: impl AsRef<RecordId>) -> Edits {
        let (confirmed, view) =
            self.shared().read(|state| (state.engine.confirmed().graph, state.engine.view().clone()));
        let Some(node) = view.resolve(record.as_ref()).ok().flatten().filter(|node| !view.is_removed(*node)) else {
            return Edits::default();
        };
        let [old, mut new] = [&confirmed, &view].map(|graph| Row::<Record>::new(graph, node).to_record());
        if !confirmed.is_loaded(node) && confirmed.directory.remote(node).is_none() {
            // What a new record leaves empty is no edit.
            new.keys.retain(|(name, value)| !value.is_null() || old.key(name).is_some());
            new.attributes.retain(|(_, value)| !value.is_null());
            new.relationships.retain(|(_, related)| !related.ids().is_empty());
        }
        Edits::between(&old, &new)
    }
}

impl Outbox {
    /// The entries that write a record, the oldest first: those to retry or discard on its behalf.
    pub fn entries_for(&self, record: impl AsRef<RecordId>) -> Vec<Entry> {
        self.0.shared().read(|state| state.engine.entries_for(record.as_ref()))
    }
}
