//! The normalized cache: synchronous, with no I/O, and usable without a store.

mod aggregate;
mod collections;
pub(crate) mod exceptions;
mod fork;
pub(crate) mod graph;
mod history;
mod live;
mod names;
mod notes;
mod read;
pub(crate) mod write;

use std::ops::Deref;

pub(crate) use aggregate::Accumulator;
pub use aggregate::Aggregate;
pub use fork::{Fork, MergeError};
use graph::{Graph, Node};
pub use history::{History, HistoryEntry};
pub use live::{Diff, Live, LiveAggregate, Moved, Placed, Subscription};
pub(crate) use live::{Wakeups, Watchers};
pub(crate) use notes::Sparse;
pub use read::{Explanation, Incomplete, Item, Origin, Queryable, Records, Related, Row, Snapshot, Step};
pub(crate) use read::{Listing, Plan, Strictness};
pub use write::{Change, Changes, Intake};
use write::{Edit, Editor, Handles, Journal};

use crate::error::Result;
use crate::record::{Payload, RecordId};
use crate::schema::Schema;
use crate::transform::Transform;

/// Records in memory, with both sides of every relationship kept in step.
///
/// It derefs to its present [`Snapshot`], which has the methods for reading.
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Model)]
/// struct Planet {
///     id: Id<Planet>,
///     #[attr] name: String,
///     #[has_many(inverse = planet)] moons: HasMany<Moon>,
/// }
///
/// #[derive(Model)]
/// struct Moon {
///     id: Id<Moon>,
///     #[attr] name: String,
///     #[has_one(inverse = moons)] planet: HasOne<Planet>,
/// }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mars = Planet::builder().name("Mars").build();
/// let phobos = Moon::builder().name("Phobos").planet(&mars.id).build();
/// cache.apply(Transform::new().add(&mars).add(&phobos))?;
///
/// let moons = cache.query(mars.id.related(Planet::MOONS))?;
/// assert_eq!(moons[0].name, "Phobos");
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// It is synchronous, does no I/O, and works without a store.
///
/// What a server says goes in by `ingest`, by `ingest_with` a record at a time, or by `Codec::ingest` from JSON:API
/// bytes. That is all or nothing too, but it is not validated and is no part of the history.
///
/// # Undo
///
/// A cache's `undo` puts back exactly what was there, with the order of to-manys and the difference between null and
/// absent. `redo` works until the next transform, and `rollback_to(id)` undoes all that came after one. `history()`
/// lists the ids and labels of the last 100 transforms; `set_history_limit` changes that number.
///
/// # Forgetting
///
/// Forgetting anything clears the history. A removed record leaves a small marker until it is unloaded or evicted. A
/// record that was made here keeps the pair of its local id and the server's, so that a refetch gives the same handle.
/// That goes once the record is both removed and forgotten.
///
/// Memory goes back once no snapshot, fork or `Records` from before is left. A live query lets go at its next read; a
/// task that awaits one is polled once for that, and sees no change.
#[derive(Debug)]
pub struct Cache {
    present: Snapshot,
    history: History,
    watchers: Watchers,
}

impl Cache {
    /// An empty cache.
    pub fn new(schema: Schema) -> Self {
        Snapshot { graph: Graph::new(schema) }.into()
    }

    /// The cache as it is now, in O(1). Later writes do not show in it.
    pub fn snapshot(&self) -> Snapshot {
        self.present.clone()
    }

    /// Applies a transform whole, or changes nothing.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid), with every reason by field, if values break the
    /// schema's rules; [`Schema`](crate::ErrorKind::Schema) for an unknown model or field, or a link
    /// of the wrong kind; [`NotFound`](crate::ErrorKind::NotFound) for a removed record or a key that
    /// is not cached; [`Conflict`](crate::ErrorKind::Conflict) for adding a record twice.
    pub fn apply(&mut self, mut transform: Transform) -> Result<Changes> {
        self.apply_in_place(&mut transform)
    }

    #[inline]
    fn apply_in_place(&mut self, transform: &mut Transform) -> Result<Changes> {
        let edits = write::apply(&mut self.present.graph, transform, None)?;
        let journal = Journal { id: transform.id.clone(), label: transform.label_text(), edits };
        let changes = Changes::new(journal, &self.present.graph);
        self.history.record(&changes);
        self.publish(&changes.journal.edits);
        Ok(changes)
    }

