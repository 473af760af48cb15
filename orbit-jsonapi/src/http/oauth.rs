//! OAuth 2's token endpoint as a provider of credentials.

use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use orbit_core::platform::{BoxFuture, MaybeSend, MaybeSync};
use orbit_core::{Error, ErrorKind, Result};
use serde::Deserialize;
use serde_json::Value as Json;

use super::login::logged_out_meanwhile;
use super::{Credentials, Login, Provider, Response, lock};
use crate::percent::escape;

trait OnTokens: Fn(&Tokens) + MaybeSend + MaybeSync {}
impl<F: Fn(&Tokens) + MaybeSend + MaybeSync> OnTokens for F {}

/// Bearer tokens from an OAuth 2 token endpoint, for [`SourceBuilder::login`](super::SourceBuilder::login).
///
/// It uses the latest refresh token while the server takes that, and otherwise its own grant.
///
/// ```
/// use orbit_jsonapi::http::OAuth;
///
/// let oauth = OAuth::new("/oauth/token", "farm")
///     .scope("farm_manager")
///     .refresh_token("the one that was kept from the last run")
///     .on_tokens(|tokens| { /* keep `tokens.refresh_token()` for the next run */ });
/// ```
///
/// A store's `clear` drops the refresh token, and `Tokens` that arrive
/// after that never reach `on_tokens`.
#[must_use]
pub struct OAuth {
    url: String,
    client_id: String,
    client_secret: Option<String>,
    /// Whether the server has turned down the secret in a header, and taken it in the form.
    wants_secret_in_form: AtomicBool,
    scope: Option<String>,
    /// The fields that get tokens without a refresh token.
    grant: Vec<(&'static str, String)>,
    refresh_token: Mutex<Option<String>>,
    keep: Option<Box<dyn OnTokens>>,
    /// How often the user has logged out.
    logouts: AtomicUsize,
}

/// What a token endpoint has issued. Its `Debug` form shows no token.
#[derive(Clone)]
pub struct Tokens {
    access_token: String,
    refresh_token: Option<String>,
    expires_in: Option<Duration>,
}

/// A token endpoint's answer.
#[derive(Deserialize)]
struct TokenResponse {
    access_token: String,
    refresh_token: Option<String>,
    /// Some servers send the number as text.
    #[serde(default)]
    expires_in: Json,
}

impl Tokens {
    /// The token that requests carry.
    pub fn access_token(&self) -> &str {
        &self.access_token
    }

    /// The token that gets the next ones. The one before it may have ended.
    pub fn refresh_token(&self) -> Option<&str> {
        self.refresh_token.as_deref()
    }

    /// How long the access token lasts, if the server said.
    pub fn expires_in(&self) -> Option<Duration> {
        self.expires_in
    }
}

impl OAuth {
    /// The client `client_id` of the endpoint at `token_url`, which may count from the base URL.
    pub fn new(token_url: impl Into<String>, client_id: impl Into<String>) -> Self {
        let (client_secret, wants_secret_in_form, scope, grant, refresh_token, keep, logouts) = Default::default();
        let (url, client_id) = (token_url.into(), client_id.into());
        Self { url, client_id, client_secret, wants_secret_in_form, scope, grant, refresh_token, keep, logouts }
    }

    /// Sends the client's secret by Basic, which every server must take. One that turns it down gets it in the form.
    pub fn client_secret(self, secret: impl Into<String>) -> Self {
        Self { client_secret: Some(secret.into()), ..self }
    }

    /// Asks for these scopes, with spaces between them. A refresh keeps those that were granted.
    pub fn scope(self, scope: impl Into<String>) -> Self {
        Self { scope: Some(scope.into()), ..self }
    }

    /// Starts from a refresh token, as from an authorization in the browser or from an earlier run.
    pub fn refresh_token(self, token: impl Into<String>) -> Self {
        Self { refresh_token: Mutex::new(Some(token.into())), ..self }
    }

    /// Logs in with the `password` grant.
    pub fn password(self, user: impl Into<String>, password: impl Into<String>) -> Self {
        let grant = vec![("grant_type", "password".into()), ("username", user.into()), ("password", password.into())];
        Self { grant, ..self }
    }

