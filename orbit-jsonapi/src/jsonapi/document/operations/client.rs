//! Writing a batch, and reading what the server makes of it.

use orbit_core::FieldError;
use orbit_core::record::{Linkage, Payload, Record, RecordId, Relationship, Value};
use orbit_core::source::Action;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::{first_unknown_lid, read_frame};
use crate::error::{Error, Result};
use crate::error_body::ErrorBody;
use crate::jsonapi::document::errors::field_in_error;
use crate::jsonapi::document::read::read_payload;
use crate::jsonapi::document::request::finish_resource;
use crate::jsonapi::document::writer::JsonWriter;
use crate::jsonapi::protocol::Protocol;
use crate::records::members_of;
use crate::urls::WireSchema;

#[derive(Deserialize)]
struct Results<'a> {
    #[serde(borrow, rename = "atomic:results")]
    results: Option<Vec<Option<Entry<'a>>>>,
    meta: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Entry<'a> {
    #[serde(borrow)]
    data: Option<&'a RawValue>,
}

/// FastAPI points at no operation, but repeats the resource that it refuses.
#[derive(Deserialize)]
struct Echo {
    detail: EchoedOperation,
}

#[derive(Deserialize)]
struct EchoedOperation {
    data: EchoedResource,
}

#[derive(Deserialize)]
struct EchoedResource {
    #[serde(rename = "type")]
    wire_type: String,
    id: Option<String>,
    lid: Option<String>,
}

/// The body of a request for Atomic Operations. A new record with no server id goes by its `lid`.
pub(crate) fn write_operations(protocol: &Protocol, actions: &[Action], null_links: bool) -> Result<Vec<u8>> {
    if let Some((_, unknown_lid)) = first_unknown_lid(actions) {
        return Err(Error::no_server_id(unknown_lid));
    }
    let mut json = JsonWriter::default();
    json.raw("{\"atomic:operations\":[");
    for action in actions {
        operation(protocol, &mut json, action, null_links)?;
    }
    json.raw("]}");
    Ok(json.0)
}

fn operation(protocol: &Protocol, json: &mut JsonWriter, action: &Action, null_links: bool) -> Result<()> {
    let op = match action {
        Action::Create(_) | Action::AddMembers { .. } => "add",
        Action::Delete(_) | Action::RemoveMembers { .. } => "remove",
        Action::Update(_) => "update",
        other => return Err(Error::unsupported(format!("there is no atomic operation for {other:?}"))),
    };
    json.next("{\"op\":").text(op);
    match action {
        Action::Create(record) if !null_links => {
            operation_data(protocol, json, &without_null_links(record))?;
        }
        Action::Create(record) | Action::Update(record) => operation_data(protocol, json, record)?,
        Action::AddMembers { record, relationship, .. } | Action::RemoveMembers { record, relationship, .. } => {
            let field = protocol.wire.model(record.model())?.field(relationship)?;
            open_reference(&protocol.wire, json.next("\"ref\":"), record)?;
            json.next("\"relationship\":").text(&field.wire).raw("}");
            json.linkage_by(&members_of(action), |json, member| open_reference(&protocol.wire, json, member))?;
        }
        _ => {
            open_reference(&protocol.wire, json.next("\"ref\":"), action.record())?;
            json.raw("}");
        }
    }
    json.raw("}");
    Ok(())
}

fn operation_data(protocol: &Protocol, json: &mut JsonWriter, record: &Record) -> Result<()> {
    open_reference(&protocol.wire, json.next("\"data\":"), record.id())?;
    finish_resource(protocol, json, record, |json, _, member| open_reference(&protocol.wire, json, member))
}

/// Puts an error on the action's record. For a change of members it goes on their relationship, wherever it points.
fn blame(reason: FieldError, action: &Action) -> FieldError {
    let reason = reason.with_record(action.record().clone());
    match action {
        Action::AddMembers { relationship, .. } | Action::RemoveMembers { relationship, .. } => reason.on(relationship),
        _ => reason,
    }
}

fn without_null_links(record: &Record) -> Record {
    let mut kept = record.clone();
    for (name, _) in record.relationships().filter(|(_, related)| related.linkage() == Some(&Linkage::One(None))) {
        kept.set_relationship(name, Relationship::not_loaded());
    }
    kept
}

