//! Sending a file in place of its placeholder's create.

use crate::attachment::{Ending, Upload, UploadStatus};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{FileInfo, RecordId};
use crate::source::{Action, Outcome};
use crate::sync::outbox::{Entry, Request, name_of};
use crate::sync::{Flight, Machine};

impl Request {
    /// Whether it is an upload of which the server cannot have the whole, or may have a second copy.
    pub(in crate::sync) fn is_harmless_upload(&self) -> bool {
        self.file().is_some_and(|file| file.is_repeatable) || self.is_upload_that_never_arrived()
    }

    pub(in crate::sync) fn is_upload_that_never_arrived(&self) -> bool {
        self.file().is_some() && self.unsure_since.is_none()
    }
}

impl Machine {
    pub(crate) fn check_takes_files(&self) -> Result<()> {
        if self.queues {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Config, "the store has no source, so a file has nowhere to be uploaded to"))
    }

    /// What to ask of the server for a request, or `None` if there is nothing to tell it.
    pub(in crate::sync) fn action_for(&self, request: &Request) -> Result<Option<Action>> {
        let confirmed = &self.ledger.confirmed;
        let Some(file) = request.file().cloned() else { return request.action(confirmed) };
        let end = self.holder_of(request.node).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("the file {:?} is no longer attached to anything", file.name))
        })?;
        let handle = confirmed.id(end.node());
        let owner = match handle.remote() {
            Some(id) if !self.outbox.creators.contains_key(&end.node()) => RecordId::new(handle.model(), id),
            _ => handle,
        };
        let (record, relationship) = (confirmed.id(request.node), name_of(confirmed, end));
        Ok(Some(Action::Upload(Box::new(Upload { record, owner, relationship, file, reader: None }))))
    }

    fn upload_in_flight(&self) -> Option<&Upload> {
        match &self.flight {
            Some(Flight::Write { action: Action::Upload(upload), .. }) => Some(upload),
            _ => None,
        }
    }

    pub(crate) fn upload_advanced(&mut self, blob: &str, bytes: u64) {
        if self.upload_in_flight().is_some_and(|upload| upload.file.blob == blob) {
            self.bytes_sent = bytes;
            self.outbox.revision += 1;
        }
    }

    /// The outcome of the upload that is out, given how much of the file its source had read.
    pub(crate) fn upload_ended(&mut self, ending: Ending, outcome: Outcome) -> Outcome {
        self.bytes_sent = 0;
        // Whatever this attempt came to, an earlier one may have worked.
        let Some(Flight::Write { seq, is_repeat, .. }) = self.flight else { return outcome };
        match (ending, outcome) {
            (Ending::Whole, outcome) => outcome,
            (_, Outcome::Accepted(answer)) if is_repeat => Outcome::Accepted(answer),
            (_, Outcome::Accepted(_)) => {
                let message = "the server accepted the upload before it had been sent the whole file";
                Outcome::Unknown(Error::new(ErrorKind::Malformed, message))
            }
            (Ending::Unreadable(error), _) => Outcome::Rejected(error),
            (Ending::CutShort, outcome) => {
                if !is_repeat {
                    self.update(seq, |_, request| request.unsure_since = None);
                }
                outcome
            }
        }
    }

    pub(crate) fn upload_status(&self) -> Option<UploadStatus> {
        self.upload_in_flight().map(|upload| self.status_of(upload.record.clone(), &upload.file))
    }

    pub(crate) fn uploads_of(&self, entry: &Entry) -> Vec<UploadStatus> {
        let status =
            |request: &Request| request.file().map(|file| self.status_of(self.ledger.confirmed.id(request.node), file));
        entry.requests.iter().filter_map(status).collect()
    }

    fn status_of(&self, record: RecordId, file: &FileInfo) -> UploadStatus {
        let is_out = self.upload_in_flight().is_some_and(|upload| upload.file.blob == file.blob);
        let sent = if is_out { self.bytes_sent } else { 0 };
        UploadStatus { record, file_name: file.name.clone(), size: file.size, sent }
    }
}
