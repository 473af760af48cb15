//! The settings of a single query or transform.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use orbit_core::record::Value;
use orbit_core::{Error, ErrorKind, Options, Result};
use percent_encoding::utf8_percent_encode;
use serde::de::DeserializeOwned;
use serde_json::json;
use url::Url;

use super::Method;
use crate::codec::ESCAPED;

/// How the requests of one query or transform differ from the source's usual ones.
///
/// They are the options `timeout` (in milliseconds), `url`, `headers`, `params` and `method`.
/// A queued transform's options are stored with it, so they are no place for credentials.
///
/// ```
/// use std::time::Duration;
/// use orbit_core::prelude::*;
/// use orbit_jsonapi::http::RequestOptions;
///
/// # #[derive(Model)] struct Planet { id: Id<Planet> }
/// let patient = RequestOptions::new().timeout(Duration::from_secs(120)).header("accept-language", "nl");
/// let query = Planet::all().with_options(patient);
/// ```
#[derive(Clone, Default, PartialEq)]
#[must_use]
pub struct RequestOptions {
    pub(super) timeout: Option<Duration>,
    pub(super) url: Option<String>,
    pub(super) method: Option<Method>,
    pub(super) headers: BTreeMap<String, String>,
    pub(super) parameters: BTreeMap<String, String>,
}

impl RequestOptions {
    /// No difference yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the time limit.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Sets the URL, which may count from the base URL. A query's filters and so on are added to it.
    /// For a transform, every request goes there, so it should be about one record.
    pub fn url(self, url: impl Into<String>) -> Self {
        Self { url: Some(url.into()), ..self }
    }

    /// Sets the method of a [custom action](orbit_core::Store::call), which is otherwise `POST`.
    /// Other requests keep theirs.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Adds a header, which goes before one of the source's with the same name.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.insert(name.into(), value.into());
        self
    }

    /// Adds a query parameter.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.insert(name.into(), value.into());
        self
    }

    /// The same, for the source of this name alone.
    pub fn for_source(self, source: &str) -> Options {
        Options::from(self).for_source(source)
    }

    pub(super) fn read(options: &Options, source: &str) -> Result<Self> {
        fn get<T: DeserializeOwned>(value: Option<&Value>, name: &str, wanted: &str) -> Result<Option<T>> {
            let wrong = |_| Error::new(ErrorKind::Config, format!("the option `{name}` must be {wanted}"));
            value.map(|value| value.decode().map_err(wrong)).transpose()
        }
        let texts = |name| get(options.get_for(source, name), name, "an object whose values are text");
        let milliseconds = get(options.get_for(source, "timeout"), "timeout", "a whole number of milliseconds")?;
        let method: Option<String> = get(options.get_for(source, "method"), "method", "text")?;
        let no_method = |_| Error::new(ErrorKind::Config, "the option `method` must be an HTTP method");
        Ok(Self {
            method: method.map(|method| method.parse().map_err(no_method)).transpose()?,
            timeout: milliseconds.map(Duration::from_millis),
            url: get(options.get_for(source, "url"), "url", "text")?,
            headers: texts("headers")?.unwrap_or_default(),
            parameters: texts("params")?.unwrap_or_default(),
        })
    }
}

impl From<RequestOptions> for Options {
    fn from(RequestOptions { timeout, url, method, headers, parameters }: RequestOptions) -> Self {
        let texts = |map: BTreeMap<String, String>| (!map.is_empty()).then(|| json!(map));
        let given = [
            ("timeout", timeout.map(|timeout| json!(u64::try_from(timeout.as_millis()).unwrap_or(u64::MAX)))),
            ("url", url.map(|url| json!(url))),
            ("method", method.map(|method| json!(method.as_str()))),
            ("headers", texts(headers)),
            ("params", texts(parameters)),
        ];
        given.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

impl fmt::Debug for RequestOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestOptions")
            .field("timeout", &self.timeout)
            .field("headers", &self.headers.keys())
            .field("params", &self.parameters.keys())
            .finish_non_exhaustive()
    }
}

pub(super) fn escape(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// The `url` crate would write a space as `+`, which some servers take for a plus.
pub(super) fn append_parameter(url: &mut Url, name: &str, value: &str) {
    let earlier = url.query().filter(|query| !query.is_empty()).map(|query| format!("{query}&"));
    url.set_query(Some(&format!("{}{}={}", earlier.unwrap_or_default(), escape(name), escape(value))));
}