    /// Logs in as the client itself, with the `client_credentials` grant.
    pub fn client_credentials(self) -> Self {
        Self { grant: vec![("grant_type", "client_credentials".into())], ..self }
    }

    /// Calls `keep` with each new pair of tokens, before they are used. Those that arrive after a
    /// [logout](Provider::forget) are dropped.
    pub fn on_tokens(self, keep: impl Fn(&Tokens) + MaybeSend + MaybeSync + 'static) -> Self {
        Self { keep: Some(Box::new(keep)), ..self }
    }

    async fn tokens(&self, login: &Login) -> Result<Tokens> {
        let refresh_token = lock(&self.refresh_token).clone();
        if let Some(token) = refresh_token {
            match self.ask(login, vec![("grant_type", "refresh_token"), ("refresh_token", &token)]).await {
                Err(error) if matches!(error.status(), Some(400 | 401)) && !self.grant.is_empty() => {
                    *lock(&self.refresh_token) = None;
                }
                result => return result,
            }
        }
        if self.grant.is_empty() {
            let message = "OAuth needs a `refresh_token`, a `password` or `client_credentials`";
            return Err(Error::new(ErrorKind::Config, message));
        }
        let grant = self.grant.iter().map(|(name, value)| (*name, value.as_str()));
        self.ask(login, grant.chain(self.scope.as_deref().map(|scope| ("scope", scope))).collect()).await
    }

    async fn post(&self, login: &Login, mut fields: Vec<(&str, &str)>) -> Result<Response> {
        let secret = self.client_secret.as_deref();
        if let Some(secret) = secret.filter(|_| !self.wants_secret_in_form.load(Ordering::Relaxed)) {
            let mut request = login.form(&self.url, &fields)?;
            // RFC 6749, section 2.3.1, has both encoded before they are joined.
            Credentials::basic(escape(&self.client_id), escape(secret)).add_to(&mut request);
            match login.send(request).await {
                Err(error) if may_be_about_the_client(&error) => {}
                result => return result,
            }
        }
        fields.push(("client_id", &self.client_id));
        fields.extend(secret.map(|secret| ("client_secret", secret)));
        let response = login.post_form(&self.url, &fields).await?;
        self.wants_secret_in_form.store(true, Ordering::Relaxed);
        Ok(response)
    }

    async fn ask(&self, login: &Login, grant: Vec<(&str, &str)>) -> Result<Tokens> {
        let TokenResponse { access_token, refresh_token, expires_in } = self.post(login, grant).await?.json()?;
        let seconds = expires_in.as_f64().or_else(|| expires_in.as_str()?.parse().ok());
        let lifetime = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Tokens { access_token, refresh_token, expires_in: lifetime.filter(|lifetime| !lifetime.is_zero()) })
    }
}

/// A wrong password is not sent twice, as that would hasten a lockout.
fn may_be_about_the_client(refusal: &Error) -> bool {
    matches!(refusal.status(), Some(400 | 401))
        && refusal.fields().iter().all(|reason| reason.code() != "invalid_grant")
}

impl Provider for OAuth {
    fn forget(&self) {
        self.logouts.fetch_add(1, Ordering::SeqCst);
        *lock(&self.refresh_token) = None;
    }

    fn credentials(&self, login: Login) -> BoxFuture<'_, Result<Credentials>> {
        Box::pin(async move {
            let logouts = self.logouts.load(Ordering::SeqCst);
            let mut tokens = self.tokens(&login).await?;
            // The app would store these for the next run, and so sign in again the user who has left.
            if self.logouts.load(Ordering::SeqCst) != logouts {
                return Err(logged_out_meanwhile());
            }
            tokens.refresh_token = tokens.refresh_token.or_else(|| lock(&self.refresh_token).clone());
            lock(&self.refresh_token).clone_from(&tokens.refresh_token);
            if let Some(keep) = &self.keep {
                keep(&tokens);
            }
            Ok(Credentials::bearer(&tokens.access_token).expires_in(tokens.expires_in().unwrap_or(Duration::MAX)))
        })
    }
}

impl fmt::Debug for OAuth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OAuth").finish_non_exhaustive()
    }
}

impl fmt::Debug for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tokens").field("expires_in", &self.expires_in()).finish_non_exhaustive()
    }
}
