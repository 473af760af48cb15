//! What a source holds in order to make requests.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::http::header::{ACCEPT, CONTENT_TYPE, LOCATION};
use ::http::{HeaderMap, HeaderValue, Method};
use async_lock::Semaphore;
use orbit_core::Call;
use orbit_core::record::{Name, Payload, Value};
use orbit_core::runtime::Runtime;
use orbit_core::source::Outcome;
use orbit_core::{Error, ErrorKind, Options, Result};

use super::credential_cache::CredentialCache;
use super::etags::is_strong;
use super::exchange::Exchange;
use super::options::texts;
use super::origins::Origins;
use super::response_cache::ResponseCache;
use super::verdict::Classify;
use super::{Body, Failure, Handler, Next, Request, RequestOptions, Response, Transport, lock};
use crate::percent::escape;
use crate::url::Url;

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) name: String,
    pub(crate) idempotency_window: Option<Duration>,
    pub(crate) max_concurrent_writes: usize,
    pub(super) quotes_keys: bool,
    pub(crate) etags: bool,
    /// What the source's documents are sent as and asked for as, unless the app has said otherwise.
    pub(super) media_type: &'static str,
    pub(super) shared: Arc<Shared>,
    /// `None` until the store has opened.
    pub(super) runtime: Option<Arc<dyn Runtime>>,
}

/// The settings and state that all of a source's requests share.
pub(super) struct Shared {
    pub(super) origins: Origins,
    pub(super) handlers: Vec<Box<dyn Handler>>,
    pub(super) transport: Box<dyn Transport>,
    pub(super) classify: Option<Box<dyn Classify>>,
    pub(super) credential_cache: CredentialCache,
    /// The app's `Accept` and `Content-Type`, which are no credentials.
    pub(super) media_types: HeaderMap,
    pub(super) signed_in_link: Option<String>,
    pub(super) response_cache: ResponseCache,
    pub(super) read_permits: Semaphore,
    /// The end of the wait that the server's rate limit asks for.
    pub(super) rate_limited_until: Mutex<Duration>,
    pub(super) max_rate_limit_wait: Duration,
    pub(super) timeout: Duration,
    pub(super) max_body_size: usize,
}

impl Shared {
    pub(super) fn request(&self, method: Method, url: Url) -> Request {
        Request { timeout: self.timeout, max_body_size: self.max_body_size, ..Request::new(method, url) }
    }

    pub(super) fn classify(&self, response: &mut Response) {
        response.verdict = self.classify.as_ref().and_then(|classify| classify(response));
    }
}

impl Client {
    pub(crate) fn prepare(&mut self, runtime: Arc<dyn Runtime>) {
        self.runtime = Some(runtime);
    }

    /// The same client, for requests that come before the store has opened.
    pub(crate) fn on(&self, runtime: Arc<dyn Runtime>) -> Self {
        Self { runtime: Some(runtime), ..self.clone() }
    }

    pub(crate) fn runtime(&self) -> Result<&Arc<dyn Runtime>> {
        self.runtime.as_ref().ok_or_else(unprepared)
    }

    /// It ends in a slash.
    pub(crate) fn base(&self) -> &Url {
        &self.shared.origins.base
    }

    /// A request for a percent-encoded path under the base URL, or for the URL that the options give.
    pub(crate) fn request(&self, method: Method, path: &str, options: &Options) -> Result<Request> {
        let options = RequestOptions::read(options, &self.name)?;
        let mut url = self.base().clone();
        url.set_path(&format!("{}{path}", url.path()));
        if let Some(given) = &options.url {
            let invalid = || Error::new(ErrorKind::Config, "the option `url` is not an http or https URL");
            url = self.shared.origins.join(self.base(), given).ok_or_else(invalid)?;
        }
        let parameters = url.query_pairs().into_owned().collect();
        url.set_query(None);
        self.with_options(Request { parameters, ..self.shared.request(method, url) }, options)
    }

