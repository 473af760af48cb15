//! A write as a request, and what its answer says about its fate.

use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use super::JsonApi;
use super::job::is_left_to_a_job;
use super::members::{Change, change_members};
use crate::codec::{Codec, Endpoint, members_of};
use crate::dialect::RelationshipWrites;
use crate::http::{Method, Request, Response};
use crate::remote::Subject;

/// What a request for a resource has beyond its write.
#[derive(Default)]
pub(super) struct Extras<'a> {
    /// The tag of a read that the write builds on.
    pub(super) tag: Option<&'a str>,
    /// The records that it names in a relationship in order to take them out.
    pub(super) leaving: &'a [(Name, RecordId)],
}

impl JsonApi {
    pub(super) async fn send(&self, write: &Write) -> Outcome {
        match (&write.action, Change::of(&write.action), self.dialect.relationship_writes) {
            (_, Some(change), RelationshipWrites::Resource | RelationshipWrites::Sideposts) => {
                self.change_by_updates(write, change).await
            }
            (_, Some(change), _) => change_members(self, write, change).await,
            (Action::Update(update), _, RelationshipWrites::Endpoints) if update.relationships().len() > 0 => {
                self.update_apart(write, update).await
            }
            (Action::Update(update), _, RelationshipWrites::Sideposts) => self.sidepost(write, update).await,
            _ => self.send_as_one(write, Extras::default()).await,
        }
    }

    pub(super) async fn send_as_one(&self, write: &Write, extras: Extras<'_>) -> Outcome {
        let (codec, request) =
            match self.codec().and_then(|codec| Ok((codec, self.write_request(codec, write, extras)?))) {
                Ok(prepared) => prepared,
                Err(error) => return Outcome::Rejected(error),
            };
        let deadline = self.deadline_of(&request);
        match self.remote_with(codec).send(&request, Subject::record(write.action.record(), &write.options)).await {
            Err(failure) => request.unanswered_write(failure),
            Ok(response) if !codec.is_failure(&response) => match accepted(codec, &write.action, &request, &response) {
                Ok(payload) if is_left_to_a_job(&write.action, &response, &payload) => {
                    let created = self.created_by_job(codec, write, (&request, &response), deadline).await;
                    Outcome::Accepted(created.unwrap_or(payload))
                }
                Ok(mut payload) => {
                    let is_about_the_record = matches!(write.action, Action::Create(_) | Action::Update(_));
                    payload.version = self.http.version(&request, &response).filter(|_| is_about_the_record);
                    payload.is_unverified = response.is_blank();
                    Outcome::Accepted(payload)
                }
                Err(error) => Outcome::Unknown(error),
            },
            Ok(response) => request.refused_write(&response, codec.report_on(&write.action, &response)),
        }
    }

    fn write_request(&self, codec: &Codec, write: &Write, extras: Extras<'_>) -> Result<Request> {
        let record = write.action.record().clone();
        let (method, endpoint, body) = match &write.action {
            Action::Create(new) => {
                (Method::POST, Endpoint::Collection { model: record.model().into() }, Some(codec.write_resource(new)?))
            }
            Action::Update(fields) => {
                (Method::PATCH, Endpoint::Resource { record }, Some(codec.write_sidepost(fields, extras.leaving)?))
            }
            Action::Delete(_) => (Method::DELETE, Endpoint::Resource { record }, None),
            Action::AddMembers { relationship, .. } | Action::RemoveMembers { relationship, .. } => (
                if matches!(write.action, Action::AddMembers { .. }) { Method::POST } else { Method::DELETE },
                Endpoint::Relationship { record, relationship: relationship.clone(), many: true },
                Some(codec.write_linkage(&members_of(&write.action))?),
            ),
            other => return Err(Error::new(ErrorKind::Unsupported, format!("JSON:API has no request for {other:?}"))),
        };
        let update = if let Action::Update(update) = &write.action { Some(update) } else { None };
        let mut request = self.remote()?.write_to(method, &endpoint, &write.options, update)?;
        if let Some(body) = body {
            self.http.set_document(&mut request, body);
        }
        self.http.set_key(&mut request, &write.key)?;
        let condition = self.http.condition(write.version.as_deref()).or(extras.tag);
        if let Some(tag) = condition.filter(|_| matches!(endpoint, Endpoint::Resource { .. })) {
            request.set_header("if-match", tag)?;
        }
        Ok(request)
    }
}

/// The document in a 2xx. One that cannot be read may be a login page, so it is no acceptance.
pub(super) fn document_in(codec: &Codec, request: &Request, response: &Response) -> Result<Payload> {
    match response.body.trim_ascii() {
        b"" | b"{}" | b"null" => Ok(Payload::default()),
        // A job's description is in the server's own terms, and says nothing about the record.
        body if response.status == 202 => Ok(codec.read(body).unwrap_or_default()),
        body => codec.read(body).map_err(|error| request.unreadable_body(response, error)),
    }
}

/// What a 2xx says about the record that was written.
fn accepted(codec: &Codec, action: &Action, request: &Request, response: &Response) -> Result<Payload> {
    let (model, mut payload) = (action.record().model(), document_in(codec, request, response)?);
    if !matches!(action, Action::Create(_) | Action::Update(_)) {
        return Ok(Payload::default());
    }
    let stranger = payload.primary.first().filter(|id| id.model() != model).cloned();
    payload.primary.retain(|id| id.model() == model);
    match stranger {
        Some(_) if response.status == 202 => return Ok(Payload::default()),
        Some(stranger) => {
            return Err(request.unreadable(format_args!("it holds {}, not a {model}", stranger.describe())));
        }
        None => {}
    }
    if matches!(action, Action::Create(_)) && payload.primary.is_empty() && response.status != 202 {
        payload.primary.extend(request.located_id(response).map(|id| RecordId::new(model, id)));
    }
    Ok(payload)
}
