//! The settings of an HTTP source.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::http::HeaderMap;
use async_lock::Semaphore;
use orbit_core::platform::{MaybeSend, MaybeSync};

use super::client::Shared;
use super::credential_cache::CredentialCache;
use super::handler::Unplugged;
use super::message::{DEFAULT_MAX_BODY_SIZE, DEFAULT_TIMEOUT, header};
use super::origins::{Origins, bare};
use super::response_cache::ResponseCache;
use super::verdict::Classify;
use super::{Client, Credentials, Handler, Provider, Response, Transport, Verdict};
use crate::url::Url;

use crate::error::{Error, ErrorKind, Result};

/// Sets up a source whose dialect is a `D`. See [`JsonApi::builder`](crate::JsonApi::builder).
///
/// ```
/// use std::time::Duration;
///
/// use orbit_jsonapi::{Dialect, JsonApi};
///
/// let source = JsonApi::builder("https://example.com/api")
///     .dialect(Dialect::django())
///     .bearer("a-token")
///     .timeout(Duration::from_secs(10))
///     .build()?;
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// | setting | default | meaning |
/// | --- | --- | --- |
/// | `namespace` | | a path between the base URL and the collections; a dialect's `model_path` moves one model |
/// | `timeout` | 30 s | for each exchange; connecting may take a third, and an upload has it anew after each piece |
/// | `max_body_size` | 256 MiB | counted after decompression (gzip, deflate and Brotli) |
/// | `max_concurrent_reads` | 8 | reads and writes do not wait for each other |
/// | `max_concurrent_writes` | 1 | more is faster, but the server may then apply independent edits in any order |
/// | `max_rate_limit_wait` | 5 s | how long a request waits for a rate limit to end, before it fails |
/// | `conditional_reads` | 4 MiB; off in a browser | recent answers, kept in memory so that the server can say 304; each is for its own credentials, and `clear` drops them |
/// | `idempotency_keys` | off | makes a create safe to repeat, on a server that honours `Idempotency-Key`; `quote_idempotency_keys` gives the IETF draft's form |
/// | `etags` | off | sends `If-Match` with every edit, so that the server can refuse a stale one. A weak tag is never sent, nor that of an answer with `include`. |
/// | `root_certificate` | | trusts a private CA, beside the system's |
/// | `reqwest` | | your own `reqwest::ClientBuilder`, whose redirects and retries are then turned off. It follows reqwest's major version, which `http::reqwest` re-exports |
/// | `transport` | reqwest | anything that implements `http::Transport`; `reqwest` and `root_certificate` then have no effect |
/// | `name` | `remote` | the name that per-source options use |
#[must_use]
pub struct SourceBuilder<D> {
    pub(crate) dialect: D,
    url: String,
    namespace: String,
    name: String,
    media_types: Vec<(String, String)>,
    credentials: Credentials,
    provider: Option<Arc<dyn Provider>>,
    allowed_origins: Vec<String>,
    handlers: Vec<Box<dyn Handler>>,
    classify: Option<Box<dyn Classify>>,
    transport: Option<Box<dyn Transport>>,
    #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
    reqwest: super::native::Settings,
    #[cfg(target_arch = "wasm32")]
    pub(super) fetch: super::fetch::Settings,
    timeout: Duration,
    max_body_size: usize,
    max_concurrent_reads: usize,
    max_concurrent_writes: usize,
    max_rate_limit_wait: Duration,
    conditional_reads: usize,
    idempotency_window: Option<Duration>,
    quotes_keys: bool,
    etags: bool,
}

impl<D> SourceBuilder<D> {
    pub(crate) fn new(url: &str, dialect: D) -> Self {
        Self {
            dialect,
            url: url.to_owned(),
            namespace: String::new(),
            name: "remote".to_owned(),
            media_types: Vec::new(),
            credentials: Credentials::default(),
            provider: None,
            allowed_origins: Vec::new(),
            handlers: Vec::new(),
            classify: None,
            transport: None,
            #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
            reqwest: Default::default(),
            #[cfg(target_arch = "wasm32")]
            fetch: Default::default(),
            timeout: DEFAULT_TIMEOUT,
            max_body_size: DEFAULT_MAX_BODY_SIZE,
            max_concurrent_reads: 8,
            max_concurrent_writes: 1,
            max_rate_limit_wait: Duration::from_secs(5),
            // A browser does this itself, and the headers would cost a CORS preflight.
            conditional_reads: if cfg!(target_arch = "wasm32") { 0 } else { 4 << 20 },
            idempotency_window: None,
            quotes_keys: false,
            etags: false,
        }
    }

    /// For a source whose every request fails before it is sent.
    pub(crate) fn unplugged(dialect: D) -> Self {
        Self::new("http://unplugged.invalid", dialect).transport(Unplugged)
    }

    /// Sets how the server spells things.
    pub fn dialect(self, dialect: D) -> Self {
        Self { dialect, ..self }
    }

    /// Sets a path between the base URL and the collections, such as `api/v2`.
    pub fn namespace(self, namespace: impl Into<String>) -> Self {
        Self { namespace: namespace.into(), ..self }
    }

