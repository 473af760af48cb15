//! Writes in a form that a test can compare.

use orbit_core::record::{Linkage, Record, RecordId};
use orbit_core::source::{Action, Write, WriteBatch};

/// Such as `update moon/luna name=Selene planet=mars`.
pub fn line(write: &Write) -> String {
    describe(&write.action)
}

pub(super) fn describe(action: &Action) -> String {
    let subject = path(action.record());
    match action {
        Action::Create(record) => format!("create {subject} {}", fields(record)),
        Action::Update(record) => format!("update {subject} {}", fields(record)),
        Action::Delete(_) => format!("delete {subject}"),
        Action::AddMembers { relationship, members, .. } => format!("add {subject} {relationship}={}", list(members)),
        Action::RemoveMembers { relationship, members, .. } => {
            format!("remove {subject} {relationship}={}", list(members))
        }
        Action::Upload(file) => {
            format!("upload {} for {}.{}", file.file_name(), path(file.owner()), file.relationship())
        }
        other => panic!("no line for {other:?}"),
    }
}

fn path(record: &RecordId) -> String {
    record.remote().map_or(record.model().to_owned(), |id| format!("{}/{id}", record.model()))
}

fn fields(record: &Record) -> String {
    let values = record.attributes().chain(record.keys());
    let values = values.map(|(name, value)| format!("{name}={}", value.to_string().trim_matches('"')));
    let links = record.relationships().map(|(name, related)| match related.linkage() {
        Some(Linkage::One(None)) => format!("{name}=null"),
        _ => format!("{name}={}", list(related.ids())),
    });
    let mut fields = Vec::from_iter(values.chain(links));
    fields.sort();
    fields.join(" ")
}

fn list(ids: &[RecordId]) -> String {
    Vec::from_iter(ids.iter().map(|id| id.remote().expect("no local id is ever sent"))).join(",")
}

/// A write as it is sent when its first try may have been applied.
pub fn repeated(write: &Write) -> Write {
    let mut again = write.clone();
    again.is_repeat = true;
    again
}

pub fn repeated_batch(batch: &WriteBatch) -> WriteBatch {
    let mut again = batch.clone();
    again.is_repeat = true;
    again
}
