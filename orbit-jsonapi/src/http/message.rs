//! A request and its answer, as handlers and transports see them.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use ::http::header::CONTENT_TYPE;
use ::http::{HeaderMap, HeaderName, HeaderValue, Method};
use orbit_core::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;

use super::{Body, Credentials, Verdict};
use crate::percent::append_parameter;
use crate::url::Url;

pub(super) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
pub(super) const DEFAULT_MAX_BODY_SIZE: usize = 256 << 20;

/// A request on its way to the server. Its `Debug` form shows no value of a header or a parameter.
///
/// ```
/// use orbit_jsonapi::http::{Failure, Request};
///
/// fn ask_for_dutch(request: &mut Request) -> Result<(), Failure> {
///     request.url.query_pairs_mut().append_pair("lang", "nl");
///     request.set_header("accept-language", "nl")?;
///     Ok(())
/// }
/// ```
///
/// A transport of your own stops reading at the request's `max_body_size()`, with
/// [`Failure::too_large`](super::Failure::too_large). An upload's body is streamed, so read it by `chunks()`.
#[derive(Clone)]
pub struct Request {
    /// The method.
    pub method: Method,
    /// The URL.
    pub url: Url,
    /// The headers. Credentials are added after the handlers have run.
    pub headers: HeaderMap,
    /// The body, if there is one.
    pub body: Option<Body>,
    /// How long to wait for the whole answer, from when the last piece of the body was sent.
    pub timeout: Duration,
    pub(super) max_body_size: usize,
    pub(super) is_read: bool,
    /// The app's own parameters, which join the URL once the source has written its query string.
    pub(super) parameters: Vec<(String, String)>,
}

impl Request {
    /// A request with no headers and no body.
    pub fn new(method: Method, url: Url) -> Self {
        Self {
            is_read: method.is_safe(),
            method,
            url,
            headers: HeaderMap::new(),
            body: None,
            timeout: DEFAULT_TIMEOUT,
            max_body_size: DEFAULT_MAX_BODY_SIZE,
            parameters: Vec::new(),
        }
    }

    /// Whether it changes nothing on the server. A write stays one if a handler changes its method.
    pub fn is_read(&self) -> bool {
        self.is_read
    }

    /// The most bytes that the answer may have once decompressed. A transport stops reading there.
    pub fn max_body_size(&self) -> usize {
        self.max_body_size
    }

    /// A header's value, if it is there and is text.
    pub fn header(&self, name: impl AsRef<str>) -> Option<&str> {
        str::from_utf8(self.headers.get(name.as_ref())?.as_bytes()).ok()
    }

    /// Sets a header, in place of any of that name.
    ///
    /// # Errors
    /// [`Unsupported`](ErrorKind::Unsupported) if the name is not a header's, or the value has a
    /// line break or a control character.
    pub fn set_header(&mut self, name: &str, value: &str) -> Result<()> {
        let (name, value) = header(name, value).map_err(|problem| Error::new(ErrorKind::Unsupported, problem))?;
        self.headers.insert(name, value);
        Ok(())
    }

    /// Sets the percent-encoded query string, which may be empty.
    pub(crate) fn set_query(&mut self, query: &str) {
        self.url.set_query(Some(query).filter(|query| !query.is_empty()));
    }

    /// The URL with the app's own parameters, which a link to the next page may have already.
    pub(crate) fn whole_url(&self) -> Url {
        let mut whole = self.url.clone();
        for (name, value) in &self.parameters {
            if !self.url.query_pairs().any(|pair| pair == (name.into(), value.into())) {
                append_parameter(&mut whole, name, value);
            }
        }
        whole
    }

    /// Whether the app's options give a parameter of this name.
    pub(crate) fn has_own_parameter(&self, name: &str) -> bool {
        self.parameters.iter().any(|(own, _)| own == name)
    }

    /// Sets the body and says what type it has.
    pub(crate) fn set_body(&mut self, media_type: &'static str, body: impl Into<Body>) {
        self.headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static(media_type));
        self.body = Some(body.into());
    }
}

/// A header, or what is wrong with it in words that leave its value out.
pub(super) fn header(name: &str, value: &str) -> Result<(HeaderName, HeaderValue), String> {
    let key = HeaderName::try_from(name).map_err(|_| format!("{name:?} is not a header's name"))?;
    let value = HeaderValue::from_bytes(value.as_bytes())
        .map_err(|_| format!("the value of the header `{name}` has a line break or a control character"))?;
    Ok((key, value))
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", &self.method)
            .field("path", &self.url.path())
            .field("parameters", &Vec::from_iter(self.url.query_pairs().map(|(name, _)| name)))
            .field("headers", &Vec::from_iter(self.headers.keys()))
            .field("body", &self.body)
            .finish_non_exhaustive()
    }
}

/// A whole answer, decompressed. Its `Debug` form shows no header's value and no body.
///
/// ```
/// use orbit_jsonapi::http::Response;
///
/// fn is_maintenance_page(response: &Response) -> bool {
///     response.status == 200 && response.json::<serde_json::Value>().is_ok_and(|body| body["maintenance"] == true)
/// }
/// ```
#[derive(Clone)]
pub struct Response {
    /// The status.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body.
    pub body: Vec<u8>,
    /// Where the redirects led, if there were any.
    pub(super) redirected_to: Option<Url>,
    /// The time since 1970, by our own clock.
    pub(super) received_at: Duration,
    /// What the app makes of it, if not what the status says.
    pub(super) verdict: Option<Verdict>,
    /// Those of its request, which an error must not quote from the body.
    pub(super) credentials: Option<Arc<Credentials>>,
}

impl Response {
    /// An answer with no headers.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let (headers, redirected_to, received_at, verdict, credentials) = Default::default();
        Self { status, headers, body: body.into(), redirected_to, received_at, verdict, credentials }
    }

    /// A header's value, if it is there and is text.
    pub fn header(&self, name: impl AsRef<str>) -> Option<&str> {
        str::from_utf8(self.headers.get(name.as_ref())?.as_bytes()).ok()
    }

    /// The body, read as JSON.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it is not JSON of that shape. The error quotes none of it.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|error| {
            let problem = if error.is_data() { "JSON of another shape" } else { "not JSON" };
            let place = format!("line {}, column {}", error.line(), error.column());
            Error::new(ErrorKind::Malformed, format!("the answer is {problem}, at {place}"))
        })
    }

    /// In lower case, with any parameters.
    pub(crate) fn media_type(&self) -> String {
        self.header(CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase()
    }

    /// The URL that gave this answer to `request`, against which its relative links count.
    pub(crate) fn url<'a>(&'a self, request: &'a Request) -> &'a Url {
        self.redirected_to.as_ref().unwrap_or(&request.url)
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Response")
            .field("status", &self.status)
            .field("headers", &Vec::from_iter(self.headers.keys()))
            .field("body", &format_args!("{} bytes", self.body.len()))
            .finish_non_exhaustive()
    }
}

/// Makes room for more of an answer's body, unless that would pass the limit.
#[cfg(any(feature = "reqwest", target_arch = "wasm32"))]
pub(super) fn reserve_within(body: &mut Vec<u8>, more: usize, limit: usize) -> Result<(), super::Failure> {
    let size = body.len().saturating_add(more);
    if size > limit {
        return Err(super::Failure::too_large(limit));
    }
    if size > body.capacity() {
        // Doubling alone could take twice the limit.
        body.reserve_exact(size.saturating_mul(2).min(limit) - body.len());
    }
    Ok(())
}
