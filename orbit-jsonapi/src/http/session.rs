//! Drupal's session cookie and CSRF token as a provider of credentials.

use std::fmt;
use std::sync::Mutex;

use ::http::Method;
use ::http::header::SET_COOKIE;
use orbit_core::platform::{BoxFuture, MaybeSend, MaybeSync};
use orbit_core::{Error, ErrorKind, Result};
use serde_json::{Value as Json, json};

use super::anonymous::{entry_point, links_to_user, may_be_for_anonymous};
use super::login::logged_out_meanwhile;
use super::{Credentials, Login, Provider, Response, lock};
use crate::MEDIA_TYPE;

trait OnCookie: Fn(&str) + MaybeSend + MaybeSync {}
impl<F: Fn(&str) + MaybeSend + MaybeSync> OnCookie for F {}

/// A Drupal session, for [`SourceBuilder::login`](super::SourceBuilder::login): its cookie, and the
/// `X-CSRF-Token` that writes need beside it.
///
/// Drupal takes an ended session for an anonymous visitor's, to whom it gives a 403 or an empty list.
/// After either the session is checked, so that no edit fails and no list looks empty for want of a login.
///
/// ```
/// use orbit_jsonapi::http::DrupalSession;
///
/// let session = DrupalSession::new()
///     .cookie("SSESS1a2b=the-one-that-was-kept-from-the-last-run")
///     .password("worker", "a-password")
///     .on_cookie(|cookie| { /* keep it for the next run */ });
/// ```
///
/// The token comes from `session/token`, one step above the base URL unless `site` says otherwise. A password that
/// Drupal refuses is not sent again. A wrong Basic password or a revoked token is checked in the same way as a session,
/// by the dialect's `signed_in_link`.
///
/// With no credentials, or with wrong ones that are not in `Authorization`, a list is simply empty, as is the part of
/// one that only a user may see. If that list had records in the cache and Drupal answers 401 for them, the query fails
/// as `Unauthorized`.
#[must_use]
pub struct DrupalSession {
    site: String,
    account: Option<Json>,
    keep: Option<Box<dyn OnCookie>>,
    state: Mutex<State>,
}

#[derive(Clone, Default)]
struct State {
    /// `None` too where the browser keeps it.
    cookie: Option<String>,
    /// The token that the session had when it was last seen to be signed in.
    token: Option<String>,
    /// Drupal blocks an account after five wrong passwords, so one that it has refused is not sent again.
    refusal: Option<Error>,
    logouts: u64,
}

impl DrupalSession {
    /// The session that the browser has. Elsewhere, add a [`cookie`](Self::cookie) or a [`password`](Self::password).
    pub fn new() -> Self {
        Self { site: "../".into(), account: None, keep: None, state: Mutex::default() }
    }

    /// Starts from a session's cookie, as `name=value`.
    pub fn cookie(self, cookie: impl Into<String>) -> Self {
        lock(&self.state).cookie = Some(cookie.into());
        self
    }

    /// Logs in whenever there is no live session.
    pub fn password(self, user: impl Into<String>, password: impl Into<String>) -> Self {
        Self { account: Some(json!({"name": user.into(), "pass": password.into()})), ..self }
    }

    /// Calls `keep` with the cookie of each new session, before it is used.
    pub fn on_cookie(self, keep: impl Fn(&str) + MaybeSend + MaybeSync + 'static) -> Self {
        Self { keep: Some(Box::new(keep)), ..self }
    }

    /// Sets the URL of the site's front page, which may count from the base URL. The default is one step above that.
    pub fn site(self, url: impl AsRef<str>) -> Self {
        Self { site: format!("{}/", url.as_ref().trim_end_matches('/')), ..self }
    }

    /// The token of a session that is signed in.
    async fn live_token(&self, login: &Login) -> Result<String> {
        let State { cookie, token: known, .. } = lock(&self.state).clone();
        if cookie.is_some() || self.account.is_none() || cfg!(target_arch = "wasm32") {
            // A token lasts as long as its session, so the same one shows that nothing has changed.
            let token = self.token(login).await?;
            if known.as_ref() == Some(&token) || self.is_signed_in(login).await? {
                return Ok(token);
            }
        }
        self.log_in(login).await?;
        self.token(login).await
    }

