//! Credentials that have to be fetched, and the requests that fetch them.

use std::fmt;
use std::sync::Arc;

use ::http::header::ACCEPT;
use ::http::{HeaderValue, Method};
use orbit_core::platform::{BoxFuture, MaybeSend, MaybeSync};
use orbit_core::{Error, ErrorKind, FieldError, FieldErrors, Result};
use serde::Serialize;
use serde_json::Value as Json;

use super::exchange::Exchange;
use super::{Credentials, Request, Response};

const JSON: &str = "application/json";

/// Gives credentials before the first request, and new ones when those expire or are refused.
///
/// It is never called twice at once: all requests wait for one call. A closure is one too.
///
/// ```
/// use orbit_jsonapi::JsonApi;
/// use orbit_jsonapi::http::{Credentials, Login};
///
/// #[derive(serde::Deserialize)]
/// struct Jwt { token: String }
///
/// let source = JsonApi::builder("http://localhost:8000").login(|login: Login| async move {
///     let user = serde_json::json!({"email": "ada@example.com", "password": "orbit"});
///     let jwt: Jwt = login.post_json("/auth/token", &user).await?.json()?;
///     Ok(Credentials::bearer(jwt.token))
/// });
/// ```
///
/// `Login` sends a provider's requests, by `post_json`, `post_form` or `send`. Its `is_refresh()` is false the first
/// time, when a stored token is worth a try. For a server that answers an ended session with something other than 401,
/// implement `Provider` and say which answers those are in `doubts`.
pub trait Provider: MaybeSend + MaybeSync + 'static {
    /// Gets credentials. After an error of the kind `Offline`, `RateLimited` or `Server` the outbox
    /// tries again by itself. Any other counts as `Unauthorized`, and the outbox waits for the app.
    fn credentials(&self, login: Login) -> BoxFuture<'_, Result<Credentials>>;

    /// Whether the server may have given this answer for want of a login, though it is no 401. Credentials
    /// are then asked for again, and the request is repeated if they differ. A write that worked never is.
    fn doubts(&self, _response: &Response) -> bool {
        false
    }

    /// Drops the tokens that it holds, since the user has logged out with `Store::clear`.
    fn forget(&self) {}
}

impl<F, Provided> Provider for F
where
    F: Fn(Login) -> Provided + MaybeSend + MaybeSync + 'static,
    Provided: Future<Output = Result<Credentials>> + MaybeSend + 'static,
{
    fn credentials(&self, login: Login) -> BoxFuture<'_, Result<Credentials>> {
        Box::pin(self(login))
    }
}

/// Sends a [`Provider`]'s requests over the source's transport, past its handlers.
///
/// A URL counts from the base URL, as a link does, and may be on any origin. The source's fixed
/// credentials go along to its own.
#[derive(Clone)]
pub struct Login {
    pub(super) exchange: Arc<Exchange>,
    pub(super) is_refresh: bool,
}

impl Login {
    /// Whether earlier credentials have expired or been refused. If not, stored ones are worth a try.
    pub fn is_refresh(&self) -> bool {
        self.is_refresh
    }

    /// Starts a request, for [`send`](Self::send).
    ///
    /// # Errors
    /// [`Config`](ErrorKind::Config) if `url` is none.
    pub fn request(&self, method: Method, url: &str) -> Result<Request> {
        let shared = &self.exchange.shared;
        let invalid = || Error::new(ErrorKind::Config, "the URL of the login is not valid");
        Ok(shared.request(method, shared.origins.join(&shared.origins.base, url).ok_or_else(invalid)?))
    }

    /// Sends a request, and gives its answer if that is a success.
    ///
    /// # Errors
    /// If no answer comes, or the server refuses.
    pub async fn send(&self, request: Request) -> Result<Response> {
        let mut shown = request.clone();
        shown.url.set_query(None);
        match self.exchange.follow_redirects(&request, &self.exchange.shared.credential_cache.fixed).await {
            Ok(response) if response.is_success() => Ok(response),
            Ok(response) if response.status == 404 && response.is_web_page() => {
                Err(shown.refused(&response, FieldErrors::default()).intercepted())
            }
            Ok(response) => Err(shown.refused(&response, reason(&response))),
            Err(failure) => Err(shown.unanswered(failure)),
        }
    }

    /// Posts a value as JSON.
    ///
    /// # Errors
    /// As for [`send`](Self::send).
    pub async fn post_json(&self, url: &str, body: &(impl Serialize + ?Sized)) -> Result<Response> {
        let unwritable = |error| Error::new(ErrorKind::Config, format!("the login cannot be written as JSON: {error}"));
        self.send(self.post(url, JSON, serde_json::to_vec(body).map_err(unwritable)?)?).await
    }

    /// Posts the fields of a form.
    ///
    /// # Errors
    /// As for [`send`](Self::send).
    pub async fn post_form(&self, url: &str, fields: &[(&str, &str)]) -> Result<Response> {
        self.send(self.form(url, fields)?).await
    }

    pub(super) fn form(&self, url: &str, fields: &[(&str, &str)]) -> Result<Request> {
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.post(url, "application/x-www-form-urlencoded", form.into_bytes())
    }

    fn post(&self, url: &str, media_type: &'static str, body: Vec<u8>) -> Result<Request> {
        let mut request = self.request(Method::POST, url)?;
        request.headers.insert(ACCEPT, HeaderValue::from_static(JSON));
        request.set_body(media_type, body);
        Ok(request)
    }
}

/// The error of a login that was under way when the user logged out.
pub(super) fn logged_out_meanwhile() -> Error {
    Error::new(ErrorKind::Offline, "the store was cleared meanwhile")
}

/// Only OAuth's code, such as `invalid_grant`: the rest of a refusal may quote the password.
fn reason(response: &Response) -> FieldErrors {
    let body: Json = response.json().unwrap_or_default();
    let is_code = |text: &&str| text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    body["error"].as_str().filter(is_code).map(|code| FieldError::new(code, code)).into_iter().collect()
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").field("is_refresh", &self.is_refresh).finish_non_exhaustive()
    }
}
