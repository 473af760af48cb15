//! The outbox as an app sees it, for a tray of unsent edits.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{OutboxWatch, Receipt, Store};
use crate::attachment::UploadStatus;
use crate::cache::Snapshot;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::sync::{self, Conflict, Machine, Resolution, Seq, Stage};
use crate::transform::{Operation, TransformId};

/// Names an entry for as long as it is in the outbox, across restarts too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EntryId(pub(super) Seq);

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
    /// The server may or may not have it, and repeating it could do harm. Retry it, discard it, or adopt an id.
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
    /// Set if another client has changed the record since, with the fields that clash. See [`Outbox::resolve`].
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

    pub(super) fn all(machine: &Machine) -> Vec<Self> {
        let queued = machine.outbox.entries.iter().filter(|(_, entry)| !entry.immediate);
        queued.map(|(seq, entry)| Self::of(machine, *seq, entry)).collect()
    }

    pub(super) fn of(machine: &Machine, seq: Seq, entry: &sync::Entry) -> Self {
        let progress = &entry.progress;
        Self {
            id: EntryId(seq),
            transform_id: entry.id.clone(),
            options: entry.options.clone(),
            state: match (progress.stage, machine.outbox.blocker(seq)) {
                (Stage::Queued, Some(blocker)) => EntryState::Waiting(EntryId(blocker)),
                (Stage::Queued, None) => EntryState::Queued,
                (Stage::Sending, _) => EntryState::Sending,
                (Stage::Failed, _) => EntryState::Failed,
                (Stage::InDoubt, _) => EntryState::InDoubt,
            },
            operations: entry
                .requests
                .iter()
                .flat_map(|request| request.operations(&machine.ledger.confirmed))
                .collect(),
            uploads: machine.uploads_of(entry),
            attempts: progress.attempts,
            error: entry.error(),
            conflicts: progress.conflicts.clone(),
            unreadable: entry.unfit.iter().map(|(_, row)| row.clone()).reduce(|rows, row| rows + "\n" + &row),
        }
    }
}

/// Lists and settles a store's unsent edits. See [`Store::outbox`].
///
/// What these methods do shows at once, and is stored with the next commit. Those that take an
/// entry fail as [`NotFound`](crate::ErrorKind::NotFound) if it has left the outbox, and as
/// [`Blocked`](crate::ErrorKind::Blocked) while it is being sent.
#[derive(Debug, Clone)]
pub struct Outbox(pub(super) Store);

impl Outbox {
    /// Every entry, the oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        self.0.shared().read(|state| Entry::all(&state.machine))
    }

    /// Follows the [`entries`](Self::entries) from now on.
    pub fn watch(&self) -> OutboxWatch {
        OutboxWatch::new(self.0.shared().clone())
    }

    /// What the server last said, without the edits that are still here.
    pub fn confirmed(&self) -> Snapshot {
        self.0.shared().read(|state| state.machine.confirmed())
    }

    /// Sends an entry again. If it is a create in doubt, the server may then have the record twice. If it
    /// has failed over fields that the schema has lost, it goes without them.
    ///
    /// # Errors
    /// See the [type](Self). [`Schema`](crate::ErrorKind::Schema) if it no longer fits the schema.
    pub fn retry(&self, entry: EntryId) -> Result<Receipt> {
        let now = self.0.shared().now();
        self.settle(entry, |machine| machine.retry(entry.0, now))
    }

    /// Says that a create in doubt did reach the server, which gave the record this id.
    ///
    /// In a batch, that is the first record added whose id the server makes. The entry stays in
    /// doubt until each of those has one.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked) unless it has stopped at a create.
    pub fn adopt(&self, entry: EntryId, remote_id: &str) -> Result<Receipt> {
        self.settle(entry, |machine| machine.adopt(entry.0, remote_id))
    }

    /// Settles an entry's [conflict](Entry::conflicts), and sends what is left of it.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked) if it has no conflict.
    pub fn resolve(&self, entry: EntryId, resolution: Resolution) -> Result<Receipt> {
        let now = self.0.shared().now();
        self.settle(entry, |machine| machine.resolve(entry.0, resolution, now))
    }

    /// Withdraws what is left of an entry, so that the view shows what lay under it.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked), listing them, if other entries
    /// name a record that it adds.
    pub fn discard(&self, entry: EntryId) -> Result<()> {
        self.0.shared().request(|state| state.machine.discard(entry.0, false))
    }

    /// Withdraws an entry, and the entries that name the records that it adds.
    ///
    /// # Errors
    /// See the [type](Self).
    pub fn discard_with_dependents(&self, entry: EntryId) -> Result<()> {
        self.0.shared().request(|state| state.machine.discard(entry.0, true))
    }

    /// Sends nothing more until [`resume`](Self::resume). Reads go on.
    pub fn pause(&self) {
        self.0.shared().change(|state| state.machine.connection.paused = true);
    }

    /// Goes on sending after a pause, or once there are new credentials. It also ends a wait that the server has asked for.
    pub fn resume(&self) {
        if let Some(source) = self.0.shared().source() {
            source.resume();
        }
        self.0.shared().change(|state| state.machine.connection.resume());
        self.network_is_back();
    }

    /// Cuts the present backoff short, unless the server asked for it. It is only a hint.
    pub fn network_is_back(&self) {
        self.0.shared().change(|state| state.machine.connection.try_now());
    }

    fn settle(&self, entry: EntryId, settle: impl FnOnce(&mut Machine) -> Result<()>) -> Result<Receipt> {
        self.0.shared().request(|state| settle(&mut state.machine).map(|()| Receipt::new(state, entry.0)))
    }
}
