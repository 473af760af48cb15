//! What proves who the user is, and how it is kept out of everything else.

use std::fmt;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use memchr::memmem;

use super::Request;
use super::message::header;
use crate::percent::{append_parameter, escape, remove_parameters};
use crate::url::Url;

/// A shorter text is as likely to be in a message by chance.
const SHORTEST_SECRET: usize = 6;
const REDACTED: &str = "REDACTED";

/// Headers and query parameters that go to the base URL's origin alone, and show nowhere else.
///
/// ```
/// use orbit_jsonapi::http::Credentials;
///
/// let keys = Credentials::header("dd-api-key", "first").and(Credentials::header("dd-application-key", "second"));
/// assert!(!format!("{keys:?}").contains("first"));
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Credentials {
    headers: Vec<(String, String)>,
    parameters: Vec<(String, String)>,
    pub(super) lifetime: Option<Duration>,
}

impl Credentials {
    /// `Authorization: Bearer …`
    pub fn bearer(token: impl AsRef<str>) -> Self {
        Self::header("authorization", format!("Bearer {}", token.as_ref()))
    }

    /// `Authorization: Basic …`
    pub fn basic(user: impl AsRef<str>, password: impl AsRef<str>) -> Self {
        let pair = BASE64_STANDARD.encode(format!("{}:{}", user.as_ref(), password.as_ref()));
        Self::header("authorization", format!("Basic {pair}"))
    }

    /// Any header.
    pub fn header(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { headers: vec![(name.into(), value.into())], ..Self::default() }
    }

    /// A query parameter. Where the server repeats it in a link, it is taken out again.
    pub fn param(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { parameters: vec![(name.into(), value.into())], ..Self::default() }
    }

    /// Both of these. Of two headers with one name, the later counts.
    pub fn and(mut self, other: Self) -> Self {
        self.headers.extend(other.headers);
        self.parameters.extend(other.parameters);
        self.lifetime = self.lifetime.into_iter().chain(other.lifetime).min();
        self
    }

    /// Has a [`Provider`](super::Provider) asked again shortly before this time is up. Without it,
    /// that happens when the server refuses them.
    pub fn expires_in(self, lifetime: Duration) -> Self {
        Self { lifetime: Some(lifetime), ..self }
    }

    pub(super) fn are_same_as(&self, other: &Self) -> bool {
        self.headers == other.headers && self.parameters == other.parameters
    }

    pub(super) fn check(&self) -> Result<(), String> {
        self.headers.iter().try_for_each(|(name, value)| header(name, value).map(drop))
    }

    /// A header that the request has already goes before one of these.
    pub(super) fn add_to(&self, request: &mut Request) {
        for (name, mut value) in self.headers.iter().rev().filter_map(|(name, value)| header(name, value).ok()) {
            value.set_sensitive(true);
            request.headers.entry(name).or_insert(value);
        }
        self.remove_from(&mut request.url);
        for (name, value) in &self.parameters {
            append_parameter(&mut request.url, name, value);
        }
    }

    /// Removes these parameters, and leaves the spelling of the others as it is.
    pub(super) fn remove_from(&self, url: &mut Url) {
        if !self.parameters.is_empty() {
            remove_parameters(url, &|given, _| self.parameters.iter().any(|(name, _)| name == given));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.headers.is_empty() && self.parameters.is_empty()
    }

    pub(super) fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    pub(super) fn has_header(&self, wanted: &str) -> bool {
        self.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(wanted))
    }

    /// Servers repeat a request's parameters in their links, which get stored.
    pub(super) fn redact_parameters(&self, text: &mut Vec<u8>) {
        for (name, value) in &self.parameters {
            let as_a_form = form_urlencoded::byte_serialize(value.as_bytes()).collect();
            for spelling in [escape(value), as_a_form, value.clone()] {
                replace(text, &format!("{name}={spelling}"), &format!("{name}={REDACTED}"));
            }
        }
    }

    /// Servers quote a token that they refuse. Only a failure's body is redacted, as data must stay as it is.
    pub(super) fn redact(&self, body: &mut Vec<u8>) {
        self.redact_parameters(body);
        for (_, value) in self.headers.iter().chain(&self.parameters) {
            let without_scheme = value.rsplit(' ').next().unwrap_or(value);
            if without_scheme.len() >= SHORTEST_SECRET {
                replace(body, without_scheme, REDACTED);
            }
        }
    }
}

fn replace(bytes: &mut Vec<u8>, old: &str, new: &str) {
    let (mut replaced, mut rest) = (Vec::new(), 0);
    for start in memmem::find_iter(bytes, old) {
        replaced.extend_from_slice(&bytes[rest..start]);
        replaced.extend_from_slice(new.as_bytes());
        rest = start + old.len();
    }
    if rest > 0 {
        replaced.extend_from_slice(&bytes[rest..]);
        *bytes = replaced;
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.headers.iter().chain(&self.parameters).map(|(name, _)| name);
        f.debug_tuple("Credentials").field(&Vec::from_iter(names)).finish()
    }
}
