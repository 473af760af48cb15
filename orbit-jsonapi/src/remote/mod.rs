//! A server as every source of this crate sees it, whatever its documents look like.

mod audit;
mod by_ids;
mod call;
mod extent;
mod following;
mod learned;
mod merging;
mod next_link;
mod offsets;
mod omissions;
mod pages;
mod picking;
mod ranking;
mod read;
mod related;
mod routes;
mod sort_check;
mod stretch;
mod turning;
mod vouching;

use memchr::memmem;
use orbit_core::platform::MaybeSync;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Record, Value};
use orbit_core::{Call, Options, Result};

pub(crate) use call::send_call;
pub(crate) use learned::Learned;
pub(crate) use picking::{pick_among, unnarrowed};
pub(crate) use related::by_inverse;
use vouching::Inquiry;
pub(crate) use vouching::Subject;

use crate::codec::{Codec, Endpoint};
use crate::dialect::Dialect;
use crate::http::{Client, Failure, Method, Request, Response};
use crate::percent::remove_parameters;
use crate::report::Report;

/// What differs between JSON:API and REST in a read or a custom action.
pub(crate) trait Format: MaybeSync {
    fn query_string(&self, query: &RawQuery) -> crate::Result<String>;

    /// The records in the answer to a read and whether they are a list, or the error that the answer amounts to.
    fn document(&self, query: &RawQuery, request: &Request, response: &Response) -> Result<(Payload, bool)>;

    /// The reasons, if the answer is no success, or is one but has `errors`.
    fn failure(&self, response: &Response, model: Option<&str>) -> Option<Report>;

    /// Whether the body is a record and no document, so that `errors` in it is one of the record's own fields.
    fn is_a_bare_record(&self, _response: &Response, _model: &str) -> bool {
        false
    }

    /// An action may answer with anything, so only what claims to be a document has to be one.
    fn records_from(&self, call: &Call, response: &Response, json: Option<&Value>) -> crate::Result<Payload>;
}

/// It does lists, pages, walks, loads by id and custom actions.
#[derive(Clone, Copy)]
pub(crate) struct Remote<'a> {
    http: &'a Client,
    /// For paths and the schema. Documents are the format's business.
    codec: &'a Codec,
    dialect: &'a Dialect,
    format: &'a dyn Format,
    learned: &'a Learned,
}

impl<'a> Remote<'a> {
    pub(crate) fn new(http: &'a Client, codec: &'a Codec, format: &'a dyn Format, learned: &'a Learned) -> Self {
        Self { http, codec, dialect: codec.dialect(), format, learned }
    }

    pub(crate) fn request(&self, method: Method, endpoint: &Endpoint, options: &Options) -> Result<Request> {
        self.http.request(method, &self.codec.write_path(endpoint)?, options)
    }

    /// Gives the API's own answer. A refusal that is a gateway's, or that is for a missing route, is a failure.
    pub(crate) async fn send(&self, request: &Request, subject: Subject<'_>) -> Result<Response, Failure> {
        let response = Inquiry { remote: *self, request, subject }.run().await?;
        Ok(self.with_errors_redacted(response, (request.method != Method::DELETE).then_some(subject.model)))
    }

    /// A body that is read as a record of `model` is data, and stays as it is.
    fn with_errors_redacted(&self, mut response: Response, model: Option<&str>) -> Response {
        if response.is_success()
            && self.http.has_credentials()
            && memmem::find(&response.body, b"\"errors\"").is_some()
            && self.format.failure(&response, None).is_some()
            && !model.is_some_and(|model| self.format.is_a_bare_record(&response, model))
        {
            self.http.redact(&mut response);
        }
        response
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
        self.set_query(&mut request, &self.codec.query_of_write(update)?);
        Ok(request)
    }

    /// Sets the query string, without those of the dialect's parameters that the request's options replace.
    pub(crate) fn set_query(&self, request: &mut Request, query: &str) {
        request.set_query(query);
        let mut url = request.url.clone();
        remove_parameters(&mut url, &|name, value| {
            request.has_own_parameter(name) && self.dialect.adds_param(name, value)
        });
        request.url = url;
    }
}
