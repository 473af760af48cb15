//! REST's side of a read or a custom action.

use orbit_core::Call;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Payload, Value};

use super::RestCodec;
use super::codec::{Answer, Expected};
use crate::error::{ErrorKind, Result};
use crate::http::{Request, Response};
use crate::remote::Format;
use crate::report::Report;

impl Format for RestCodec {
    fn query_string(&self, query: &RawQuery) -> Result<String> {
        self.write_query(query)
    }

    fn document(
        &self,
        query: &RawQuery,
        request: &Request,
        response: &Response,
    ) -> orbit_core::Result<(Payload, bool)> {
        let Answer { payload, is_list, .. } = self.answer_to(query, request, response, false)?;
        Ok((payload, is_list))
    }

    fn failure(&self, response: &Response, model: Option<&str>) -> Option<Report> {
        let has_errors = || Report::is_in(&response.body, &self.dialect().common);
        (!response.is_success() || has_errors()).then(|| self.read_report(&response.body, model))
    }

    fn is_a_bare_record(&self, response: &Response, model: &str) -> bool {
        let expected = Expected { models: &[model.into()], ..Expected::default() };
        !self.read_answer(&response.body, expected).is_err_and(|error| error.kind() == ErrorKind::Reported)
    }

    /// Without a root key, an object with an id may as well be a job or a receipt, unless it is the action's own record.
    fn records_from(&self, call: &Call, response: &Response, _: Option<&Value>) -> Result<Payload> {
        let expected = Expected {
            models: call.model().map_or(&[], std::slice::from_ref),
            is_single: call.record().is_some(),
            ..Expected::default()
        };
        let given = self.read_answer(&response.body, expected).unwrap_or_default().payload;
        let is_its_own = call.record().is_some_and(|own| given.primary.iter().any(|id| id.remote() == own.remote()));
        Ok(if self.dialect().root_keys || is_its_own { given } else { Payload::default() })
    }
}

impl RestCodec {
    /// The document in the answer to a read, or the error that the answer amounts to.
    pub(super) fn answer_to<'de>(
        &self,
        query: &RawQuery,
        request: &Request,
        response: &'de Response,
        keeps_objects: bool,
    ) -> orbit_core::Result<Answer<'de>> {
        let models = self.models_of(&query.target)?;
        let record = if let Target::Record(record) = &query.target { Some(record) } else { None };
        let expected = Expected {
            models: &models,
            // A lookup by key is a filtered request for the collection.
            is_single: query.is_single() && record.is_none_or(|record| record.key().is_none()),
            record,
            owner: match &query.target {
                Target::RelatedRecord { record, .. } | Target::RelatedRecords { record, .. } => Some(record),
                _ => None,
            },
            is_sparse: !query.fields.is_empty(),
            keeps_objects,
        };
        if response.is_success() {
            match self.read_answer(&response.body, expected) {
                Ok(Answer { lack: Some(lack), .. }) => return Err(request.unreadable(lack)),
                Ok(answer) => return Ok(answer),
                Err(error) if error.kind() != ErrorKind::Reported => {
                    return Err(request.unreadable_body(response, error));
                }
                Err(_) => {}
            }
        }
        Err(request.refused(response, self.read_report(&response.body, models.first().map(Name::as_str))))
    }
}