    async fn token(&self, login: &Login) -> Result<String> {
        let response = self.get(login, &format!("{}session/token", self.site), "*/*").await?;
        match str::from_utf8(response.body.trim_ascii()) {
            Ok(token) if !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(token.into()),
            _ => Err(Error::new(ErrorKind::Malformed, "`session/token` gave no token; check `DrupalSession::site`")),
        }
    }

    /// Whether the API's entry point links to a user. A site with no entry point gets the benefit of the doubt.
    async fn is_signed_in(&self, login: &Login) -> Result<bool> {
        let base = login.request(Method::GET, "")?.url;
        match self.get(login, entry_point(&base).as_str(), MEDIA_TYPE).await {
            Ok(response) => links_to_user(&response, "me"),
            Err(error) if matches!(error.status(), Some(401 | 403)) => Ok(false),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(true),
            Err(error) => Err(error),
        }
    }

    async fn log_in(&self, login: &Login) -> Result<()> {
        let signed_out = "nobody is signed in to Drupal; log in again, or give `DrupalSession` a `password`";
        let account = self.account.as_ref().ok_or_else(|| Error::new(ErrorKind::Unauthorized, signed_out))?;
        if let Some(refusal) = lock(&self.state).refusal.clone() {
            return Err(refusal);
        }
        let logouts = lock(&self.state).logouts;
        let response = match login.post_json(&format!("{}user/login?_format=json", self.site), account).await {
            Err(error) if error.status() == Some(400) => {
                let refusal = error.with_context("Drupal does not accept this name and password");
                return Err(lock(&self.state).refusal.insert(refusal).clone());
            }
            response => response?,
        };
        if lock(&self.state).logouts != logouts {
            return Err(logged_out_meanwhile());
        }
        let cookie = cookies_set_by(&response);
        if let Some((keep, cookie)) = self.keep.as_ref().zip(cookie.as_ref()) {
            keep(cookie);
        }
        lock(&self.state).cookie = cookie;
        Ok(())
    }

    async fn get(&self, login: &Login, url: &str, accept: &str) -> Result<Response> {
        let mut request = login.request(Method::GET, url)?;
        request.set_header("accept", accept)?;
        if let Some(cookie) = lock(&self.state).cookie.clone() {
            request.set_header("cookie", &cookie)?;
        }
        login.send(request).await
    }
}

/// The `Cookie` header that follows from an answer. PHP removes a cookie by setting it to `deleted`.
fn cookies_set_by(response: &Response) -> Option<String> {
    let mut cookies: Vec<(&str, &str)> = Vec::new();
    let headers = response.headers.get_all(SET_COOKIE).into_iter();
    for (name, value) in headers.filter_map(|header| header.to_str().ok()?.split(';').next()?.trim().split_once('=')) {
        cookies.retain(|(earlier, _)| *earlier != name);
        if !matches!(value, "" | "deleted") {
            cookies.push((name, value));
        }
    }
    let pairs = Vec::from_iter(cookies.into_iter().map(|(name, value)| format!("{name}={value}")));
    (!pairs.is_empty()).then(|| pairs.join("; "))
}

impl Provider for DrupalSession {
    fn credentials(&self, login: Login) -> BoxFuture<'_, Result<Credentials>> {
        Box::pin(async move {
            let token = self.live_token(&login).await?;
            let mut state = lock(&self.state);
            let cookie = state.cookie.clone().map(|cookie| Credentials::header("cookie", cookie));
            Ok(cookie.unwrap_or_default().and(Credentials::header("x-csrf-token", state.token.insert(token).clone())))
        })
    }

    fn forget(&self) {
        let mut state = lock(&self.state);
        (state.cookie, state.token, state.logouts) = (None, None, state.logouts + 1);
    }

    fn doubts(&self, response: &Response) -> bool {
        may_be_for_anonymous(response)
    }
}

impl Default for DrupalSession {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for DrupalSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DrupalSession").field("site", &self.site).finish_non_exhaustive()
    }
}
