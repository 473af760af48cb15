//! What the app is told of how things stand: with the outbox as a whole, with one entry, and with one record.

mod entry;
mod record;

pub use entry::{Entry, EntryId, EntryState};
pub(crate) use record::names_of;
pub(super) use record::record_state;
pub use record::{Dirty, RecordState};

use super::dispatch::{Dispatcher, Health};
use super::outbox::Outbox;
use super::parts::Parts;
use crate::attachment::UploadStatus;
use crate::error::{Error, ErrorKind, Result};
use crate::record::Name;

/// How a store's writes stand.
///
/// ```
/// use orbit_core::store::Status;
///
/// fn badge(status: &Status) -> String {
///     match status.failed + status.in_doubt {
///         0 if status.pending == 0 => "All saved".to_owned(),
///         0 => format!("Saving {} edits", status.pending),
///         stuck => format!("{stuck} edits need you"),
///     }
/// }
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// Whether the server, or each of several, was within reach when last tried. It is `false` while
    /// the device has no network, and otherwise starts as `true`.
    pub online: bool,
    /// What a server that is within reach keeps failing with, such as a 500 or a 429. It is that of the last read, or
    /// of the last attempt to send an edit that still waits.
    pub server_error: Option<Error>,
    /// How many entries the outbox has, those that have failed or are in doubt included.
    pub pending: usize,
    /// How many have failed.
    pub failed: usize,
    /// How many are in doubt.
    pub in_doubt: usize,
    /// The server wants new credentials. The outbox holds until it is [resumed](crate::store::Outbox::resume).
    pub needs_login: bool,
    /// The app has paused the outbox.
    pub paused: bool,
    /// Why storage cannot be written. Nothing is sent meanwhile, and the commit is retried.
    pub storage_error: Option<Error>,
    /// Whether the browser has promised not to evict the storage. It is asked once there is an unsent edit, and this is
    /// `None` until it has answered, and outside a browser.
    pub persistent: Option<bool>,
    /// The file that is being uploaded, and how far it has got. Of several it is the first, and each [`Entry`] has its own.
    pub upload: Option<UploadStatus>,
}

impl Status {
    pub(super) fn of(parts: &Parts, dispatcher: &Dispatcher, storage_error: Option<Error>) -> Self {
        let (outbox, index, health) = (&parts.outbox, parts.outbox.index(), dispatcher.health());
        let upload = |(blob, sent): (&Name, u64)| {
            let mut out = index.in_flight().iter().filter_map(|seq| outbox.front(*seq));
            let (node, file) =
                out.find_map(|first| Some((first.node, first.file().filter(|file| file.blob == *blob)?)))?;
            let record = parts.view.confirmed().id(node);
            Some(UploadStatus { record, file_name: file.name.clone(), size: file.size, sent })
        };
        Self {
            online: health.is_online(),
            server_error: health.server_error(outbox.len() > index.failed().len()),
            pending: outbox.len() - index.immediate().len(),
            failed: index.failed().len(),
            in_doubt: index.in_doubt().len(),
            needs_login: health.needs_login(),
            paused: health.is_paused(),
            storage_error,
            persistent: None,
            upload: dispatcher.uploads().find_map(upload),
        }
    }
}

/// Two storage errors count as equal, and so do two server errors.
impl PartialEq for Status {
    fn eq(&self, other: &Self) -> bool {
        let facts = |s: &Self| {
            let flags = [s.online, s.needs_login, s.paused, s.storage_error.is_some(), s.server_error.is_some()];
            (flags, [s.pending, s.failed, s.in_doubt], s.persistent)
        };
        facts(self) == facts(other) && self.upload == other.upload
    }
}

/// Why the outbox is not empty, when nothing more can be sent.
pub(super) fn explain_backlog(outbox: &Outbox, health: &Health) -> Result<()> {
    let Some(start) = outbox.describe_backlog() else { return Ok(()) };
    let stuck = outbox.index().failed().first().into_iter().chain(outbox.index().in_doubt().first()).min();
    Err(match stuck.and_then(|seq| outbox[*seq].error()).or_else(|| health.any_error()) {
        _ if health.is_paused() => Error::new(ErrorKind::Blocked, format!("{start}, as the outbox is paused")),
        Some(cause) => cause.with_context(start),
        None => Error::new(ErrorKind::Offline, format!("{start}, as the store was opened without its source")),
    })
}
