//! A cache as plain data, and the naive replay that the view is held against.

use std::collections::{BTreeMap, BTreeSet};

use orbit_core::cache::Change;
use orbit_core::record::{Linkage, Record, RecordId, Relationship};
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
pub fn replay(confirmed: &Snapshot, entries: &[Entry]) -> Result<Picture> {
    let (mut cache, mut gone) = (Cache::from(confirmed.clone()), BTreeSet::new());
    let is_renewed = |id: &RecordId| is_renewed(confirmed, id);
    let operations = entries.iter().flat_map(|entry| &entry.operations);
    for operation in operations {
        let (mut id, stand_in) = (operation.record(), RecordId::new(operation.record().model(), "deleted"));
        if is_renewed(id) {
            // What it links to the deleted record has still left its former owner.
            let (Operation::UpdateRecord { .. } | Operation::AddToRelatedRecords { .. }) = operation else { continue };
            gone.insert(stand_in.clone());
            id = &stand_in;
        }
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
                record
                    .relationships()
                    .try_for_each(|(name, related)| intake.relationship(id, name, &without(related, is_renewed)))
            })?,
            Operation::AddToRelatedRecords { related_record, .. }
            | Operation::RemoveFromRelatedRecords { related_record, .. }
                if is_renewed(related_record) => {}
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

/// Whether a deleted record's handle has come to mean a new one, which the entries that name it do not edit.
fn is_renewed(confirmed: &Snapshot, id: &RecordId) -> bool {
    let mut cache = Cache::from(confirmed.clone());
    id.remote().is_some()
        && (cache.contains(id) || cache.ingest(&Record::new(id.clone()).into()).is_ok())
        && cache.row(id).is_some_and(|row| row.id() != *id)
}

fn without(related: &Relationship, is_left_out: impl Fn(&RecordId) -> bool) -> Relationship {
    let mut kept = related.ids().iter().filter(|id| !is_left_out(id)).cloned();
    match related.linkage() {
        _ if !related.ids().iter().any(&is_left_out) => related.clone(),
        Some(Linkage::One(_)) => Relationship::one(kept.next()),
        _ => Relationship::many(kept),
    }
}
