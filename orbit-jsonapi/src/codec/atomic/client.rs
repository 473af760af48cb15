//! Writing a batch, and reading what the server makes of it.

use orbit_core::record::{Linkage, Payload, Record, RecordId, Relationship, Value};
use orbit_core::source::Action;
use orbit_core::{FieldError, FieldErrors};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::stray_lid;
use crate::codec::json::{Json, no_id};
use crate::codec::{Codec, members_of};
use crate::error::{Error, Result};
use crate::report::Report;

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

impl Codec {
    /// The body of a request for Atomic Operations. A new record with no server id goes by its `lid`.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) for an unknown model or field, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a record that has neither a server id nor an earlier create.
    pub fn write_operations(&self, actions: &[Action]) -> Result<Vec<u8>> {
        if let Some((_, stray)) = stray_lid(actions) {
            return Err(no_id(stray));
        }
        let mut json = Json::default();
        json.raw("{\"atomic:operations\":[");
        for action in actions {
            self.operation(&mut json, action)?;
        }
        json.raw("]}");
        Ok(json.0)
    }

    fn operation(&self, json: &mut Json, action: &Action) -> Result<()> {
        let op = match action {
            Action::Create(_) | Action::AddMembers { .. } => "add",
            Action::Delete(_) | Action::RemoveMembers { .. } => "remove",
            Action::Update(_) => "update",
            other => return Err(Error::unsupported(format!("there is no atomic operation for {other:?}"))),
        };
        json.next("{\"op\":").text(op);
        match action {
            Action::Create(record) if self.dialect().atomic.as_ref().is_some_and(|atomic| !atomic.null_links) => {
                self.operation_data(json, &without_null_links(record))?;
            }
            Action::Create(record) | Action::Update(record) => self.operation_data(json, record)?,
            Action::AddMembers { record, relationship, .. } | Action::RemoveMembers { record, relationship, .. } => {
                let field = self.names().model(record.model())?.field(relationship)?;
                self.open_reference(json.next("\"ref\":"), record)?;
                json.next("\"relationship\":").text(&field.wire).raw("}");
                json.linkage_by(&members_of(action), |json, member| self.open_reference(json, member))?;
            }
            _ => {
                self.open_reference(json.next("\"ref\":"), action.record())?;
                json.raw("}");
            }
        }
        json.raw("}");
        Ok(())
    }

    fn operation_data(&self, json: &mut Json, record: &Record) -> Result<()> {
        self.open_reference(json.next("\"data\":"), record.id())?;
        self.finish_resource(json, record, |json, _, member| self.open_reference(json, member))
    }

    /// Starts an identifier, with `lid` in place of an id that the server is yet to make.
    fn open_reference(&self, json: &mut Json, record: &RecordId) -> Result<()> {
        match (record.remote(), record.lid()) {
            (Some(id), _) => json.open_identifier(self.names(), record.model(), id),
            (None, Some(lid)) => json.next(&self.names().model(record.model())?.opening).next("\"lid\":").text(lid),
            (None, None) => return Err(no_id(record)),
        };
        Ok(())
    }

    /// Reads the answer to a batch as a payload for each of its actions. Where there is no result, that is empty.
    ///
    /// Results go by position. A server may leave out those of all the operations that write no resource.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) if it is no such document, or its results do not fit the actions.
    pub fn read_results(&self, body: &[u8], actions: &[Action]) -> Result<Vec<Payload>> {
        let mut answers = vec![Payload::default(); actions.len()];
        if matches!(body.trim_ascii(), b"" | b"{}" | b"null") {
            return Ok(answers);
        }
        let results = match self.read_frame(body)? {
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
                answers[position] = self.read_result(data, &actions[position]).map_err(located)?;
            }
        }
        Ok(answers)
    }

    fn read_result(&self, data: &RawValue, action: &Action) -> Result<Payload> {
        let (payload, sent) = (self.read(format!("{{\"data\":{data}}}").as_bytes())?, action.record());
        let may_be_renamed = matches!(action, Action::Create(_)) || sent.remote().is_none();
        match &payload.primary[..] {
            [] => Ok(payload),
            [given] if given.model() == sent.model() && (may_be_renamed || given == sent) => Ok(payload),
            [given] => Err(Error::malformed(format!("it holds {}, not {}", given.describe(), sent.describe()))),
            _ => Err(Error::malformed("it holds several resources")),
        }
    }

    /// As [`read_errors`](Self::read_errors) for a batch. Where the server tells which operation a reason
    /// is about, the reason names that action's record, and has its position as the parameter `operation`.
    pub fn read_operation_errors(&self, body: &[u8], actions: &[Action]) -> FieldErrors {
        self.report_on_batch(body, actions).reasons
    }

    pub(crate) fn report_on_batch(&self, body: &[u8], actions: &[Action]) -> Report {
        let echoed = self.echoed(body, actions);
        let mut models = Vec::new();
        for model in actions.iter().map(|action| action.record().model()) {
            models.extend((!models.contains(&model)).then_some(model));
        }
        let field_called = |position: Option<usize>, word: &str| match position.or(echoed) {
            Some(position) => self.field_in_error(actions.get(position)?.record().model(), word),
            None => models.iter().find_map(|model| self.field_in_error(model, word)),
        };
        let mut report = Report::read(body, self.dialect(), &field_called);
        let place = |reason: FieldError| {
            let pointed = reason.param("operation").and_then(|position| usize::try_from(position.as_i64()?).ok());
            let position = pointed.or(echoed).or_else(|| self.only_one_of_its_type(&reason, actions));
            match position.and_then(|position| Some((position, actions.get(position)?))) {
                Some((position, action)) => blame(reason.with_param("operation", position), action),
                None => reason,
            }
        };
        report.reasons = report.reasons.into_iter().map(place).collect();
        report
    }

    fn echoed(&self, body: &[u8], actions: &[Action]) -> Option<usize> {
        let EchoedResource { wire_type, id, lid } = self.read_frame::<Echo>(body).ok()?.detail.data;
        let model = &self.names().by_type(&wire_type)?.name;
        let record = lid.map(|lid| RecordId::from_lid(model, lid)).or_else(|| Some(RecordId::new(model, id?)))?;
        actions.iter().position(|action| *action.record() == record)
    }

    /// FastAPI gives the type of the record that its database refuses, as `meta.type`.
    fn only_one_of_its_type(&self, reason: &FieldError, actions: &[Action]) -> Option<usize> {
        let model = &self.names().by_type(reason.param("type").and_then(Value::as_str)?)?.name;
        let mut positions = (0..actions.len()).filter(|position| model == actions[*position].record().model());
        positions.next().filter(|_| positions.next().is_none())
    }
}

/// An objection to a change of members is about their relationship, wherever it points.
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
