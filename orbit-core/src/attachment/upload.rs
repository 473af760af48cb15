//! A file on its way to the server, as a source and as the app see it.

use std::fmt;
use std::sync::{Arc, Mutex};

use super::Contents;
use super::blobs::Blobs;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::lock;
use crate::record::{FileInfo, Name, RecordId};

/// A file for a source to send. The first primary record of the answer is the file's own, and the
/// store links to that with a write of its own.
#[derive(Clone)]
pub struct Upload {
    pub(crate) record: RecordId,
    pub(crate) owner: RecordId,
    pub(crate) relationship: Name,
    pub(crate) file: FileInfo,
    /// The task sets it as it hands the upload to the source.
    pub(crate) reader: Option<(Blobs, Transfer)>,
}

impl Upload {
    /// The placeholder of the file's record, whose model the answer should have.
    pub fn record(&self) -> &RecordId {
        &self.record
    }

    /// The record that is to link to it. It has no [`remote`](RecordId::remote) id if it is yet to be created.
    pub fn owner(&self) -> &RecordId {
        &self.owner
    }

    /// The schema name of the owner's relationship.
    pub fn relationship(&self) -> &str {
        &self.relationship
    }

    /// Its name, which is never blank and has no path separator or control character.
    pub fn file_name(&self) -> &str {
        &self.file.name
    }

    /// What it holds, if the app has said. It is printable ASCII.
    pub fn media_type(&self) -> Option<&str> {
        self.file.media_type.as_deref()
    }

    /// How many bytes it has.
    pub fn size(&self) -> u64 {
        self.file.size
    }

    /// Its bytes, from the start each time. They can be read until the write has its outcome, and
    /// the app sees as sent what has been read.
    pub fn contents(&self) -> Contents {
        match self.reader.clone() {
            Some((blobs, transfer)) => Contents::new(self.file.clone(), blobs, Some(transfer)),
            None => Contents::new(self.file.clone(), Blobs::new().0, None),
        }
    }
}

impl PartialEq for Upload {
    fn eq(&self, other: &Self) -> bool {
        self.file == other.file && self.owner == other.owner && self.relationship == other.relationship
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload")
            .field("owner", &self.owner)
            .field("relationship", &self.relationship)
            .field("file_name", &self.file.name)
            .field("size", &self.file.size)
            .finish_non_exhaustive()
    }
}

/// How far a file that the server does not have yet has got.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UploadStatus {
    /// The file's record, for [`Store::contents`](crate::Store::contents).
    pub record: RecordId,
    /// The name under which it is uploaded.
    pub file_name: Name,
    /// How many bytes it has.
    pub size: u64,
    /// How many of them the present attempt has handed to the network.
    pub sent: u64,
}

/// How much of a file a source had been given when its write ended.
#[derive(Clone)]
pub(crate) enum Ending {
    Whole,
    /// The server cannot have all of it, whatever the source says.
    CutShort,
    Unreadable(Error),
}

/// One attempt at an upload. Once it has ended it gives no more bytes, so its [`Ending`] stays true.
#[derive(Clone)]
pub(crate) struct Transfer(Arc<Mutex<Attempt>>);

struct Attempt {
    so_far: Ending,
    has_ended: bool,
}

impl Transfer {
    pub(crate) fn new(size: u64) -> Self {
        let so_far = if size == 0 { Ending::Whole } else { Ending::CutShort };
        Self(Arc::new(Mutex::new(Attempt { so_far, has_ended: false })))
    }

    pub(super) fn hand_over(&self, is_last_chunk: bool) -> Result<()> {
        let mut attempt = lock(&self.0);
        if attempt.has_ended {
            return Err(Error::new(ErrorKind::Closed, "the upload has ended"));
        }
        if is_last_chunk {
            attempt.so_far = Ending::Whole;
        }
        Ok(())
    }

    pub(super) fn fail(&self, error: &Error) {
        let mut attempt = lock(&self.0);
        if matches!(attempt.so_far, Ending::CutShort) {
            attempt.so_far = Ending::Unreadable(error.clone());
        }
    }

    pub(crate) fn end(self) -> Ending {
        let mut attempt = lock(&self.0);
        attempt.has_ended = true;
        attempt.so_far.clone()
    }
}
