//! What passes between the engine and the store that drives it.

use std::time::Duration;

use super::Seq;
use super::changelog::ChangeSet;
use super::dispatch::{AttemptId, Outgoing};
use super::outbox::Notice;
use super::queries::Answer;
use super::reads::Arrival;
use super::view::Tick;
use crate::attachment::Ending;
use crate::cache::Snapshot;
use crate::cache::graph::Node;
use crate::cache::write::Edit;
use crate::error::{Error, Result};
use crate::record::{Name, Payload, RecordId};
use crate::source::Outcome;
use crate::storage::Batch;

/// Something that has happened outside.
pub(crate) enum Event {
    /// The app has asked for something, or a wait is over.
    Wake,
    /// The answer to a read or a custom action, or a push.
    Arrived(Box<Arrival>),
    /// The outcome of a write or a batch. For an upload, it also says how much of the file the source had read.
    Wrote(AttemptId, Outcome<Vec<Payload>>, Option<Ending>),
    /// A write was dropped before the server could have had all of it.
    Abandoned(AttemptId),
    BatchChecked(AttemptId, Result<()>),
    /// The answer to an [`Outgoing::Verify`] or an [`Outgoing::Probe`].
    Verified(AttemptId, Result<Payload>),
    /// The source has read this many bytes of a blob.
    UploadAdvanced(Name, u64),
    /// The app has dropped its last handle of a staged blob.
    FileDropped(Name),
    Committed,
    /// With the batch, which the next commit is to try again.
    CommitFailed(Error, Batch),
    /// Another tab has committed first. The store is to be reloaded.
    CommitOvertaken,
    /// The server has described its models. This is their JSON, for the next start.
    SchemaFetched(String),
    /// From now on nothing is sent, and only the outcomes of writes and commits count.
    Closing,
}

/// Something that is to be done outside.
pub(crate) enum Effect {
    Send(AttemptId, Outgoing),
    /// The read that was asked at this tick has ended.
    Answer(Tick, Box<Result<Answer>>),
    DeleteBlob(Name),
    /// [`Event::Wake`] is due at this time by the monotonic clock.
    WakeAt(Duration),
}

/// All that readers and waiting callers are yet to be told.
pub(crate) struct Changes {
    pub(crate) view: Snapshot,
    /// What has been done to the view.
    pub(crate) edits: Vec<Edit>,
    /// The same by cause, if the changelog is enabled.
    pub(crate) change_sets: Vec<ChangeSet>,
    pub(crate) notices: Vec<(Seq, Notice)>,
    /// Records whose state may have changed in other ways than `edits` show, by place and by the names that reads ask for.
    pub(crate) dirty: (Vec<Node>, Vec<RecordId>),
    /// Records have been unloaded, so readers should let go of older graphs.
    pub(crate) has_unloaded: bool,
    pub(crate) has_outbox_changed: bool,
}