    /// Applies a fork's operations as one transform, to the cache as it is now.
    ///
    /// # Errors
    /// If one of them no longer applies. None does then, and the error hands the fork back.
    pub fn merge(&mut self, mut fork: Fork) -> Result<Changes, MergeError> {
        // While the fork holds its start, a write would have to copy each page that it touches.
        let began_here = fork.let_go_of_start(&self.present);
        fork.merge_with(|transform| self.apply_in_place(transform)).map_err(|mut failed| {
            if began_here {
                failed.restore_start(&self.present);
            }
            failed
        })
    }

    /// Takes in what a server said, all of it or none. It is not validated, and undo passes it by.
    ///
    /// # Errors
    /// As for [`Intake::record`].
    pub fn ingest(&mut self, payload: &Payload) -> Result<()> {
        self.ingest_with(|intake| {
            intake.records(&payload.records)?;
            payload.deleted.iter().try_for_each(|record| intake.deletion(record))
        })
    }

    /// As [`ingest`](Self::ingest), for a decoder that hands over one record at a time.
    ///
    /// # Errors
    /// That of `feed`. The cache then stays as it was.
    pub fn ingest_with<T, E>(&mut self, feed: impl FnOnce(&mut Intake<'_>) -> Result<T, E>) -> Result<T, E> {
        let (fed, edits) = Intake::run(&mut self.present.graph, self.watchers.any(), None, feed)?;
        self.publish(&edits);
        Ok(fed)
    }

    /// A query that stays current. A relationship that is not loaded reads as empty until it is.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if the query names something that the schema lacks.
    pub fn live<Q: Queryable<Item: Clone>>(&self, query: Q) -> Result<Live<Q>> {
        Live::open(&self.watchers, &self.present.graph, query)
    }

    /// An aggregate that stays current.
    ///
    /// # Errors
    /// As for [`live`](Self::live), or [`Unsupported`](crate::ErrorKind::Unsupported) if its query has a limit or an offset.
    pub fn live_aggregate<T: Clone + PartialEq>(&self, aggregate: impl Into<Aggregate<T>>) -> Result<LiveAggregate<T>> {
        LiveAggregate::open(&self.watchers, &self.present.graph, aggregate.into())
    }

    /// Forgets a record without removing it: nothing cascades, and links to it stay.
    ///
    /// This and the other ways to forget clear the history, which could otherwise not be trusted.
    pub fn unload(&mut self, record: impl AsRef<RecordId>) {
        self.forget(self.node(record.as_ref()).as_slice());
    }

    /// Forgets every record of the model that has this schema name.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if there is no such model.
    pub fn unload_model(&mut self, model: &str) -> Result<()> {
        let nodes: Vec<Node> = self.graph.directory.nodes(self.schema().index_of(model)?).collect();
        self.forget(&nodes);
        Ok(())
    }

    /// Forgets every record that nothing refers to, and gives how many were loaded.
    ///
    /// What stays is `keep`, what live queries match or name, and all that relationships lead to from those.
    pub fn evict(&mut self, keep: impl IntoIterator<Item: AsRef<RecordId>>) -> usize {
        let before = self.len();
        let kept = keep.into_iter().filter_map(|id| self.node(id.as_ref()));
        self.forget(&self.graph.unreachable_from(kept.chain(self.watchers.nodes())));
        before - self.len()
    }

    fn forget(&mut self, nodes: &[Node]) {
        let mut editor = Editor::journalling_if(self.watchers.any(), &mut self.present.graph);
        editor.unload(nodes, Handles::Stay, |_| false);
        if editor.has_edited() {
            let edits = editor.take_journal();
            self.history.clear();
            self.publish(&edits);
            self.watchers.let_go(&self.present.graph).fire();
        }
    }

    #[inline]
    fn publish(&self, edits: &[Edit]) {
        self.watchers.update(&self.present.graph, edits).fire();
    }
}

/// A cache that starts from a snapshot, in O(1), with no history.
impl From<Snapshot> for Cache {
    fn from(present: Snapshot) -> Self {
        Self { present, history: History::new(), watchers: Watchers::default() }
    }
}

impl Deref for Cache {
    type Target = Snapshot;

    #[inline]
    fn deref(&self) -> &Snapshot {
        &self.present
    }
}
