//! A server as both sources see it, whatever its documents look like: reads, pages, checks and custom actions.
//!
//! [`Server`] owns the state. The work is done by plain functions, each of which takes a [`Remote`].

mod call;
mod check;
mod fetch;
mod format;
mod gateway;
mod inverse;
mod moves;
mod pagination;
mod parents;
mod quirks;
mod read;
mod rewrite;
mod routes;
mod subject;
mod write_lock;

use memchr::memmem;
use orbit_core::record::Record;
use orbit_core::source::Setup;
use orbit_core::{Options, Result};

pub(crate) use call::send_call;
pub(crate) use check::{is_unsorted, sure_order};
pub(crate) use fetch::{parse_answer, read_request, send_read};
pub(crate) use format::Format;
pub(crate) use inverse::{InverseWriter, MemberRequests, MemberWrite, only_written};
pub(crate) use pagination::more_follow;
pub(crate) use read::{apply_locally, fetch_linkage, fetch_linkage_and_etag, read_one_by_one, read_remote};
pub(crate) use rewrite::{by_inverse, for_all_members};
pub(crate) use subject::Subject;

use crate::dialect::CommonDialect;
use crate::http::{Client, Failure, Method, Request, Response};
use crate::percent::remove_parameters;
use crate::urls::{Endpoint, WireModel, WireSchema, below_record, query_of_write, write_stem};
use gateway::{CheckCache, GatewayCheck};
use parents::Parents;
use quirks::ListQuirks;
use routes::KnownRoutes;
use write_lock::WriteLock;

/// A source's HTTP client, and what the server's answers have shown of it so far.
#[derive(Debug)]
pub(crate) struct Server {
    pub(crate) http: Client,
    pub(crate) write_lock: WriteLock,
    quirks: ListQuirks,
    routes: KnownRoutes,
    parents: Parents,
    checks: CheckCache,
}

impl Server {
    pub(crate) fn new(http: Client) -> Self {
        let write_lock = WriteLock::new(http.max_concurrent_writes);
        Self {
            http,
            write_lock,
            quirks: ListQuirks::default(),
            routes: KnownRoutes::default(),
            parents: Parents::default(),
            checks: CheckCache::default(),
        }
    }

    pub(crate) fn prepare(&mut self, wire: &WireSchema, setup: &Setup) {
        self.http.prepare(setup.runtime().clone());
        self.parents.prepare(wire, setup);
    }

    pub(crate) fn speaking<'a>(&'a self, format: &'a dyn Format) -> Remote<'a> {
        let wire = format.wire();
        Remote { server: self, http: &self.http, wire, dialect: wire.dialect(), format }
    }

    /// Drops all that belongs to the user who has logged out.
    pub(crate) fn forget_user(&self) {
        self.http.forget_user();
        self.routes.forget_records();
        self.parents.forget();
    }
}

/// A server, with the format in which it is spoken to.
#[derive(Clone, Copy)]
pub(crate) struct Remote<'a> {
    server: &'a Server,
    http: &'a Client,
    wire: &'a WireSchema,
    dialect: &'a CommonDialect,
    format: &'a dyn Format,
}

impl<'a> Remote<'a> {
    pub(crate) fn format(&self) -> &'a dyn Format {
        self.format
    }

    /// An endpoint's path without the dialect's suffix. `given` has the parents of a list or of a record that is written.
    pub(crate) fn stem(&self, endpoint: &Endpoint, given: Option<&Record>) -> Result<String> {
        Ok(write_stem(self.wire, endpoint, &|hops| self.server.parents.follow(endpoint.record(), given, hops))?)
    }

    /// A request with no query string. It goes to the record's own link if the path to it is not known.
    pub(crate) fn request(
        &self,
        method: Method,
        endpoint: &Endpoint,
        given: Option<&Record>,
        options: &Options,
    ) -> Result<Request> {
        if let Endpoint::Resource { record } = endpoint
            && method == Method::DELETE
        {
            self.server.parents.keep_links_of(self.wire, record);
        }
        let suffix = self.dialect.suffix(endpoint.model(), endpoint.record().is_some());
        let no_path = match self.stem(endpoint, given) {
            Ok(stem) => return self.http.request(method, &(stem + suffix), options),
            Err(error) if self.wire.find(endpoint.model()).is_some_and(WireModel::is_nested) => error,
            Err(error) => return Err(error),
        };
        if self.http.has_own_url(options) {
            return self.http.request(method, "", options);
        }
        let link = endpoint.record().and_then(|record| self.server.parents.own_link(record)).ok_or(no_path)?;
        let (mut url, below) = (self.http.resolve(self.http.base(), &link)?, below_record(self.wire, endpoint)?);
        if !below.is_empty() {
            let stem = url.path().strip_suffix(suffix).unwrap_or(url.path()).trim_end_matches('/');
            url.set_path(&format!("{stem}{below}{suffix}"));
        }
        let mut request = self.http.link_request(self.http.base(), url.as_str(), options)?;
        request.method = method;
        Ok(request)
    }

    /// Sends a request. A refusal that comes from a gateway, or is for a missing route, is a failure and not an answer.
    pub(crate) async fn send(&self, request: &Request, subject: Subject<'_>) -> Result<Response, Failure> {
        let response = GatewayCheck { remote: *self, request, subject }.run().await?;
        Ok(self.with_errors_redacted(response, (request.method != Method::DELETE).then_some(subject.model)))
    }

    /// Takes the credentials out of a 2xx that reports errors. If the body is a record of `model` with a field called
    /// `errors`, it is data and stays as it is.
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

    /// The request for a write of `fields`, with no body yet. With `includes`, it asks for their relationships back.
    pub(crate) fn write_request(
        &self,
        method: Method,
        endpoint: &Endpoint,
        options: &Options,
        fields: Option<&Record>,
        includes: bool,
    ) -> Result<Request> {
        let mut request = self.request(method, endpoint, fields, options)?;
        self.set_query(&mut request, &query_of_write(self.wire, fields.filter(|_| includes))?);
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
