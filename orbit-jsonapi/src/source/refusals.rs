//! Which answers are failures, and which fields their reasons are about.

use orbit_core::query::Target;
use orbit_core::record::{Name, RecordId};
use orbit_core::source::Action;
use orbit_core::{FieldError, Result};

use crate::codec::{Codec, Outline};
use crate::error::ErrorKind;
use crate::http::{Request, Response};
use crate::report::Report;

impl Codec {
    /// The document in the answer to a read of `model`, or the error that the answer amounts to.
    pub(crate) fn outline_of(&self, request: &Request, response: &Response, model: Option<&str>) -> Result<Outline> {
        if response.is_success() {
            match self.read_outline(&response.body, false) {
                Ok(outline) => return Ok(outline),
                Err(error) if error.kind() != ErrorKind::Reported => {
                    return Err(request.unreadable_body(response, error));
                }
                Err(_) => {}
            }
        }
        Err(request.refused(response, self.read_report(&response.body, model)))
    }

    /// The model whose fields a query's filters name.
    pub(crate) fn model_of<'a>(&'a self, target: &'a Target) -> Option<&'a str> {
        match target {
            Target::Record(record) => Some(record.model()),
            Target::Records { models, .. } => Some(models.first()?),
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                Some(self.schema().model(record.model()).ok()?.relationship(relationship)?.targets().first()?)
            }
            _ => None,
        }
    }

    /// Whether the answer to a write is no success, or is one but has `errors`.
    pub(crate) fn is_failure(&self, response: &Response) -> bool {
        !response.is_success() || Report::is_in(&response.body, self.dialect())
    }

    /// The reasons for which a write failed.
    pub(crate) fn report_on(&self, action: &Action, response: &Response) -> Report {
        match action {
            Action::AddMembers { record, relationship, .. } | Action::RemoveMembers { record, relationship, .. } => {
                self.report_on_linkage(record, relationship, response)
            }
            _ => self.read_report(&response.body, Some(action.record().model())),
        }
    }

    /// The body was the relationship's members alone, so an objection to it is about them.
    pub(crate) fn report_on_linkage(&self, record: &RecordId, relationship: &Name, response: &Response) -> Report {
        let mut report = self.read_report(&response.body, Some(record.model()));
        let is_invalid = matches!(response.status, 400 | 422) || report.invalid_statuses.contains(&response.status);
        let place = |reason: FieldError| match reason.field() {
            None if is_invalid || points_at_a_member(&reason) => reason.on(relationship),
            _ => reason,
        };
        report.reasons = report.reasons.into_iter().map(place).collect();
        report
    }
}

/// Django puts the bare pointer `/data` on any error at all, so that one says nothing.
fn points_at_a_member(reason: &FieldError) -> bool {
    let pointer = reason.raw().and_then(|raw| raw.get("source")?.get("pointer"));
    pointer.is_some_and(|pointer| {
        pointer.as_str().is_some_and(|text| text.starts_with("/data/") || text.starts_with("/data["))
    })
}