    /// The request for a custom action, whose name goes below the percent-encoded path `above`.
    pub(crate) fn call_request(&self, call: &Call, above: &str, suffix: &str) -> Result<Request> {
        if call.name().split('/').any(|step| matches!(step, "" | "." | "..")) {
            let message =
                format!("the action {:?} cannot be put in a URL: a step of it is empty, `.` or `..`", call.name());
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let mut steps = Vec::from_iter(above.split('/').filter(|step| !step.is_empty()).map(str::to_owned));
        steps.extend(call.name().split('/').map(escape));
        let method = RequestOptions::read(call.options(), &self.name)?.method.unwrap_or(Method::POST);
        let mut request = self.request(method, &(steps.join("/") + suffix), call.options())?;
        if let Some(body) = call.json() {
            self.set_document(&mut request, body.to_string().into_bytes());
        }
        Ok(request)
    }

    /// A read of a link that the server gave, in the answer that came from `from`.
    pub(crate) fn link_request(&self, from: &Url, link: &str, options: &Options) -> Result<Request> {
        let request = self.shared.request(Method::GET, self.resolve(from, link)?);
        self.with_options(request, RequestOptions::read(options, &self.name)?)
    }

    /// A link as an absolute URL that is fit to be shown and stored: it has no credentials.
    pub(crate) fn resolve(&self, from: &Url, link: &str) -> Result<Url> {
        let invalid = || Error::new(ErrorKind::Malformed, "the server gave a link that is not an http or https URL");
        let mut url = self.shared.origins.join(from, link).ok_or_else(invalid)?;
        self.shared.credential_cache.latest().remove_from(&mut url);
        Ok(url)
    }

    /// Marks the error for an answer that is no document if that came from something in the API's place, such as a
    /// network's login page: it is a web page or an empty one that claims success, or a redirect to another site.
    pub(crate) fn mark_if_intercepted(&self, error: Error, request: &Request, response: &Response) -> Error {
        let location =
            response.header(LOCATION).and_then(|location| self.resolve(response.url(request), location).ok());
        let is_intercepted = match response.status {
            200..300 => response.is_web_page() || response.is_blank(),
            300..400 => location.is_some_and(|url| !self.allows(&url)),
            _ => false,
        };
        if is_intercepted { error.intercepted() } else { error }
    }

    /// Whether the app's options give a URL in place of the usual one.
    pub(crate) fn has_own_url(&self, options: &Options) -> bool {
        options.get_for(&self.name, "url").is_some()
    }

    /// Whether requests may go to this URL's origin.
    pub(crate) fn allows(&self, url: &Url) -> bool {
        self.shared.origins.allows(url)
    }

    fn with_options(&self, mut request: Request, options: RequestOptions) -> Result<Request> {
        let accept = self.shared.media_types.get(ACCEPT).cloned().unwrap_or(HeaderValue::from_static(self.media_type));
        request.headers.insert(ACCEPT, accept);
        for (name, value) in texts(&options.headers) {
            request.set_header(name, value)?;
        }
        request.timeout = options.timeout.unwrap_or(request.timeout);
        request.parameters.extend(texts(&options.parameters).map(|(name, value)| (name.to_owned(), value.to_owned())));
        Ok(request)
    }

    /// Gives a request one of the source's documents as its body.
    pub(crate) fn set_document(&self, request: &mut Request, document: impl Into<Body>) {
        if let Some(media_type) = self.shared.media_types.get(CONTENT_TYPE) {
            request.headers.entry(CONTENT_TYPE).or_insert(media_type.clone());
        }
        request.set_body(self.media_type, document);
    }

    /// Adds `Idempotency-Key`, if it is turned on.
    pub(crate) fn set_key(&self, request: &mut Request, key: &str) -> Result<()> {
        match self.idempotency_window {
            Some(_) if self.quotes_keys => request.set_header("idempotency-key", &format!("\"{key}\"")),
            Some(_) => request.set_header("idempotency-key", key),
            None => Ok(()),
        }
    }

    /// The version that later edits of the answer's record are to be checked against.
    pub(crate) fn version(&self, request: &Request, response: &Response) -> Option<String> {
        self.etags.then(|| response.etag(request).usable()).flatten()
    }

    /// An edit's version, if it is to go in `If-Match`.
    pub(crate) fn condition<'v>(&self, version: Option<&'v str>) -> Option<&'v str> {
        version.filter(|etag| self.etags && is_strong(etag))
    }

    pub(crate) fn has_credentials(&self) -> bool {
        !self.shared.credential_cache.is_empty()
    }

    pub(crate) fn end_rate_limit_wait(&self) {
        *lock(&self.shared.rate_limited_until) = Duration::ZERO;
    }

    pub(crate) fn forget_user(&self) {
        self.shared.response_cache.clear();
        self.shared.credential_cache.forget();
    }

    /// For a failure that came with the status of a success.
    pub(crate) fn redact(&self, failure: &mut Response) {
        self.shared.credential_cache.latest().redact(&mut failure.body);
    }

    /// Takes the credentials out of an answer's links and its own meta. Its records' data stays as it is.
    pub(crate) fn with_links_redacted(&self, mut answer: Payload) -> Payload {
        let credentials = self.shared.credential_cache.latest();
        if !credentials.has_parameters() {
            return answer;
        }
        let redacted = |links: Option<&Value>| {
            let mut json = links?.to_string().into_bytes();
            credentials.redact_parameters(&mut json);
            Value::from_json(str::from_utf8(&json).ok()?).ok()
        };
        (answer.links, answer.meta) = (redacted(answer.links.as_ref()), redacted(answer.meta.as_ref()));
        for record in &mut answer.records {
            let related = record.relationships().filter_map(|(name, related)| {
                Some((Name::from(name), related.clone().with_links(redacted(related.links())?)))
            });
            Vec::from_iter(related).into_iter().for_each(|(name, related)| record.set_relationship(name, related));
            if let Some(links) = redacted(record.links()) {
                record.set_links(links);
            }
        }
        answer
    }

    /// As [`with_links_redacted`](Self::with_links_redacted), for each answer to a batch.
    pub(crate) fn with_all_links_redacted(&self, outcome: Outcome<Vec<Payload>>) -> Outcome<Vec<Payload>> {
        outcome.map(|answers| answers.into_iter().map(|answer| self.with_links_redacted(answer)).collect())
    }

    pub(crate) async fn send(&self, request: &Request) -> Result<Response, Failure> {
        let runtime = self.runtime().map_err(Failure::not_sent)?.clone();
        let next = Next { exchange: Arc::new(Exchange::new(self.shared.clone(), runtime)), position: 0 };
        match next.run(Request { url: request.whole_url(), parameters: Vec::new(), ..request.clone() }).await {
            Ok(mut response) => {
                tracing::debug!(request = request.describe(), status = response.status, "answered");
                if !self.shared.handlers.is_empty() {
                    response.received_at = next.exchange.now();
                    response.credentials.get_or_insert_with(|| self.shared.credential_cache.latest());
                    self.shared.classify(&mut response);
                }
                Ok(response)
            }
            Err(mut failure) => {
                tracing::debug!(request = request.describe(), "unanswered");
                failure.may_have_arrived |= next.exchange.may_have_had_effect();
                Err(failure)
            }
        }
    }
}

pub(crate) fn unprepared() -> Error {
    Error::new(ErrorKind::Config, "the source was used before `prepare`")
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("name", &self.name).field("url", &self.base().as_str()).finish_non_exhaustive()
    }
}
