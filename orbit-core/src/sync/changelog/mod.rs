//! What has happened to the view and why, for the change feed and connected stores.

mod facts;
mod origin;

pub(crate) use facts::Fact;
pub(crate) use origin::Timestamp;
pub use origin::{ChangeOrigin, StoreId};

use super::view::View;
use crate::cache::Snapshot;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::{Edit, Step};
use crate::error::{Error, ErrorKind, FieldError};
use crate::record::RecordId;
use crate::transform::{Operation, Transform};

/// All that one cause did to a store.
pub(crate) struct ChangeSet {
    pub(crate) origin: ChangeOrigin,
    pub(crate) kind: ChangeSetKind,
    pub(crate) before: Snapshot,
    pub(crate) after: Snapshot,
    pub(crate) edits: Vec<Edit>,
    pub(crate) annotations: Vec<Annotation>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChangeSetKind {
    Change,
    Rollback,
    Unload,
}

/// Something that happened, and that the view's edits do not show.
pub(crate) enum Annotation {
    /// The record is new, and not just new to the cache.
    Added(Node),
    /// The server accepted these steps of a record.
    Saved(Node, Vec<Step>),
    Refused(RecordId, Error),
    /// An edit in a store that has no server, which a connected store may send for it.
    Edited(Transform),
    /// The edit is another store's, which made it at this time.
    Forwarded(Timestamp),
    /// Another store said these, and they were newer than what was here.
    Received(Vec<(Fact, Timestamp)>),
}

impl ChangeSet {
    fn starting(origin: ChangeOrigin, view: Snapshot) -> Self {
        let (edits, annotations) = Default::default();
        Self { origin, kind: ChangeSetKind::Change, before: view.clone(), after: view, edits, annotations }
    }

    pub(crate) fn facts(&self) -> Vec<Fact> {
        facts::facts_between(&self.before.graph, &self.after.graph, &self.edits)
    }
}

/// While it is not enabled, it keeps and costs nothing.
#[derive(Default)]
pub(crate) struct Changelog {
    /// Its `after` and `edits` are filled in when it ends.
    open: Option<ChangeSet>,
    /// Where the open one starts among the view's edits.
    first_edit: usize,
    ended: Vec<ChangeSet>,
}

impl Changelog {
    pub(crate) fn set_enabled(&mut self, view: &mut View, is_enabled: bool) {
        if !is_enabled {
            *self = Self::default();
        } else if self.open.is_none() {
            self.open = Some(ChangeSet::starting(ChangeOrigin::Local, view.snapshot()));
            self.first_edit = view.edits().len();
        }
    }

    pub(crate) fn is_enabled(&self) -> bool {
        self.open.is_some()
    }

    /// Ends the open change set. What happens from now on has this origin.
    pub(crate) fn begin(&mut self, view: &mut View, origin: ChangeOrigin) {
        let Some(open) = &mut self.open else { return };
        let now = view.snapshot();
        let mut ended = std::mem::replace(open, ChangeSet::starting(origin, now.clone()));
        (ended.after, ended.edits) = (now, view.edits()[self.first_edit..].to_vec());
        self.first_edit = view.edits().len();
        if !ended.edits.is_empty() || !ended.annotations.is_empty() {
            self.ended.push(ended);
        }
    }

    /// The change sets so far, and the view's edits, which they cover.
    pub(crate) fn take(&mut self, view: &mut View) -> (Vec<ChangeSet>, Vec<Edit>) {
        self.begin(view, ChangeOrigin::Local);
        self.first_edit = 0;
        (std::mem::take(&mut self.ended), view.take_edits())
    }

    pub(crate) fn set_kind(&mut self, kind: ChangeSetKind) {
        if let Some(open) = &mut self.open {
            open.kind = kind;
        }
    }

    pub(crate) fn annotate(&mut self, annotation: impl FnOnce() -> Annotation) {
        if let Some(open) = &mut self.open {
            open.annotations.push(annotation());
        }
    }

    /// The view has just taken these operations.
    pub(crate) fn note_added(&mut self, view: &Graph, operations: &[Operation]) {
        let Some(open) = &mut self.open else { return };
        let adds = operations.iter().filter(|operation| matches!(operation, Operation::AddRecord { .. }));
        open.annotations.extend(adds.filter_map(|add| view.resolve(add.record()).ok()?).map(Annotation::Added));
    }

    /// An exact inverse is left out, as no other store could take it.
    pub(crate) fn note_edited(&mut self, transform: &Transform) {
        let is_inverse = || transform.operations.iter().any(|operation| matches!(operation, Operation::Restore(_)));
        if self.is_enabled() && !is_inverse() {
            self.annotate(|| Annotation::Edited(transform.clone()));
        }
    }

    /// A write of `record`, and of those that the error's reasons name, has failed.
    pub(crate) fn note_refused(&mut self, record: Option<RecordId>, error: &Error) {
        let Some(open) = &mut self.open else { return };
        // A blocked write carries the reasons of the entry that blocks it, which were noted when that one failed.
        let reasons = error.fields().iter().filter(|_| error.kind() != ErrorKind::Blocked);
        let mut seen = foldhash::HashSet::default();
        let records = record.iter().chain(reasons.filter_map(FieldError::record)).filter(|id| seen.insert(*id));
        open.annotations.extend(records.map(|id| Annotation::Refused(id.clone(), error.clone())));
    }
}
