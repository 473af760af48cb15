//! An entry of the outbox as an app sees it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::attachment::UploadStatus;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::sync::Seq;
use crate::sync::dispatch::Dispatcher;
use crate::sync::outbox::{self, Conflict, Request, operations};
use crate::sync::parts::Parts;
use crate::transform::{Operation, TransformId};

/// Names an entry for as long as it is in the outbox, across restarts too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EntryId(pub(crate) Seq);

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Reads what `Display` writes.
impl FromStr for EntryId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal = |_| Error::new(ErrorKind::Malformed, format!("`{text}` is not the number of an outbox entry"));
        text.parse().map(Self).map_err(refusal)
    }
}

/// Where an entry stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryState {
    /// It will be sent, or sent again, when its turn comes.
    Queued,
    /// It cannot go before this earlier entry has.
    Waiting(EntryId),
    /// A request of it is out.
    Sending,
    /// The server refused it. Edit the record, retry it or discard it.
    Failed,
    /// The server may or may not have it. It is a create that is unsafe to repeat, or any write that has gone unanswered
    /// five times. Retry it, discard it, or for a create adopt an id. If a create set a key, the store looks that up first.
    InDoubt,
}

impl fmt::Display for EntryState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Queued => f.pad("queued"),
            Self::Waiting(first) => f.pad(&format!("waiting for {first}")),
            Self::Sending => f.pad("sending"),
            Self::Failed => f.pad("failed"),
            Self::InDoubt => f.pad("in doubt"),
        }
    }
}

/// A transform that the server has not accepted yet, as it stood when it was listed.
///
/// ```
/// use orbit_core::store::Entry;
///
/// fn describe(entry: &Entry) -> String {
///     let reason = entry.error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
///     format!("{} is {} after {} attempts{reason}", entry.label().unwrap_or("An edit"), entry.state, entry.attempts)
/// }
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// The entry's id.
    pub id: EntryId,
    /// The transform's id.
    pub transform_id: TransformId,
    /// The transform's options.
    pub options: Options,
    /// Where it stands.
    pub state: EntryState,
    /// What is left of it, in the order in which it is sent.
    pub operations: Vec<Operation>,
    /// The files that it is yet to upload.
    pub uploads: Vec<UploadStatus>,
    /// How often its present request has been sent.
    pub attempts: u32,
    /// What came of the last attempt.
    pub error: Option<Error>,
    /// Set if another client has changed the record since, with the fields that clash. See [`Outbox::resolve`](crate::store::Outbox::resolve).
    ///
    /// It names none for a deletion, or if the record could not be read to compare.
    pub conflicts: Option<Vec<Conflict>>,
    /// If it is damaged or no longer fits the schema, what is stored of it, for a bug report or a rescue by hand. The
    /// text's form is not promised. It has no `operations` then.
    pub unreadable: Option<String>,
}

impl Entry {
    /// The transform's label.
    pub fn label(&self) -> Option<&str> {
        self.options.get("label")?.as_str()
    }

    /// `None` for an immediate entry, which the app never sees.
    pub(in crate::sync) fn of(parts: &Parts, dispatcher: &Dispatcher, seq: Seq) -> Option<Self> {
        let (entry, confirmed) = (parts.outbox.get(seq).filter(|entry| !entry.is_immediate)?, parts.view.confirmed());
        let upload = |request: &Request| {
            let (file, record) = (request.file()?, confirmed.id(request.node));
            let out = dispatcher.uploads().find(|(blob, _)| **blob == file.blob);
            Some(UploadStatus {
                record,
                file_name: file.name.clone(),
                size: file.size,
                sent: out.map_or(0, |(_, sent)| sent),
            })
        };
        Some(Self {
            id: EntryId(seq),
            transform_id: entry.id.clone(),
            options: entry.options.clone(),
            state: match entry.state() {
                state if state.is_sending() => EntryState::Sending,
                state if state.has_failed() => EntryState::Failed,
                state if state.is_in_doubt() => EntryState::InDoubt,
                _ => parts.outbox.blocker(seq).map_or(EntryState::Queued, |first| EntryState::Waiting(EntryId(first))),
            },
            operations: entry.requests.iter().flat_map(|request| operations(request, confirmed)).collect(),
            uploads: entry.requests.iter().filter_map(upload).collect(),
            attempts: entry.progress.attempts,
            error: entry.error(),
            conflicts: if let outbox::EntryState::Conflicted(all) = entry.state() { Some(all.clone()) } else { None },
            unreadable: entry.unreadable.iter().map(|(_, row)| row.clone()).reduce(|rows, row| rows + "\n" + &row),
        })
    }
}
