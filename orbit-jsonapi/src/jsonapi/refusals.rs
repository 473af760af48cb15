//! Which answers are failures, and which fields their reasons are about.

use orbit_core::query::Target;
use orbit_core::record::{Name, RecordId};
use orbit_core::source::Action;
use orbit_core::{FieldError, Result};

use super::document::{ParsedDocument, read_document, read_error_body};
use crate::error::ErrorKind;
use crate::error_body::ErrorBody;
use crate::http::{Request, Response};
use crate::urls::WireSchema;

/// The document in the answer to a read of `model`, or the error that the answer amounts to.
pub(super) fn document_of_read(
    wire: &WireSchema,
    request: &Request,
    response: &Response,
    model: Option<&str>,
) -> Result<ParsedDocument> {
    if response.is_success() {
        match read_document(wire, &response.body, false) {
            Ok(document) => return Ok(document),
            Err(error) if error.kind() != ErrorKind::Reported => {
                return Err(request.unreadable_body(response, error));
            }
            Err(_) => {}
        }
    }
    Err(request.refused(response, read_error_body(wire, &response.body, model)))
}

/// The model whose fields a query's filters name.
pub(super) fn model_of<'a>(wire: &'a WireSchema, target: &'a Target) -> Option<&'a str> {
    match target {
        Target::Record(record) => Some(record.model()),
        Target::Records { models, .. } => Some(models.first()?),
        Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
            Some(wire.schema().model(record.model()).ok()?.relationship(relationship)?.targets().first()?)
        }
        _ => None,
    }
}

/// Whether the answer to a write is no success, or is one but has `errors`.
pub(super) fn is_failure(wire: &WireSchema, response: &Response) -> bool {
    !response.is_success() || ErrorBody::is_in(&response.body, wire.dialect().max_depth)
}

/// The reasons for which a write failed.
pub(super) fn errors_of_write(wire: &WireSchema, action: &Action, response: &Response) -> ErrorBody {
    match action {
        Action::AddMembers { record, relationship, .. } | Action::RemoveMembers { record, relationship, .. } => {
            errors_of_linkage(wire, record, relationship, response)
        }
        _ => read_error_body(wire, &response.body, Some(action.record().model())),
    }
}

/// The errors of a write to a relationship's URL. Its body had only members, so an error with no field goes on the
/// relationship.
pub(super) fn errors_of_linkage(
    wire: &WireSchema,
    record: &RecordId,
    relationship: &Name,
    response: &Response,
) -> ErrorBody {
    let mut error_body = read_error_body(wire, &response.body, Some(record.model()));
    let is_invalid = matches!(response.status, 400 | 422) || error_body.invalid_statuses.contains(&response.status);
    let locate = |reason: FieldError| match reason.field() {
        None if is_invalid || points_at_a_member(&reason) => reason.on(relationship),
        _ => reason,
    };
    error_body.reasons = error_body.reasons.into_iter().map(locate).collect();
    error_body
}

/// Django puts the bare pointer `/data` on any error at all, so that one says nothing.
fn points_at_a_member(reason: &FieldError) -> bool {
    let pointer = reason.raw().and_then(|raw| raw.get("source")?.get("pointer"));
    pointer.is_some_and(|pointer| {
        pointer.as_str().is_some_and(|text| text.starts_with("/data/") || text.starts_with("/data["))
    })
}
