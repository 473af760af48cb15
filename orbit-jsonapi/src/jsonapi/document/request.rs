//! Writing the bodies of a client's requests.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use orbit_core::record::{Name, Record, RecordId, Relationship, Value};

use super::writer::JsonWriter;
use crate::error::{Error, Result};
use crate::jsonapi::protocol::Protocol;
use crate::urls::Role;

/// The body of a create or an update: the fields that the record gives, and its id if it has a server's.
pub(crate) fn write_resource(protocol: &Protocol, record: &Record) -> Result<Vec<u8>> {
    write_sidepost(protocol, record, &[])
}

/// As [`write_resource`], with Graphiti's mark on the members that are `leaving` a relationship.
pub(crate) fn write_sidepost(protocol: &Protocol, record: &Record, leaving: &[(Name, RecordId)]) -> Result<Vec<u8>> {
    let leaving = HashSet::<(&str, &RecordId)>::from_iter(leaving.iter().map(|(name, member)| (name.as_str(), member)));
    let (model, mut json) = (protocol.wire.model(record.id().model())?, JsonWriter::default());
    json.raw("{\"data\":").raw(&model.opening);
    if let Some(id) = record.id().remote() {
        json.raw(",\"id\":").value(id);
    }
    finish_resource(protocol, &mut json, record, |json, relationship, member| {
        json.open_identifier(
            &protocol.wire,
            member.model(),
            member.remote().ok_or_else(|| Error::no_server_id(member))?,
        );
        if leaving.contains(&(relationship, member)) {
            json.next("\"method\":\"disassociate\"");
        }
        Ok(())
    })?;
    json.raw("}");
    Ok(json.0)
}

/// What follows a resource's identity. `open` starts the identifier of each record in a relationship.
pub(super) fn finish_resource(
    protocol: &Protocol,
    json: &mut JsonWriter,
    record: &Record,
    open: impl Fn(&mut JsonWriter, &str, &RecordId) -> Result<()>,
) -> Result<()> {
    let model = protocol.wire.model(record.id().model())?;
    // Always there, as some servers refuse a resource without it.
    json.raw(",\"attributes\":{");
    for (name, value) in record.keys().chain(record.attributes()) {
        let field = model.field(name)?;
        if field.role != Role::OffWire {
            json.next(&field.label).value(field.times.convert(value).as_ref().unwrap_or(value));
        }
    }
    json.raw("}").object_unless_empty("\"relationships\":{", |json| {
        for (name, relationship) in record.relationships().filter(|(_, given)| given.linkage().is_some()) {
            json.next(&model.field(name)?.label)
                .raw("{")
                .linkage_by(&without_read_only_meta(protocol, relationship), |json, member| open(json, name, member))?;
            json.links_and_meta(None, relationship.meta()).raw("}");
        }
        Ok(())
    })?;
    json.links_and_meta(None, record.meta()).raw("}");
    Ok(())
}

/// A document of identifiers alone: the body of a write to a relationship's URL, or the answer to a read of it.
pub(crate) fn write_linkage(protocol: &Protocol, relationship: &Relationship) -> Result<Vec<u8>> {
    let mut json = JsonWriter::default();
    json.raw("{").linkage(&protocol.wire, &without_read_only_meta(protocol, relationship), RecordId::remote)?;
    json.links_and_meta(relationship.links(), relationship.meta()).raw("}");
    Ok(json.0)
}

/// The relationship without what the dialect calls read-only in its members' meta.
pub(super) fn without_read_only_meta<'a>(protocol: &Protocol, given: &'a Relationship) -> Cow<'a, Relationship> {
    let read_only = &protocol.settings.read_only_meta;
    let Some(data) = given.linkage().filter(|_| !read_only.is_empty()) else { return Cow::Borrowed(given) };
    let mut writable = Relationship::from(data.clone());
    for member in given.ids() {
        let Some(Ok(mut meta)) = given.member_meta(member).map(Value::decode::<BTreeMap<String, Value>>) else {
            continue;
        };
        meta.retain(|name, _| !read_only.contains(name));
        if let Some(meta) = Value::encode(&meta).ok().filter(|_| !meta.is_empty()) {
            writable = writable.with_member_meta(member.clone(), meta);
        }
    }
    Cow::Owned(writable)
}
