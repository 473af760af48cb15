//! A write as one request, and what its answer says about its outcome.

use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use crate::http::{Method, Request, Response};
use crate::jsonapi::api::Api;
use crate::jsonapi::document::{read_payload, write_linkage, write_resource, write_sidepost};
use crate::jsonapi::job::{created_by_job, deadline_of, is_left_to_a_job};
use crate::jsonapi::refusals::{errors_of_write, is_failure};
use crate::records::members_of;
use crate::remote::Subject;
use crate::urls::Endpoint;

/// What an update's request carries besides the write itself.
#[derive(Default)]
pub(super) struct UpdateExtras<'a> {
    /// The `ETag` of a read that the write builds on.
    pub(super) etag: Option<&'a str>,
    /// The records that it names in a relationship in order to take them out.
    pub(super) leaving: &'a [(Name, RecordId)],
}

/// Sends a write as exactly one request.
pub(super) async fn send_one(api: Api<'_>, write: &Write, extras: UpdateExtras<'_>) -> Outcome {
    let request = match write_request(api, write, extras) {
        Ok(request) => request,
        Err(error) => return Outcome::Rejected(error),
    };
    let deadline = deadline_of(api, &request);
    let is_linkage = matches!(write.action, Action::AddMembers { .. } | Action::RemoveMembers { .. });
    let subject = if is_linkage { Subject::relationship } else { Subject::record };
    match api.remote.send(&request, subject(write.action.record(), &write.options)).await {
        Err(failure) => request.unanswered_write(failure),
        Ok(response) if !is_failure(api.wire, &response) => match accepted(api, &write.action, &request, &response) {
            Ok(payload) if is_left_to_a_job(&write.action, &response, &payload) => {
                let created = created_by_job(api, write, (&request, &response), deadline).await;
                Outcome::Accepted(created.unwrap_or(payload))
            }
            Ok(mut payload) => {
                let is_about_the_record = matches!(write.action, Action::Create(_) | Action::Update(_));
                payload.version = api.http.version(&request, &response).filter(|_| is_about_the_record);
                payload.is_unverified = response.is_blank();
                Outcome::Accepted(payload)
            }
            Err(error) => Outcome::Unknown(error),
        },
        Ok(response) => request.refused_write(&response, errors_of_write(api.wire, &write.action, &response)),
    }
}

fn write_request(api: Api<'_>, write: &Write, extras: UpdateExtras<'_>) -> Result<Request> {
    let record = write.action.record().clone();
    let (method, endpoint, body) = match &write.action {
        Action::Create(new) => (
            Method::POST,
            Endpoint::Collection { model: record.model().into() },
            Some(write_resource(api.protocol, new)?),
        ),
        Action::Update(fields) => {
            (Method::PATCH, Endpoint::Resource { record }, Some(write_sidepost(api.protocol, fields, extras.leaving)?))
        }
        Action::Delete(_) => (Method::DELETE, Endpoint::Resource { record }, None),
        Action::AddMembers { relationship, .. } | Action::RemoveMembers { relationship, .. } => (
            if matches!(write.action, Action::AddMembers { .. }) { Method::POST } else { Method::DELETE },
            Endpoint::Relationship { record, relationship: relationship.clone(), many: true },
            Some(write_linkage(api.protocol, &members_of(&write.action))?),
        ),
        other => return Err(Error::new(ErrorKind::Unsupported, format!("JSON:API has no request for {other:?}"))),
    };
    let fields = if let Action::Create(fields) | Action::Update(fields) = &write.action { Some(fields) } else { None };
    let includes = matches!(write.action, Action::Update(_)) && api.protocol.settings.includes_on_update;
    let mut request = api.remote.write_request(method, &endpoint, &write.options, fields, includes)?;
    if let Some(body) = body {
        api.http.set_document(&mut request, body);
    }
    api.http.set_key(&mut request, &write.key)?;
    let condition = api.http.condition(write.version.as_deref()).or(extras.etag);
    if let Some(etag) = condition.filter(|_| matches!(endpoint, Endpoint::Resource { .. })) {
        request.set_header("if-match", etag)?;
    }
    Ok(request)
}

/// The document in a 2xx. One that cannot be read may be a login page, so the write does not count as accepted.
pub(super) fn document_in(api: Api<'_>, request: &Request, response: &Response) -> Result<Payload> {
    match response.body.trim_ascii() {
        b"" | b"{}" | b"null" => Ok(Payload::default()),
        // A job's description has a format of the server's own, and says nothing about the record.
        body if response.status == 202 => Ok(read_payload(api.wire, body).unwrap_or_default()),
        body => read_payload(api.wire, body).map_err(|error| request.unreadable_body(response, error)),
    }
}

/// What a 2xx says about the record that was written.
fn accepted(api: Api<'_>, action: &Action, request: &Request, response: &Response) -> Result<Payload> {
    let (model, mut payload) = (action.record().model(), document_in(api, request, response)?);
    if !matches!(action, Action::Create(_) | Action::Update(_)) {
        return Ok(Payload::default());
    }
    let other = payload.primary.first().filter(|id| id.model() != model).cloned();
    payload.primary.retain(|id| id.model() == model);
    match other {
        Some(_) if response.status == 202 => return Ok(Payload::default()),
        Some(other) => {
            return Err(request.unreadable(format_args!("it holds {}, not a {model}", other.describe())));
        }
        None => {}
    }
    if matches!(action, Action::Create(_)) && payload.primary.is_empty() && response.status != 202 {
        payload.primary.extend(request.located_id(response).map(|id| RecordId::new(model, id)));
    }
    Ok(payload)
}

/// One of the requests that a write becomes.
pub(super) fn step_of(write: &Write, action: Action) -> Write {
    let mut step = write.clone();
    // What a step holds depends on what was read, so a repeat must not pass for the same request.
    step.key = RecordId::generate("key").lid().unwrap_or_default().to_owned();
    if action.record() != write.action.record() {
        step.options = write.options.without("url");
    }
    (step.action, step.version) = (action, None);
    step
}

/// An answer with no records. `is_unverified` says that it was blank, and so may not be the API's.
pub(super) fn empty_answer(is_unverified: bool) -> Payload {
    let mut answer = Payload::default();
    answer.is_unverified = is_unverified;
    answer
}
