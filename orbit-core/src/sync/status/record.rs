//! How one record stands, worked out from the view, the outbox and the reads that are out.

use smallvec::{SmallVec, smallvec};

use crate::cache::graph::{Graph, Node};
use crate::error::{Error, FieldErrors};
use crate::record::RecordId;
use crate::sync::parts::Parts;

/// How a record stands at one moment. See [`Store::state`](crate::Store::state).
///
/// The default is that of a record which the store knows nothing of.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// # let store = Store::builder().model::<Planet>().open().await?;
/// assert!(!store.state(Planet::by_id(4)).is_loaded());
/// let mars = store.create(Planet::builder().name("Mars").build()).await?;
/// assert!(store.state(&mars.id).is_loaded() && !store.state(&mars.id).is_dirty());
/// # Ok(())
/// # }
/// ```
///
/// A `save` that fails leaves nothing in the store, so its error is on the draft. `store.draft_state(&draft)`
/// is the record's state with the draft's edits, mark for deletion and errors laid over it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecordState {
    pub(crate) is_loaded: bool,
    pub(crate) is_fetching: bool,
    pub(crate) is_new: bool,
    pub(crate) dirty: Option<Dirty>,
    pub(crate) is_saving: bool,
    pub(crate) is_deleted: bool,
    pub(crate) is_invalid: bool,
    pub(crate) error: Option<Error>,
    pub(crate) errors: FieldErrors,
}

/// What has been done to a record that the server has not accepted yet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dirty {
    /// It was added, and maybe edited since.
    Created,
    /// It was edited.
    Updated,
    /// It was removed, itself or as a dependent of another.
    Deleted,
}

impl RecordState {
    /// Whether it is in the view.
    pub fn is_loaded(&self) -> bool {
        self.is_loaded
    }

    /// Whether it is not in the view, and a read that asks for it by id or by key is out.
    pub fn is_loading(&self) -> bool {
        self.is_fetching && !self.is_loaded
    }

    /// Whether it is in the view, and a read that asks for it by id or by key is out.
    pub fn is_reloading(&self) -> bool {
        self.is_fetching && self.is_loaded
    }

    /// Whether it was made here, and the server has yet to accept it.
    pub fn is_new(&self) -> bool {
        self.is_new
    }

    /// Whether an edit that the server has not accepted writes it. One that only links to it does not.
    pub fn is_dirty(&self) -> bool {
        self.dirty.is_some()
    }

    /// In which way it [is dirty](Self::is_dirty).
    #[doc(alias = "dirtyType")]
    pub fn dirty(&self) -> Option<Dirty> {
        self.dirty
    }

    /// Whether a write of it is on its way, or a caller waits for one. An edit that waits for the
    /// network to come back is dirty, but not saving.
    pub fn is_saving(&self) -> bool {
        self.is_saving
    }

    /// Whether it has been removed, here or on the server. It is also dirty until the server agrees.
    pub fn is_deleted(&self) -> bool {
        self.is_deleted
    }

    /// Whether its values were refused. [`errors`](Self::errors) says why.
    pub fn is_invalid(&self) -> bool {
        self.is_invalid
    }

    /// Whether it has an [`error`](Self::error) other than being invalid.
    #[doc(alias = "isError")]
    pub fn is_failed(&self) -> bool {
        self.error.is_some() && !self.is_invalid
    }

    /// Why its unsent edit has failed or is [in doubt](Error::may_have_applied). For a record that is
    /// not in the view, it may also be why the last read of it failed.
    #[doc(alias = "adapterError")]
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Those of the error's reasons that are about this record.
    pub fn errors(&self) -> &FieldErrors {
        &self.errors
    }
}

/// Each name under which a read may ask for a record.
pub(crate) fn names_of(view: &Graph, record: &RecordId, node: Option<Node>) -> SmallVec<[RecordId; 2]> {
    let mut names: SmallVec<[RecordId; 2]> = smallvec![record.clone()];
    let handle = node.map(|node| view.id(node));
    let remote = handle.as_ref().unwrap_or(record).remote().map(|id| RecordId::new(record.model(), id));
    for name in handle.into_iter().chain(remote) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// The view must be fresh.
pub(in crate::sync) fn record_state(parts: &Parts, record: &RecordId) -> RecordState {
    let graph = parts.view.graph();
    let node = graph.resolve(record).ok().flatten();
    let mut state = node.map(|node| node_state(parts, node)).unwrap_or_default();
    let names = names_of(graph, record, node);
    state.is_fetching = names.iter().any(|name| parts.loads.is_out(name));
    if !state.is_loaded && state.dirty.is_none() {
        state.error = names.iter().find_map(|name| parts.loads.failure(name)).cloned();
    }
    state
}

fn node_state(Parts { view, outbox, .. }: &Parts, node: Node) -> RecordState {
    // Later entries wait for the first, so only that can be under way or stuck. An entry keeps
    // its claim on a record that it is done with, which the overlay then no longer mentions.
    let first = outbox.index().writers(node).map(|seq| &outbox[seq]).find(|entry| !entry.is_immediate);
    let queued = first.filter(|entry| view.overlay().mentions(node) || !entry.unreadable.is_empty());
    let creator = outbox.index().creator(node);
    let dirty = match creator {
        _ if view.overlay().is_masked(node) => Some(Dirty::Deleted),
        Some(seq) if !outbox[seq].is_immediate => Some(Dirty::Created),
        _ => queued.map(|_| Dirty::Updated),
    };
    let stuck = queued.filter(|entry| entry.state().has_failed() || entry.state().is_in_doubt());
    let (error, id) = (stuck.and_then(|entry| entry.error()), view.graph().id(node));
    RecordState {
        is_loaded: view.graph().is_loaded(node),
        is_fetching: false,
        is_new: creator.is_some(),
        dirty,
        is_saving: outbox.index().is_awaited(node) || queued.is_some_and(|entry| entry.is_under_way()),
        is_deleted: view.graph().is_removed(node),
        is_invalid: error.as_ref().is_some_and(|error| error.is_invalid_for(&id)),
        errors: error.as_ref().map(|error| error.fields_of(&id)).unwrap_or_default(),
        error,
    }
}
