//! The parts of records and actions that a request carries.

use orbit_core::record::{Coverage, IncludeId, Name, Record, RecordId, Relationship};
use orbit_core::schema::Access;
use orbit_core::source::Action;
use orbit_core::{Model, Result, Schema};

/// All that an app may write of a record: no read-only field, and no relationship that is known only in part.
pub(crate) fn writable<M: Model>(schema: &Schema, record: &M, id: IncludeId) -> Result<Record> {
    let whole = record.to_record()?;
    let model = schema.model(whole.id().model())?;
    let mut writable = Record::new(match id {
        IncludeId::Yes => whole.id().clone(),
        IncludeId::No => RecordId::generate(model.name()),
    });
    let is_read_only = |name| model.attribute(name).is_some_and(|field| field.access() == Access::ReadOnly);
    for (name, value) in whole.keys().filter(|(name, _)| !is_read_only(name)) {
        writable.set_key(name, value.clone());
    }
    for (name, value) in whole.attributes().filter(|(name, _)| !is_read_only(name)) {
        writable.set_attribute(name, value.clone());
    }
    for (name, related) in whole.relationships() {
        let is_read_only = model.relationship(name).is_some_and(|field| field.is_read_only());
        if related.coverage() == Coverage::Whole && !is_read_only {
            writable.set_relationship(name, related.clone());
        }
    }
    Ok(writable)
}

/// The members that an action adds or removes, with the meta that it gives them.
pub(crate) fn members_of(action: &Action) -> Relationship {
    match action {
        Action::AddMembers { members, member_meta, .. } => {
            let added = Relationship::many(members.iter().cloned());
            member_meta.iter().fold(added, |added, (member, meta)| added.with_member_meta(member.clone(), meta.clone()))
        }
        Action::RemoveMembers { members, .. } => Relationship::many(members.iter().cloned()),
        _ => Relationship::default(),
    }
}

/// A record's values, and those of its relationships that `keeps` names.
pub(crate) fn filter_relationships(record: &Record, keeps: impl Fn(&str) -> bool) -> Record {
    let mut kept = Record::new(record.id().clone());
    for (name, value) in record.keys() {
        kept.set_key(name, value.clone());
    }
    for (name, value) in record.attributes() {
        kept.set_attribute(name, value.clone());
    }
    for (name, related) in record.relationships().filter(|(name, _)| keeps(name)) {
        kept.set_relationship(name, related.clone());
    }
    kept
}

/// `linkage`, with the links and the meta of `noted`.
pub(crate) fn with_notes_of(noted: &Relationship, linkage: Relationship) -> Relationship {
    let linked = noted.links().cloned().into_iter().fold(linkage, Relationship::with_links);
    noted.meta().cloned().into_iter().fold(linked, Relationship::with_meta)
}

/// Makes each empty relationship of a record one that is not loaded.
pub(crate) fn unload_empty(record: &mut Record) {
    let empty = record.relationships().filter(|(_, given)| given.linkage().is_some() && given.ids().is_empty());
    let unloaded = empty.map(|(name, given)| (Name::from(name), with_notes_of(given, Relationship::not_loaded())));
    Vec::from_iter(unloaded).into_iter().for_each(|(name, unloaded)| record.set_relationship(name, unloaded));
}
