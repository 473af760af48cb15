//! A server as every source of this crate sees it, whatever its documents look like.

use orbit_core::Call;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Record, Value};
use orbit_core::source::Outcome;
use orbit_core::{Error, ErrorKind, Options, Result};

use crate::codec::{Codec, Endpoint};
use crate::dialect::Dialect;
use crate::http::{Client, Method, Request, Response};
use crate::report::Report;

/// What differs between JSON:API and REST in a read or a custom action.
pub(crate) trait Format: Sync {
    fn query_string(&self, query: &RawQuery) -> crate::Result<String>;

    /// The records in the answer to a read and whether they are a list, or the error that the answer amounts to.
    fn document(&self, query: &RawQuery, request: &Request, response: &Response) -> Result<(Payload, bool)>;

    /// The reasons, if the answer is no success, or is one but has `errors`.
    fn failure(&self, response: &Response, model: Option<&str>) -> Option<Report>;

    /// An action may answer with anything, so only what claims to be a document has to be one.
    fn records_from(&self, call: &Call, response: &Response, json: Option<&Value>) -> crate::Result<Payload>;
}

/// It does lists, pages, walks, loads by id and custom actions.
#[derive(Clone, Copy)]
pub(crate) struct Remote<'a> {
    pub(super) http: &'a Client,
    /// For paths and the schema. Documents are the format's business.
    pub(super) codec: &'a Codec,
    pub(super) dialect: &'a Dialect,
    pub(super) format: &'a dyn Format,
}

impl<'a> Remote<'a> {
    pub(crate) fn new(http: &'a Client, codec: &'a Codec, format: &'a dyn Format) -> Self {
        Self { http, codec, dialect: codec.dialect(), format }
    }

    pub(crate) fn request(&self, method: Method, endpoint: &Endpoint, options: &Options) -> Result<Request> {
        self.http.request(method, &self.codec.write_path(endpoint)?, options)
    }

    /// The request for a write, which may be this update, with no body yet.
    pub(crate) fn write_to(
        &self,
        method: Method,
        endpoint: &Endpoint,
        options: &Options,
        update: Option<&Record>,
    ) -> Result<Request> {
        let mut request = self.request(method, endpoint, options)?;
        request.set_query(&self.codec.query_of_write(update)?);
        Ok(request)
    }
}

impl Dialect {
    /// The cheapest read of a model that the server can be asked.
    pub(crate) fn probe(&self, model: &str) -> RawQuery {
        let one = RawQuery::records(model).limit(1);
        if self.paging.write(one.page).is_ok() { one } else { RawQuery::records(model) }
    }
}

/// The fate of a write that never left, as a read before it failed or its request cannot be made.
pub(crate) fn unsent<T>(error: Error) -> Outcome<T> {
    use ErrorKind::*;
    match error.kind() {
        Offline | Unauthorized | RateLimited | Server => Outcome::NotApplied(error),
        _ => Outcome::Rejected(error),
    }
}
