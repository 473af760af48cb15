//! A cache as plain data, and the naive replay that the view is held against.

use std::collections::{BTreeMap, BTreeSet};

use orbit_core::cache::Change;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::store::Entry;
use orbit_core::transform::Operation;
use orbit_core::{Cache, ErrorKind, Result, Row, Snapshot};

/// Each loaded record's fields as text.
pub type Picture = BTreeMap<RecordId, BTreeMap<String, String>>;

/// `name_of` says what to call a record, or that it is to be left out. Keys are left out, as a
/// record in doubt shares its own with its twin on the server.
pub fn picture(cache: &Snapshot, ordered: bool, name_of: impl Fn(&Row<'_>) -> Option<RecordId>) -> Picture {
    let fields = |row: &Row<'_>| {
        let values = row
            .values()
            .filter(|(attribute, value)| !attribute.is_key() && value.is_some_and(|value| !value.is_null()));
        let values = values.map(|(attribute, value)| (attribute.name().to_string(), format!("{value:?}")));
        let links = row.relationships().map(|related| {
            let mut members: Vec<RecordId> = related.rows().filter_map(|member| name_of(&member)).collect();
            if !ordered {
                members.sort();
            }
            let handles: Vec<&str> = members.iter().filter_map(|id| id.lid().or(id.remote())).collect();
            (related.schema().name().to_string(), handles.join(" "))
        });
        values.chain(links).collect()
    };
    cache.all_rows().filter_map(|row| Some((name_of(&row)?, fields(&row)))).collect()
}

pub fn by_handle(cache: &Snapshot) -> Picture {
    picture(cache, true, |row| Some(row.id()))
}

pub fn difference(found: &Picture, wanted: &Picture) -> Option<String> {
    let id = found.keys().chain(wanted.keys()).find(|id| found.get(id) != wanted.get(id))?;
    Some(format!("{id:?} is {:?}, but should be {:?}", found.get(id), wanted.get(id)))
}

pub fn is_removed(cache: &Snapshot, id: &RecordId) -> bool {
    let touch = Operation::UpdateRecord { record: Record::new(id.clone()) };
    !cache.contains(id) && cache.fork().apply(touch.into()).is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

/// The outbox played over `confirmed`, one operation at a time. What is removed is hidden at the end.
/// `view` only says which handles of deleted records have come to mean new ones, which their entries do not edit.
pub fn replay(confirmed: &Snapshot, view: &Snapshot, entries: &[Entry]) -> Result<Picture> {
    let (mut cache, mut gone) = (Cache::from(confirmed.clone()), BTreeSet::new());
    let is_renewed = |id: &RecordId| view.row(id).is_some_and(|row| row.id() != *id);
    let operations = entries.iter().flat_map(|entry| &entry.operations);
    for operation in operations.filter(|operation| !is_renewed(operation.record())) {
        let id = operation.record();
        if is_removed(&cache, id) {
            cache.ingest(&Record::new(id.clone()).into())?;
        }
        match operation {
            Operation::AddRecord { record } | Operation::UpdateRecord { record } => cache.ingest_with(|intake| {
                let attributes = record
                    .attributes()
                    .fold(Record::new(id.clone()), |all, (name, value)| all.with_attribute(name, value.clone()));
                if record.attributes().len() + record.keys().len() > 0 {
                    intake.record(&attributes)?;
                }
                record.relationships().try_for_each(|(name, related)| intake.relationship(id, name, related))
            })?,
            Operation::AddToRelatedRecords { relationship, related_record, .. } => {
                cache.ingest_with(|intake| {
                    intake.relationship(id, relationship, &Relationship::many([related_record.clone()]).partial())
                })?;
            }
            Operation::RemoveRecord { .. } => {
                let mut trial = cache.fork();
                let changes = trial.apply(operation.clone().into())?;
                let unlinked = changes.iter().filter_map(|change| {
                    if let Change::Unlinked { record, .. } = change { Some(record) } else { None }
                });
                gone.extend(unlinked.filter(|record| is_removed(&trial, record)).chain([id.clone()]));
            }
            other => _ = cache.apply(other.clone().into())?,
        }
    }
    Ok(picture(&cache, true, |row| Some(row.id()).filter(|id| !gone.contains(id) && !is_removed(confirmed, id))))
}
