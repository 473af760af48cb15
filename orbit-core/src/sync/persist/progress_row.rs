//! How an entry has fared, as it is stored in the row of its first request.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use super::format::Exact;
use crate::error::{Error, ErrorKind, FieldErrors};
use crate::record::{Name, RecordId};
use crate::runtime::Time;
use crate::sync::outbox::{Batch, Check, Conflict, Entry, EntryState, Progress, Request, Verb, Verification};

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ProgressRow {
    stage: Stage,
    #[serde(rename = "begun")]
    is_partly_accepted: bool,
    attempts: u32,
    unknowns: u32,
    unsure_since_ms: Option<u64>,
    key: Option<String>,
    version: Option<String>,
    #[serde(rename = "mendable")]
    takes_later_edits: bool,
    /// It is [`EntryState::FailedUnlessEdited`].
    #[serde(rename = "hasNews")]
    may_be_edited: bool,
    check: Option<CheckRow>,
    error: Option<ErrorRow>,
    /// Each field with its base, our and their value.
    conflicts: Option<Vec<(Name, [Exact; 3])>>,
    /// The record of each conflict. In format 1 it was always that of the request.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    conflict_records: Vec<RecordId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    batch: Option<Box<Batch>>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Stage {
    #[default]
    Queued,
    Sending,
    Failed,
    InDoubt,
}

/// How far a check has got is not stored, so after a restart it begins again.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum CheckRow {
    Key,
    Created,
    Missing,
    Version,
    Applied,
}

impl ProgressRow {
    /// `None` for an entry to which nothing has happened yet.
    pub(super) fn of(entry: &Entry, first: &Request) -> Option<Self> {
        let (progress, state) = (&entry.progress, entry.state());
        if !entry.is_partly_accepted && progress.attempts == 0 && *state == EntryState::Queued {
            return None;
        }
        let conflict = |Conflict { field, base, ours, theirs, .. }: &Conflict| {
            (field.clone(), [base, ours, theirs].map(|value| Exact(value.clone())))
        };
        let conflicts = if let EntryState::Conflicted(all) = state { Some(all) } else { None };
        Some(Self {
            stage: match state {
                EntryState::Sending { .. } => Stage::Sending,
                _ if state.has_failed() => Stage::Failed,
                _ if state.is_in_doubt() => Stage::InDoubt,
                _ => Stage::Queued,
            },
            is_partly_accepted: entry.is_partly_accepted,
            attempts: progress.attempts,
            unknowns: progress.unknowns,
            unsure_since_ms: progress.unsure_since.map(|time| u64::try_from(time.wall.as_millis()).unwrap_or(u64::MAX)),
            key: progress.idempotency_key.clone(),
            version: first.version.clone(),
            takes_later_edits: progress.takes_later_edits,
            may_be_edited: *state == EntryState::FailedUnlessEdited,
            check: state.check().map(|check| match check {
                Check::Lookup => CheckRow::Key,
                Check::Created => CheckRow::Created,
                Check::Missing { .. } => CheckRow::Missing,
                Check::Version => CheckRow::Version,
                Check::Applied(_) => CheckRow::Applied,
            }),
            error: progress.last_error.as_ref().map(Into::into),
            conflicts: conflicts.map(|all| all.iter().map(conflict).collect()),
            conflict_records: conflicts.into_iter().flatten().map(|conflict| conflict.record.clone()).collect(),
            batch: progress.batch.clone(),
        })
    }

    pub(super) fn restore(self, entry: &mut Entry, first: &mut Request, record: &RecordId, now: Time) {
        let check = self.check.map(|check| match check {
            CheckRow::Key => Check::Lookup,
            CheckRow::Created => Check::Created,
            CheckRow::Missing => {
                let is_suspect = self.batch.is_none() && first.verb != Verb::Create && first.recipes.is_empty();
                Check::Missing { suspects: Vec::from_iter(is_suspect.then_some(first.node)), is_explained: false }
            }
            CheckRow::Version => Check::Version,
            CheckRow::Applied => Check::Applied(Verification::default()),
        });
        let mut records = self.conflict_records.into_iter();
        let conflict = |(field, [Exact(base), Exact(ours), Exact(theirs)]): (Name, [Exact; 3])| Conflict {
            record: records.next().unwrap_or_else(|| record.clone()),
            field,
            base,
            ours,
            theirs,
        };
        let state = match (self.stage, check, self.conflicts) {
            (Stage::Sending, ..) => EntryState::Sending { is_repeat: true },
            (_, Some(check), _) => EntryState::Checking { check, is_out: false },
            (Stage::Failed, _, Some(conflicts)) => {
                EntryState::Conflicted(conflicts.into_iter().map(conflict).collect())
            }
            (Stage::Failed, ..) if self.may_be_edited => EntryState::FailedUnlessEdited,
            (Stage::Failed, ..) => EntryState::Failed,
            (Stage::InDoubt, ..) => EntryState::InDoubt,
            (Stage::Queued, ..) => EntryState::Queued,
        };
        let unsure_since =
            self.unsure_since_ms.map(|sent| Time { wall: Duration::from_millis(sent), ..Time::default() });
        entry.progress = Progress {
            state,
            attempts: self.attempts,
            last_error: self.error.map(Error::from),
            // If the clock has been set back since, there is no telling whether the server still knows the key.
            idempotency_key: self.key.filter(|_| unsure_since.is_none_or(|sent| sent.wall <= now.wall)),
            unsure_since,
            unknowns: self.unknowns,
            takes_later_edits: self.takes_later_edits,
            batch: self.batch,
            ..Progress::default()
        };
        entry.is_partly_accepted |= self.is_partly_accepted;
        first.version = self.version;
    }
}

/// It only informs, so a kind that a later version has added, or a reason that cannot be read, does no harm.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ErrorRow {
    #[serde(deserialize_with = "if_readable")]
    kind: Option<ErrorKind>,
    message: String,
    status: Option<u16>,
    #[serde(deserialize_with = "if_readable")]
    fields: Option<FieldErrors>,
}

fn if_readable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    <&RawValue>::deserialize(deserializer).map(|raw| serde_json::from_str(raw.get()).ok())
}

impl From<&Error> for ErrorRow {
    fn from(error: &Error) -> Self {
        Self {
            kind: Some(error.kind()),
            message: error.message().to_owned(),
            status: error.status(),
            fields: Some(error.fields().clone()),
        }
    }
}

impl From<ErrorRow> for Error {
    fn from(row: ErrorRow) -> Self {
        let error = Self::new(row.kind.unwrap_or(ErrorKind::Refused), row.message);
        row.status.into_iter().fold(error.with_fields(row.fields.unwrap_or_default()), Self::with_status)
    }
}
