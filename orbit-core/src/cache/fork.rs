//! Editing in isolation.

use std::fmt;
use std::ops::Deref;

use foldhash::{HashMap, HashSet};

use super::live::Watchers;
use super::write::{Changes, Journal, apply_to_fork};
use super::{Aggregate, Live, LiveAggregate, Queryable, Snapshot};
use crate::error::{Error, Result};
use crate::record::{Edits, Record, RecordId};
use crate::transform::{Operation, Original, Transform};

/// A copy of a cache or a store's view, made in O(1), whose edits nobody else sees until it is merged.
///
/// It derefs to its [`Snapshot`] for reading. Dropping it drops its edits.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mut fork = cache.fork();
/// fork.apply(Transform::new().add(&Planet::builder().name("Vulcan").build()))?;
/// assert_eq!((cache.len(), fork.len()), (0, 1));
///
/// cache.merge(fork)?;
/// assert_eq!(cache.len(), 1);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "a fork's edits are lost unless it is merged"]
pub struct Fork {
    present: Snapshot,
    /// The state on which its edits were made.
    start: Snapshot,
    /// What the edited fields held before a rebase moved the start.
    edited_on: HashMap<RecordId, Record>,
    /// Every operation so far, as the one transform that a merge applies.
    log: Transform,
    watchers: Watchers,
}

impl Snapshot {
    /// Starts editing in isolation from this state.
    pub fn fork(&self) -> Fork {
        let (edited_on, watchers) = Default::default();
        Fork { present: self.clone(), start: self.clone(), edited_on, log: Transform::new(), watchers }
    }
}

impl Fork {
    /// Applies a transform to the fork alone.
    ///
    /// # Errors
    /// As for [`Cache::apply`](super::Cache::apply).
    pub fn apply(&mut self, mut transform: Transform) -> Result<Changes> {
        let graph = &mut self.present.graph;
        let edits = apply_to_fork(graph, &mut transform)?;
        let journal = Journal { id: transform.id.clone(), label: transform.label_text(), edits };
        let changes = Changes::new(journal, graph);
        self.log.append(transform);
        self.watchers.update(graph, &changes.journal.edits).fire();
        Ok(changes)
    }

    /// A query that stays current with the fork.
    ///
    /// # Errors
    /// As for [`Cache::live`](super::Cache::live).
    pub fn live<Q: Queryable<Item: Clone>>(&self, query: Q) -> Result<Live<Q>> {
        Live::open(&self.watchers, &self.present.graph, query)
    }

    /// An aggregate that stays current with the fork.
    ///
    /// # Errors
    /// As for [`Cache::live_aggregate`](super::Cache::live_aggregate).
    pub fn live_aggregate<T: Clone + PartialEq>(&self, aggregate: impl Into<Aggregate<T>>) -> Result<LiveAggregate<T>> {
        LiveAggregate::open(&self.watchers, &self.present.graph, aggregate.into())
    }

    /// The fork as it is now.
    pub fn snapshot(&self) -> Snapshot {
        self.present.clone()
    }

    /// What a merge would apply: every operation so far, with the latest label.
    pub fn transform(&self) -> &Transform {
        &self.log
    }

    /// Replays the fork's edits on a newer state, such as `store.cache()`. An edit of a field that someone else has changed
    /// meanwhile is still a [conflict](crate::store::Conflict) when a store merges it.
    ///
    /// # Errors
    /// That of the first edit which no longer applies. The fork then stays as it was.
    pub fn rebase(&mut self, onto: &Snapshot) -> Result<()> {
        let mut rebased = onto.clone();
        apply_to_fork(&mut rebased.graph, &mut self.log)?;
        let edited_part = |mut original: Record| {
            let edits = Edits::between(
                &self.start.loaded_row(original.id())?.to_record(),
                &self.present.loaded_row(original.id())?.to_record(),
            );
            original.retain_fields(|name| edits.contains(name));
            Some((original.id().clone(), original))
        };
        self.edited_on = self.originals().filter_map(edited_part).collect();
        self.move_to(onto, rebased);
        Ok(())
    }

    /// Drops the fork's edits and starts again from `onto`. Its live queries go on.
    pub fn reset(&mut self, onto: &Snapshot) {
        (self.log, self.edited_on) = (Transform::new(), HashMap::default());
        self.move_to(onto, onto.clone());
    }

    fn move_to(&mut self, start: &Snapshot, present: Snapshot) {
        (self.start, self.present) = (start.clone(), present);
        self.watchers.restart(&self.present.graph).fire();
    }

    /// Its transform for a store, with each record that it edits as the fork began with it.
    pub(crate) fn transform_with_originals(&self) -> Transform {
        let mut transform = self.log.clone();
        transform.originals.extend(self.originals().map(|record| Original {
            record,
            respell: Some,
            overwrites: Vec::new(),
        }));
        transform
    }

    fn originals(&self) -> impl Iterator<Item = Record> {
        let mut seen = HashSet::default();
        self.log.operations.iter().map(Operation::record).filter(move |id| seen.insert(*id)).filter_map(|id| {
            let mut record = self.start.loaded_row(id)?.to_record();
            self.edited_on.get(record.id()).cloned().into_iter().for_each(|earlier| record.merge(earlier));
            Some(record)
        })
    }

    /// Drops its start if that is this very state, and says whether it did.
    pub(super) fn let_go_of_start(&mut self, state: &Snapshot) -> bool {
        let is_the_start = self.start.graph.is_clone_of(&state.graph);
        if is_the_start {
            self.start = self.present.clone();
        }
        is_the_start
    }

    /// Hands the fork's transform to `apply`, and the fork back if that fails.
    pub(crate) fn merge_with<T>(mut self, apply: impl FnOnce(&mut Transform) -> Result<T>) -> Result<T, MergeError> {
        apply(&mut self.log).map_err(|error| MergeError { error, fork: Box::new(self) })
    }
}

impl Deref for Fork {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.present
    }
}

/// A merge that changed nothing, with the fork, so that its edits are not lost. `?` turns it into an [`Error`].
pub struct MergeError {
    error: Error,
    fork: Box<Fork>,
}

impl MergeError {
    pub(super) fn restore_start(&mut self, start: &Snapshot) {
        self.fork.start = start.clone();
    }

    /// Why one of the fork's operations no longer applies.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The fork, as it was before the merge.
    pub fn into_fork(self) -> Fork {
        *self.fork
    }
}

impl From<MergeError> for Error {
    fn from(failed: MergeError) -> Self {
        failed.error
    }
}

impl fmt::Display for MergeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot merge the fork: {}", self.error)
    }
}

impl fmt::Debug for MergeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for MergeError {}
