//! Reading a batch, and answering it.

use orbit_core::Row;
use orbit_core::record::{Record, RecordId};
use orbit_core::source::Action;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{first_unknown_lid, read_frame};
use crate::error::{Error, Result};
use crate::jsonapi::document::read::{read_document, read_identifiers};
use crate::jsonapi::document::response::Document;
use crate::jsonapi::document::writer::JsonWriter;
use crate::urls::{Endpoint, Role, WireSchema, read_path};

#[derive(Deserialize)]
struct Operations<'a> {
    #[serde(borrow, rename = "atomic:operations")]
    operations: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Operation<'a> {
    op: Op,
    #[serde(rename = "ref")]
    reference: Option<Reference>,
    href: Option<String>,
    /// Null clears a to-one, so it is not the same as no `data`.
    #[serde(borrow, default, deserialize_with = "present")]
    data: Option<&'a RawValue>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Op {
    Add,
    Update,
    Remove,
}

#[derive(Deserialize)]
struct Reference {
    #[serde(rename = "type")]
    wire_type: String,
    id: Option<String>,
    lid: Option<String>,
    relationship: Option<String>,
}

fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

/// Reads a request for Atomic Operations. An `href` is taken to be a path under the base URL.
pub(crate) fn read_operations(wire: &WireSchema, body: &[u8]) -> Result<Vec<Action>> {
    let Operations { operations } = read_frame(wire, body)?;
    if operations.is_empty() {
        return Err(Error::malformed("`atomic:operations` is empty"));
    }
    let locate = |position, problem| Error::malformed(format!("in `/atomic:operations/{position}`: {problem}"));
    let mut actions = Vec::new();
    for (position, operation) in operations.into_iter().enumerate() {
        actions.push(read_operation(wire, operation).map_err(|error| locate(position, error.to_string()))?);
    }
    match first_unknown_lid(&actions) {
        Some((position, unknown_lid)) => {
            Err(locate(position, format!("the {} must be added once, by an earlier operation", unknown_lid.describe())))
        }
        None => Ok(actions),
    }
}

fn read_operation(wire: &WireSchema, operation: &RawValue) -> Result<Action> {
    let Operation { op, reference, href, data } =
        serde_json::from_str(operation.get()).map_err(|error| Error::malformed(error.to_string()))?;
    let target = match (reference, href) {
        (Some(_), Some(_)) => return Err(Error::malformed("it has both `ref` and `href`")),
        (Some(reference), None) => Some(referred_to(wire, reference)?),
        (None, Some(href)) => {
            Some(read_path(wire, &href).ok_or_else(|| Error::malformed(format!("there is nothing at `{href}`")))?)
        }
        (None, None) => None,
    };
    let data = || data.ok_or_else(|| Error::malformed("it has no `data`"));
    match (op, target) {
        (_, Some(Endpoint::Relationship { record, relationship, many })) if many || op == Op::Update => {
            let given = read_identifiers(wire, format!("{{\"data\":{}}}", data()?).as_bytes(), many, true)?;
            let members = given.ids().to_vec();
            Ok(match op {
                Op::Add => {
                    let with_meta = |member: &RecordId| Some((member.clone(), given.member_meta(member)?.clone()));
                    let member_meta = members.iter().filter_map(with_meta).collect();
                    Action::add_members(record, relationship, members, member_meta)
                }
                Op::Remove => Action::remove_members(record, relationship, members),
                Op::Update => Action::Update(Record::new(record).with_relationship(relationship, given)),
            })
        }
        (Op::Remove, Some(Endpoint::Resource { record })) => Ok(Action::Delete(record)),
        (Op::Add, None) => read_operation_data(wire, data()?, |_| true).map(Action::Create),
        (Op::Add, Some(Endpoint::Collection { model })) => {
            read_operation_data(wire, data()?, |id| model == id.model()).map(Action::Create)
        }
        (Op::Update, None) => read_operation_data(wire, data()?, |_| true).map(Action::Update),
        (Op::Update, Some(Endpoint::Resource { record })) => {
            read_operation_data(wire, data()?, |id| *id == record).map(Action::Update)
        }
        (Op::Remove, None) => Err(Error::malformed("a `remove` needs a `ref` or an `href`")),
        _ => Err(Error::malformed("its target does not suit its `op`")),
    }
}

fn referred_to(wire: &WireSchema, Reference { wire_type, id, lid, relationship }: Reference) -> Result<Endpoint> {
    let unknown = || Error::malformed(format!("there is no type `{wire_type}`"));
    let model = wire.by_type(&wire_type).ok_or_else(unknown)?;
    let record = match (id, lid) {
        (Some(id), _) if !id.is_empty() => RecordId::new(&model.name, id),
        (None, Some(lid)) if !lid.is_empty() => RecordId::from_lid(&model.name, lid),
        _ => return Err(Error::malformed("its `ref` needs an `id` or a `lid` that is not empty")),
    };
    let Some(wire) = relationship else { return Ok(Endpoint::Resource { record }) };
    let field = model.relationship_called(&wire).ok_or_else(|| model.lacks("relationship", &wire))?;
    let many = field.role == Role::ToMany;
    Ok(Endpoint::Relationship { record, relationship: field.name.clone(), many })
}

fn read_operation_data(
    wire: &WireSchema,
    data: &RawValue,
    is_the_target: impl Fn(&RecordId) -> bool,
) -> Result<Record> {
    if !data.get().starts_with('{') {
        return Err(Error::malformed("its `data` must be one resource object"));
    }
    let mut payload = read_document(wire, format!("{{\"data\":{data}}}").as_bytes(), true)?.payload;
    match (payload.records.pop(), payload.primary.first()) {
        (Some(record), _) if is_the_target(record.id()) => Ok(record),
        (Some(record), _) => Err(Error::malformed(format!("its target is not {}", record.id().describe()))),
        (None, Some(id)) => Err(Error::malformed(format!("there is no type `{}`", id.model()))),
        (None, None) => Err(Error::malformed("its `data` is empty")),
    }
}

/// The answer to a batch, with a result for each operation in order: a record, or nothing.
pub(crate) fn write_results<'a, M>(
    wire: &'a WireSchema,
    results: impl IntoIterator<Item = Option<Row<'a, M>>>,
) -> Result<Vec<u8>> {
    let mut json = JsonWriter::default();
    json.raw("{\"atomic:results\":[");
    for result in results {
        let result = if result.is_some() { Document::single(wire, result).to_bytes()? } else { b"{}".to_vec() };
        json.next("").0.extend(result);
    }
    json.raw("]}");
    Ok(json.0)
}
