//! What differs between JSON:API and REST in a read or a custom action.

use orbit_core::platform::MaybeSync;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Value};
use orbit_core::{Call, Result};

use crate::error_body::ErrorBody;
use crate::http::{Request, Response};
use crate::urls::WireSchema;

/// How one protocol writes query strings and reads answers.
pub(crate) trait Format: MaybeSync {
    fn wire(&self) -> &WireSchema;

    fn query_string(&self, query: &RawQuery) -> crate::Result<String>;

    /// Whether a query string says what a query includes.
    fn sends_includes(&self) -> bool {
        true
    }

    /// The records in the answer to a read and whether they are a list, or the error that the answer amounts to.
    fn document(&self, query: &RawQuery, request: &Request, response: &Response) -> Result<(Payload, bool)>;

    /// The reasons, if the answer is no success, or is one but has `errors`.
    fn failure(&self, response: &Response, model: Option<&str>) -> Option<ErrorBody>;

    /// Whether the body is a record and no document, so that `errors` in it is one of the record's own fields.
    fn is_a_bare_record(&self, _response: &Response, _model: &str) -> bool {
        false
    }

    /// The records in the answer to a custom action. That may be anything, so only what claims to be a document has to
    /// be one.
    fn records_from(&self, call: &Call, response: &Response, json: Option<&Value>) -> crate::Result<Payload>;
}
