//! The settings of a single query or transform.

use std::fmt;
use std::time::Duration;

use orbit_core::record::Value;
use orbit_core::{Error, ErrorKind, Options, Result};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json, json};

use super::Method;

/// An object whose values are all text. It is serde_json's map, which the program has anyway.
type Texts = Map<String, Json>;

pub(super) fn texts(object: &Texts) -> impl Iterator<Item = (&str, &str)> {
    object.iter().filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)))
}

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
    pub(super) headers: Texts,
    pub(super) parameters: Texts,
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

    /// Sets the URL, which may count from the base URL. A query's filters and so on are added to it. For a transform,
    /// it is the URL of the record that its first operation writes and, if that is a create, of the other new records
    /// of that model. All others keep theirs.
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
        self.headers.insert(name.into(), Json::String(value.into()));
        self
    }

    /// Adds a query parameter, which takes the place of [the dialect's](crate::Dialect::param) of that name.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.insert(name.into(), Json::String(value.into()));
        self
    }

    /// The same, for the source of this name alone.
    pub fn for_source(self, source: &str) -> Options {
        Options::from(self).for_source(source)
    }

    pub(super) fn read(options: &Options, source: &str) -> Result<Self> {
        fn wrong(name: &str, wanted: &str) -> Error {
            Error::new(ErrorKind::Config, format!("the option `{name}` must be {wanted}"))
        }
        fn get<T: DeserializeOwned>(value: Option<&Value>, name: &str, wanted: &str) -> Result<Option<T>> {
            value.map(|value| value.decode().map_err(|_| wrong(name, wanted))).transpose()
        }
        let texts = |name| {
            let wanted = "an object whose values are text";
            let given: Texts = get(options.get_for(source, name), name, wanted)?.unwrap_or_default();
            if given.values().all(Json::is_string) { Ok(given) } else { Err(wrong(name, wanted)) }
        };
        let milliseconds = get(options.get_for(source, "timeout"), "timeout", "a whole number of milliseconds")?;
        let method: Option<String> = get(options.get_for(source, "method"), "method", "text")?;
        let no_method = |_| wrong("method", "an HTTP method");
        Ok(Self {
            method: method.map(|method| method.parse().map_err(no_method)).transpose()?,
            timeout: milliseconds.map(Duration::from_millis),
            url: get(options.get_for(source, "url"), "url", "text")?,
            headers: texts("headers")?,
            parameters: texts("params")?,
        })
    }
}

impl From<RequestOptions> for Options {
    fn from(RequestOptions { timeout, url, method, headers, parameters }: RequestOptions) -> Self {
        let texts = |map: Texts| (!map.is_empty()).then_some(Json::Object(map));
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
            .field("headers", &Vec::from_iter(self.headers.keys()))
            .field("params", &Vec::from_iter(self.parameters.keys()))
            .finish_non_exhaustive()
    }
}
