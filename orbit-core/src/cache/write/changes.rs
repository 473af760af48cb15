//! What one transform changed.

use std::fmt;

use triomphe::Arc;

use super::Edit;
use crate::cache::graph::{Directory, Edge, Graph};
use crate::record::{Name, RecordId, Value};
use crate::transform::{Presence, Transform, TransformId};

/// The edits of one transform, as the history keeps them.
#[derive(Debug)]
pub(crate) struct Journal {
    pub(crate) id: TransformId,
    pub(crate) label: Option<Name>,
    pub(crate) edits: Vec<Edit>,
}

impl Journal {
    pub(crate) fn inverse(&self, directory: &Directory) -> Transform {
        let inverse: Transform = self.edits.iter().rev().filter_map(|edit| edit.inverse(directory)).collect();
        match &self.label {
            Some(label) => inverse.label(label.as_str()),
            None => inverse,
        }
    }
}

/// What applying a transform changed, with all that followed from it: inverses, displaced links
/// and dependent removals. Nothing is worked out until it is asked for.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let changes = cache.apply(Transform::new().add(&Planet::builder().name("Mars").build()))?;
/// cache.apply(changes.inverse())?;
/// assert!(cache.is_empty());
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// An inverse transform is made of `restore` operations, which skip validation. Refuse them in transforms that others
/// send you.
#[derive(Clone)]
pub struct Changes {
    pub(crate) journal: Arc<Journal>,
    directory: Arc<Directory>,
}

/// One effect of a transform.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum Change {
    /// A record came into the cache.
    #[non_exhaustive]
    Added { record: RecordId },
    /// A record left the cache.
    #[non_exhaustive]
    Removed { record: RecordId },
    /// An attribute or key got another value. `previous` is `None` if it was absent.
    #[non_exhaustive]
    Set { record: RecordId, attribute: Name, previous: Option<Value> },
    /// A relationship got a member. A two-way link is reported from each side.
    #[non_exhaustive]
    Linked { record: RecordId, relationship: Name, related: RecordId },
    /// A relationship lost a member. One that only moved is unlinked and linked again.
    #[non_exhaustive]
    Unlinked { record: RecordId, relationship: Name, related: RecordId },
}

impl Changes {
    #[inline]
    pub(crate) fn new(journal: Journal, graph: &Graph) -> Self {
        Self { journal: Arc::new(journal), directory: graph.directory.clone() }
    }

    /// The id of the transform.
    pub fn id(&self) -> &TransformId {
        &self.journal.id
    }

    /// Whether the transform left everything as it was.
    pub fn is_empty(&self) -> bool {
        self.journal.edits.iter().all(|edit| matches!(edit, Edit::Placed(_)))
    }

    /// The transform that puts everything back exactly, the order of to-manys included.
    pub fn inverse(&self) -> Transform {
        self.journal.inverse(&self.directory)
    }

    /// Each effect, in the order that it took place.
    pub fn iter(&self) -> impl Iterator<Item = Change> {
        self.journal.edits.iter().flat_map(|edit| self.describe(edit)).flatten()
    }

    fn describe(&self, edit: &Edit) -> [Option<Change>; 2] {
        let models = self.directory.schema().models();
        let id = |node| self.directory.id(node);
        let links = |edge: Edge, change: fn(RecordId, Name, RecordId) -> Change| {
            let mut directions = edge.directions().map(|Edge { from, to }| {
                let relationship = models.get(from.node().model())?.relationships.get(from.column())?;
                Some(change(id(from.node()), relationship.name.clone(), id(to.node())))
            });
            [directions.next().flatten(), directions.next().flatten()]
        };
        let change = match edit {
            Edit::Presence { node, new: Presence::Loaded, .. } => Some(Change::Added { record: id(*node) }),
            Edit::Presence { node, old: Presence::Loaded, .. } => Some(Change::Removed { record: id(*node) }),
            Edit::Cell { cell, old } => models[cell.node().model()].values.get(cell.column()).map(|attribute| {
                Change::Set { record: id(cell.node()), attribute: attribute.name.clone(), previous: old.clone() }
            }),
            Edit::Linked(edge) => {
                return links(*edge, |record, relationship, related| Change::Linked { record, relationship, related });
            }
            Edit::Unlinked { edge, .. } => {
                return links(*edge, |record, relationship, related| Change::Unlinked {
                    record,
                    relationship,
                    related,
                });
            }
            _ => None,
        };
        [change, None]
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
