//! REST's side of a read or a custom action.

use orbit_core::Call;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Payload, Value};

use super::codec::{Answer, Expected, RestCodec, models_of, read_answer, write_rest_query};
use crate::error::{ErrorKind, Result};
use crate::error_body::ErrorBody;
use crate::http::{Request, Response};
use crate::remote::Format;
use crate::urls::WireSchema;

impl Format for RestCodec {
    fn wire(&self) -> &WireSchema {
        self.wire()
    }

    fn query_string(&self, query: &RawQuery) -> Result<String> {
        write_rest_query(self, query)
    }

    fn sends_includes(&self) -> bool {
        self.dialect().include_param.is_some()
    }

    fn document(
        &self,
        query: &RawQuery,
        request: &Request,
        response: &Response,
    ) -> orbit_core::Result<(Payload, bool)> {
        let Answer { payload, is_list, .. } = answer_to(self, query, request, response, false)?;
        Ok((payload, is_list))
    }

    fn failure(&self, response: &Response, model: Option<&str>) -> Option<ErrorBody> {
        let has_errors = || ErrorBody::is_in(&response.body, self.dialect().common.max_depth);
        (!response.is_success() || has_errors()).then(|| self.read_error_body(&response.body, model))
    }

    fn is_a_bare_record(&self, response: &Response, model: &str) -> bool {
        let expected = Expected { models: &[model.into()], ..Expected::default() };
        !read_answer(self, &response.body, expected).is_err_and(|error| error.kind() == ErrorKind::Reported)
    }

    /// Without a root key, an object with an id may as well be a job or a receipt, unless it is the action's own
    /// record.
    fn records_from(&self, call: &Call, response: &Response, _: Option<&Value>) -> Result<Payload> {
        let expected = Expected {
            models: call.model().map_or(&[], std::slice::from_ref),
            is_single: call.record().is_some(),
            ..Expected::default()
        };
        let given = read_answer(self, &response.body, expected).unwrap_or_default().payload;
        let is_its_own = call.record().is_some_and(|own| given.primary.iter().any(|id| id.remote() == own.remote()));
        Ok(if self.dialect().root_keys || is_its_own { given } else { Payload::default() })
    }
}

/// The document in the answer to a read, or the error that the answer amounts to.
pub(super) fn answer_to<'de>(
    codec: &RestCodec,
    query: &RawQuery,
    request: &Request,
    response: &'de Response,
    keeps_objects: bool,
) -> orbit_core::Result<Answer<'de>> {
    let models = models_of(codec, &query.target)?;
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
        match read_answer(codec, &response.body, expected) {
            Ok(Answer { why_empty: Some(why_empty), .. }) => return Err(request.unreadable(why_empty)),
            Ok(answer) => return Ok(answer),
            Err(error) if error.kind() != ErrorKind::Reported => {
                return Err(request.unreadable_body(response, error));
            }
            Err(_) => {}
        }
    }
    Err(request.refused(response, codec.read_error_body(&response.body, models.first().map(Name::as_str))))
}