/// Starts an identifier, with `lid` in place of an id that the server is yet to make.
fn open_reference(wire: &WireSchema, json: &mut JsonWriter, record: &RecordId) -> Result<()> {
    match (record.remote(), record.lid()) {
        (Some(id), _) => json.open_identifier(wire, record.model(), id),
        (None, Some(lid)) => json.next(&wire.model(record.model())?.opening).next("\"lid\":").text(lid),
        (None, None) => return Err(Error::no_server_id(record)),
    };
    Ok(())
}

/// Reads the answer to a batch as a payload for each of its actions. Where there is no result, that is empty.
pub(crate) fn read_results(wire: &WireSchema, body: &[u8], actions: &[Action]) -> Result<Vec<Payload>> {
    let mut answers = vec![Payload::default(); actions.len()];
    if matches!(body.trim_ascii(), b"" | b"{}" | b"null") {
        return Ok(answers);
    }
    let results = match read_frame(wire, body)? {
        Results { results: None, meta: None } => return Err(Error::malformed("it has no `atomic:results`")),
        Results { results, .. } => results.unwrap_or_default(),
    };
    let has_a_resource = |position: &usize| matches!(actions[*position], Action::Create(_) | Action::Update(_));
    let mut positions: Vec<usize> = (0..actions.len()).collect();
    if results.len() != actions.len() {
        positions.retain(has_a_resource);
    }
    if results.len() != positions.len() && !results.is_empty() {
        return Err(Error::malformed(format!("it has {} results for {} operations", results.len(), actions.len())));
    }
    for (position, result) in positions.into_iter().zip(results) {
        if let Some(data) = result.and_then(|result| result.data).filter(|_| has_a_resource(&position)) {
            let located = |error| Error::malformed(format!("in the result of operation {position}: {error}"));
            answers[position] = read_result(wire, data, &actions[position]).map_err(located)?;
        }
    }
    Ok(answers)
}

fn read_result(wire: &WireSchema, data: &RawValue, action: &Action) -> Result<Payload> {
    let (payload, sent) = (read_payload(wire, format!("{{\"data\":{data}}}").as_bytes())?, action.record());
    let may_be_renamed = matches!(action, Action::Create(_)) || sent.remote().is_none();
    match &payload.primary[..] {
        [] => Ok(payload),
        [given] if given.model() == sent.model() && (may_be_renamed || given == sent) => Ok(payload),
        [given] => Err(Error::malformed(format!("it holds {}, not {}", given.describe(), sent.describe()))),
        _ => Err(Error::malformed("it holds several resources")),
    }
}

pub(crate) fn errors_of_batch(wire: &WireSchema, body: &[u8], actions: &[Action]) -> ErrorBody {
    let echoed = echoed(wire, body, actions);
    let mut models = Vec::new();
    for model in actions.iter().map(|action| action.record().model()) {
        models.extend((!models.contains(&model)).then_some(model));
    }
    let field_called = |position: Option<usize>, word: &str| match position.or(echoed) {
        Some(position) => field_in_error(wire, actions.get(position)?.record().model(), word),
        None => models.iter().find_map(|model| field_in_error(wire, model, word)),
    };
    let mut error_body = wire.dialect().error_body(body, &field_called);
    let locate = |reason: FieldError| {
        let pointed = reason.param("operation").and_then(|position| usize::try_from(position.as_i64()?).ok());
        let position = pointed.or(echoed).or_else(|| only_one_of_its_type(wire, &reason, actions));
        match position.and_then(|position| Some((position, actions.get(position)?))) {
            Some((position, action)) => blame(reason.with_param("operation", position), action),
            None => reason,
        }
    };
    error_body.reasons = error_body.reasons.into_iter().map(locate).collect();
    error_body
}

fn echoed(wire: &WireSchema, body: &[u8], actions: &[Action]) -> Option<usize> {
    let EchoedResource { wire_type, id, lid } = read_frame::<Echo>(wire, body).ok()?.detail.data;
    let model = &wire.by_type(&wire_type)?.name;
    let record = lid.map(|lid| RecordId::from_lid(model, lid)).or_else(|| Some(RecordId::new(model, id?)))?;
    actions.iter().position(|action| *action.record() == record)
}

/// FastAPI gives the type of the record that its database refuses, as `meta.type`.
fn only_one_of_its_type(wire: &WireSchema, reason: &FieldError, actions: &[Action]) -> Option<usize> {
    let model = &wire.by_type(reason.param("type").and_then(Value::as_str)?)?.name;
    let mut positions = (0..actions.len()).filter(|position| model == actions[*position].record().model());
    positions.next().filter(|_| positions.next().is_none())
}