    /// Sets the name by which transforms and queries give this source options. The default is `remote`.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sends `Authorization: Bearer …` with each request.
    pub fn bearer(self, token: impl AsRef<str>) -> Self {
        self.credentials(Credentials::bearer(token))
    }

    /// Sends a header with each request. It is treated as [`Credentials`] are, except that `Accept`
    /// and `Content-Type` replace the media type of the source's documents.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        let name: String = name.into();
        if !matches!(name.to_ascii_lowercase().as_str(), "accept" | "content-type") {
            return self.credentials(Credentials::header(name, value));
        }
        self.media_types.push((name, value.into()));
        self
    }

    /// Adds credentials that never change.
    pub fn credentials(self, credentials: Credentials) -> Self {
        Self { credentials: self.credentials.and(credentials), ..self }
    }

    /// Sets where credentials that expire come from: [`OAuth`](super::OAuth),
    /// a [`DrupalSession`](super::DrupalSession), or a [closure](Provider).
    pub fn login(self, provider: impl Provider) -> Self {
        Self { provider: Some(Arc::new(provider)), ..self }
    }

    /// Lets links and redirects lead to another origin, such as `https://cdn.example.com`. No credentials go there.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.allowed_origins.push(origin.into());
        self
    }

    /// Adds a step that every request takes, after those that were added before it.
    pub fn handler(mut self, handler: impl Handler) -> Self {
        self.handlers.push(Box::new(handler));
        self
    }

    /// Says what answers mean on a server that has its own ways. `None` leaves one to its status.
    ///
    /// ```
    /// use orbit_core::ErrorKind;
    /// use orbit_jsonapi::{JsonApi, http::Verdict};
    ///
    /// let source = JsonApi::builder("http://localhost:8000").classify(|response| match response.status {
    ///     420 => Some(Verdict::NotApplied(ErrorKind::RateLimited)),
    ///     200 if response.json::<serde_json::Value>().ok()?["success"] == false => {
    ///         Some(Verdict::Rejected(ErrorKind::Invalid))
    ///     }
    ///     _ => None,
    /// });
    /// ```
    pub fn classify(self, classify: impl Fn(&Response) -> Option<Verdict> + MaybeSend + MaybeSync + 'static) -> Self {
        Self { classify: Some(Box::new(classify)), ..self }
    }

    /// Sets what carries the requests, in place of reqwest or a browser's fetch. Their settings then have
    /// no effect: `reqwest`, `root_certificate`, `cookies` and `cors`.
    pub fn transport(self, transport: impl Transport) -> Self {
        Self { transport: Some(Box::new(transport)), ..self }
    }

    /// Builds reqwest's client from the app's own settings, such as a proxy or a client certificate.
    /// Its redirects and retries are turned off.
    ///
    /// Give it a `connect_timeout` below the source's [`timeout`](Self::timeout): a write that runs
    /// out of time counts as possibly applied, and one that cannot connect does not.
    ///
    /// This method follows reqwest's major version, now 0.13: a release that moves to the next one changes
    /// the type that it takes. Name that type through [`http::reqwest`](super::reqwest) to keep in step.
    #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
    pub fn reqwest(mut self, client: reqwest::ClientBuilder) -> Self {
        self.reqwest.client = Some(client);
        self
    }

    /// Trusts the certificates in this PEM text, beside the system's.
    #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
    pub fn root_certificate(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.reqwest.root_certificates.push(pem.into());
        self
    }

    /// Sets how long the server may take over an answer. The default is 30 seconds, of which connecting
    /// may take a third. [`RequestOptions`](super::RequestOptions) set it for one query or transform.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets the most bytes that an answer may have once decompressed. The default is 256 MiB.
    pub fn max_body_size(self, bytes: usize) -> Self {
        Self { max_body_size: bytes, ..self }
    }

    /// Sets how many reads may be out at once. The default is 8. Writes do not wait for them.
    pub fn max_concurrent_reads(self, reads: usize) -> Self {
        Self { max_concurrent_reads: reads, ..self }
    }

    /// Sets how many writes may be out at once. The default is 1.
    ///
    /// Edits of one record or link always go in order. With more than 1, the others may be applied in any order, so raise
    /// it only if the server has no rule between records, such as a unique name that one gives up and another takes.
    pub fn max_concurrent_writes(self, writes: usize) -> Self {
        Self { max_concurrent_writes: writes, ..self }
    }

    /// Sets how long a request waits for a spent [rate limit](super::RateLimit) to reset. The default
    /// is 5 seconds. If that is not enough, it is not sent, and fails at once as `RateLimited`.
    pub fn max_rate_limit_wait(self, wait: Duration) -> Self {
        Self { max_rate_limit_wait: wait, ..self }
    }

    /// Sets how many bytes of recent answers are kept in memory, so that they can be asked for again
    /// with `If-None-Match` or `If-Modified-Since`. The default is 4 MiB, and 0 turns it off.
    pub fn conditional_reads(self, bytes: usize) -> Self {
        Self { conditional_reads: bytes, ..self }
    }

    /// Sends `Idempotency-Key` with writes, which makes a create safe to repeat for as long as the
    /// server remembers a key. Set it only for a server that honours the header.
    pub fn idempotency_keys(self, remembered_for: Duration) -> Self {
        Self { idempotency_window: Some(remembered_for), ..self }
    }

    /// Puts each [key](Self::idempotency_keys) in double quotes, as the IETF's draft has it. Most servers take it bare.
    pub fn quote_idempotency_keys(self, quotes: bool) -> Self {
        Self { quotes_keys: quotes, ..self }
    }

    /// Sends the strong `ETag` on which an edit was made as `If-Match`, so that the server can refuse a stale one.
    pub fn etags(self, etags: bool) -> Self {
        Self { etags, ..self }
    }

    pub(crate) fn into_parts(self, media_type: &'static str, signed_in_link: Option<String>) -> Result<(Client, D)> {
        self.assemble(media_type, signed_in_link).map_err(|problem| Error::new(ErrorKind::Config, problem))
    }

    fn assemble(mut self, media_type: &'static str, signed_in_link: Option<String>) -> Result<(Client, D), String> {
        let base = base_url(&self.url, &self.namespace)?;
        let allowed = self.allowed_origins.iter().map(|origin| Ok(web_url("an allowed origin", origin)?.origin()));
        let origins = Origins { allowed: allowed.collect::<Result<_, String>>()?, base };
        let media_types: HeaderMap =
            self.media_types.iter().map(|(name, value)| header(name, value)).collect::<Result<_, _>>()?;
        self.credentials.check()?;
        for (kind, limit) in [("reads", self.max_concurrent_reads), ("writes", self.max_concurrent_writes)] {
            if limit == 0 {
                return Err(format!("`max_concurrent_{kind}` must be at least 1"));
            }
        }
        let has_own_transport = self.transport.is_some();
        #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
        let has_own_transport = has_own_transport || self.reqwest.client.is_some();
        let transport = match self.transport.take() {
            Some(transport) => transport,
            None => self.default_transport(&origins)?,
        };
        let shared = Shared {
            origins,
            handlers: self.handlers,
            transport,
            classify: self.classify,
            credential_cache: CredentialCache::new(self.credentials, self.provider),
            media_types,
            signed_in_link,
            response_cache: ResponseCache::new(
                self.conditional_reads,
                has_own_transport || cfg!(target_arch = "wasm32"),
            ),
            read_permits: Semaphore::new(self.max_concurrent_reads),
            rate_limited_until: Mutex::default(),
            max_rate_limit_wait: self.max_rate_limit_wait,
            timeout: self.timeout,
            max_body_size: self.max_body_size,
        };
        let Self { name, idempotency_window, max_concurrent_writes, quotes_keys, etags, dialect, .. } = self;
        Ok((
            Client {
                name,
                idempotency_window,
                max_concurrent_writes,
                quotes_keys,
                etags,
                media_type,
                shared: Arc::new(shared),
                runtime: None,
            },
            dialect,
        ))
    }

    #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
    fn default_transport(&mut self, origins: &Origins) -> Result<Box<dyn Transport>, String> {
        let stays_on_base = origins.allowed.is_empty() && self.provider.is_none();
        Ok(Box::new(std::mem::take(&mut self.reqwest).build(&origins.base, stays_on_base, self.timeout)?))
    }

    #[cfg(target_arch = "wasm32")]
    fn default_transport(&mut self, origins: &Origins) -> Result<Box<dyn Transport>, String> {
        Ok(Box::new(self.fetch.build(origins)?))
    }

    #[cfg(not(any(feature = "reqwest", target_arch = "wasm32")))]
    fn default_transport(&mut self, _: &Origins) -> Result<Box<dyn Transport>, String> {
        Err("the source has no transport; turn on the feature `reqwest`, or give it one with `transport`".to_owned())
    }
}

fn web_url(what: &str, text: &str) -> Result<Url, String> {
    let example = "write it as in `https://example.com/api`";
    #[cfg(target_arch = "wasm32")]
    let text = &super::fetch::absolute(text);
    let url = Url::parse(text).map_err(|error| format!("{what} is not valid ({error}); {example}"))?;
    match url.scheme() {
        "http" | "https" => Ok(url),
        scheme => Err(format!("{what} starts with `{scheme}:`; {example}")),
    }
}

fn base_url(text: &str, namespace: &str) -> Result<Url, String> {
    let mut url = web_url("the base URL", text)?;
    if bare(&url, url.path(), None).as_ref() != Some(&url) {
        let advice = "send credentials with `bearer` or `credentials`, and parameters with a query's `param`";
        return Err(format!("the base URL may have no user, query or fragment; {advice}"));
    }
    let path = format!("{}/{}", url.path().trim_end_matches('/'), namespace.trim_matches('/'));
    url.set_path(&format!("{}/", path.trim_end_matches('/')));
    Ok(url)
}

impl<D: fmt::Debug> fmt::Debug for SourceBuilder<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SourceBuilder")
            .field("name", &self.name)
            .field("dialect", &self.dialect)
            .finish_non_exhaustive()
    }
}
