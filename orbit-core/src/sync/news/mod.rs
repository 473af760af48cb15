//! What has happened to the view and why, kept only while someone listens.

mod facts;

use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use facts::Fact;

use super::Machine;
use super::outbox::{Entry, Request, Verb};
use super::peers::Moment;
use crate::cache::Snapshot;
use crate::cache::graph::Node;
use crate::cache::write::{Edit, Step};
use crate::error::{Error, ErrorKind, FieldError};
use crate::record::RecordId;
use crate::transform::{Operation, Transform};

/// Tells a store from the others of this process. See [`Store::id`](crate::Store::id).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StoreId(u64);

impl StoreId {
    pub(crate) fn generate() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self(COUNT.fetch_add(1, Ordering::Relaxed))
    }
}

/// What brought a change about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeOrigin {
    /// The app: an edit, an undo, a discarded entry or an unload. Also a failure of storage.
    Local,
    /// The server's answer to a read or a write, or its silence.
    Server,
    /// [`Store::push`](crate::Store::push).
    Push,
    /// The [connected](crate::Store::connect) store that passed it on.
    Store(StoreId),
}

/// All that one cause did to a store.
pub(crate) struct Episode {
    pub(crate) origin: ChangeOrigin,
    pub(crate) nature: Nature,
    pub(crate) before: Snapshot,
    pub(crate) after: Snapshot,
    pub(crate) edits: Vec<Edit>,
    pub(crate) notes: Vec<Note>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nature {
    Change,
    Rollback,
    Unload,
}

/// What the view's edits do not tell.
pub(crate) enum Note {
    Added(Node),
    /// The server accepted these steps of a record.
    Saved(Node, Vec<Step>),
    Refused(RecordId, Error),
    /// An edit in a store that has no server, which a connected store may send for it.
    Edited(Transform),
    /// The edit is another store's, made at this moment.
    Forwarded(Moment),
    /// Another store said these, and they were newer than what was here.
    Received(Vec<(Fact, Moment)>),
}

pub(super) struct News {
    /// Its `after` and `edits` are filled in when it ends.
    open: Episode,
    ended: Vec<Episode>,
    /// Where the open episode starts in the ledger's `shown` and the machine's `finished`.
    shown_from: usize,
    finished_from: usize,
}

impl Episode {
    fn starting(origin: ChangeOrigin, view: Snapshot) -> Self {
        let (edits, notes) = Default::default();
        Self { origin, nature: Nature::Change, before: view.clone(), after: view, edits, notes }
    }
}

impl Machine {
    pub(crate) fn keep_news(&mut self, is_wanted: bool) {
        if !is_wanted {
            self.news = None;
        } else if self.news.is_none() {
            let open = Episode::starting(ChangeOrigin::Local, self.snapshot());
            let (shown_from, finished_from) = (self.ledger.shown.len(), self.finished.len());
            self.news = Some(News { open, ended: Vec::new(), shown_from, finished_from });
        }
    }

    /// Ends the open episode. What happens from now on has this origin.
    pub(crate) fn begin_episode(&mut self, origin: ChangeOrigin) {
        let Some(finished_from) = self.news.as_ref().map(|news| news.finished_from) else { return };
        let stuck = self.finished[finished_from..]
            .iter()
            .filter_map(|(seq, result)| Some((self.stopped_at(self.outbox.entries.get(seq)?), result.clone().err()?)));
        for (record, error) in Vec::from_iter(stuck) {
            self.note_refused(record, &error);
        }
        let view = self.snapshot();
        let Some(news) = &mut self.news else { return };
        let mut episode = std::mem::replace(&mut news.open, Episode::starting(origin, view.clone()));
        (episode.after, episode.edits) = (view, self.ledger.shown[news.shown_from..].to_vec());
        (news.shown_from, news.finished_from) = (self.ledger.shown.len(), self.finished.len());
        if !episode.edits.is_empty() || !episode.notes.is_empty() {
            news.ended.push(episode);
        }
    }

    /// The caller goes on to empty the ledger's `shown` and the machine's `finished`.
    pub(crate) fn take_episodes(&mut self) -> Vec<Episode> {
        self.begin_episode(ChangeOrigin::Local);
        let Some(news) = &mut self.news else { return Vec::new() };
        (news.shown_from, news.finished_from) = (0, 0);
        std::mem::take(&mut news.ended)
    }

    pub(super) fn set_nature(&mut self, nature: Nature) {
        if let Some(news) = &mut self.news {
            news.open.nature = nature;
        }
    }

    pub(super) fn note(&mut self, note: impl FnOnce() -> Note) {
        if let Some(news) = &mut self.news {
            news.open.notes.push(note());
        }
    }

    /// The view has just taken these operations.
    pub(super) fn note_added(&mut self, operations: &[Operation]) {
        let Some(news) = &mut self.news else { return };
        let adds = operations.iter().filter(|operation| matches!(operation, Operation::AddRecord { .. }));
        let nodes = adds.filter_map(|add| self.ledger.view.resolve(add.record()).ok()?);
        news.open.notes.extend(nodes.map(Note::Added));
    }

    /// An inverse transform is left out, as no other store could take it.
    pub(super) fn note_edited(&mut self, transform: &Transform) {
        let is_inverse = || transform.operations.iter().any(|operation| matches!(operation, Operation::Restore(_)));
        if self.news.is_some() && !is_inverse() {
            self.note(|| Note::Edited(transform.clone()));
        }
    }

    pub(super) fn note_saved(&mut self, request: &Request) {
        if request.verb == Verb::Create {
            self.note(|| Note::Added(request.node));
        }
        self.note(|| Note::Saved(request.node, request.all_steps().cloned().collect()));
    }

    /// An entry has left the outbox without being accepted.
    pub(super) fn note_abandoned(&mut self, entry: &Entry, error: &Error) {
        if !entry.immediate {
            self.set_nature(Nature::Rollback);
        }
        if self.news.is_some() && error.kind() != ErrorKind::Discarded {
            let error = if entry.may_be_applied() { error.clone().possibly_applied() } else { error.clone() };
            self.note_refused(self.stopped_at(entry), &error);
        }
    }

    /// A write of `record`, and of those that the error's reasons name, has failed.
    pub(crate) fn note_refused(&mut self, record: Option<RecordId>, error: &Error) {
        let Some(news) = &mut self.news else { return };
        // What blocks a write lends it its reasons, and has had its own note.
        let reasons = error.fields().iter().filter(|_| error.kind() != ErrorKind::Blocked);
        let mut seen = foldhash::HashSet::default();
        let records = record.iter().chain(reasons.filter_map(FieldError::record)).filter(|id| seen.insert(*id));
        news.open.notes.extend(records.map(|id| Note::Refused(id.clone(), error.clone())));
    }

    fn stopped_at(&self, entry: &Entry) -> Option<RecordId> {
        entry.requests.front().map(|request| self.ledger.confirmed.id(request.node))
    }
}
